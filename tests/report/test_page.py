"""The page, opened from a file in a real browser."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import litjax

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    # Without one on the PATH, Playwright uses its own build, which `make test` installs.
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        context = playwright.chromium.launch_persistent_context(
            tmp_path_factory.mktemp("profile"),
            executable_path=program,
            args=FLAGS,
            chromium_sandbox=os.geteuid() != 0,  # Chromium's sandbox does not run as root.
            offline=True,
        )
        yield context
        context.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open HTML from a file. Afterwards, nothing else may have been fetched or logged."""
    page, events, path = browser.new_page(), [], tmp_path / "report.html"
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda happened: events.append(happened))
    page.on("request", lambda request: events.append(request.url))

    def show(html):
        path.write_text(html, encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield show
    page.close()
    assert events == [path.as_uri()]


def marks(page):
    return page.locator(".heat tbody td", has_text="\N{BLACK CIRCLE}").evaluate_all(
        """cells => cells.map(cell => [
            cell.parentNode.cells[0].title,
            cell.closest('table').rows[0].cells[cell.cellIndex].title,
        ])"""
    )


def test_the_page_shows_the_findings(show, report):
    page = show(report.to_html())
    assert page.locator("h1").inner_text() == "3 targets among 6 variables: far, mek, mek_copy"
    assert marks(page) == [["drug", "mek"], ["drug", "mek_copy"], ["noisy", "far"]]
    follower = page.locator("td[title^='erk in drug']")
    assert follower.evaluate("c => getComputedStyle(c).backgroundColor") != "rgba(0, 0, 0, 0)"
    assert page.locator("figcaption").all_inner_texts() == ["far in noisy", "mek in drug"]
    boxes = [shape.bounding_box() for shape in page.locator("svg path").all()]
    assert len(boxes) == 8 and all(box["width"] > 100 and box["height"] > 30 for box in boxes)
    explained = page.locator("details").first.get_by_text("explained by mek").first
    assert not explained.is_visible()
    page.locator("summary").first.click()
    assert explained.is_visible()


def test_the_answer_comes_first_and_other_columns_last(show, report):
    text = show(report.to_html()).locator("body").inner_text()
    parts = ["probability", "near-copies", "Terms", f"litjax {litjax.__version__}", "'flat'"]
    assert [text.index(part) for part in parts] == sorted(text.index(part) for part in parts)


def test_the_leaders_are_drawn_over_time_with_the_window_and_the_expected_range(show):
    x = np.random.default_rng(0).normal(size=(400, 3))
    x[300:, 1] += 5
    frame = pd.DataFrame(x, columns=list("abc")).assign(
        at=pd.date_range("2024", periods=400, freq="min")
    )
    saved = litjax.locate(frame, time="at", onset="auto").to_dict()
    report = litjax.Report.from_dict(saved)
    assert report.onset == frame["at"][300]
    page = show(report.to_html())
    line, window, band = (
        page.locator(f"svg .{shape}").first.evaluate("s => s.getBoundingClientRect().toJSON()")
        for shape in ("course", "window", "expected")
    )
    assert (window["x"] - line["x"]) / line["width"] == pytest.approx(0.75, abs=0.02)
    assert window["right"] == pytest.approx(line["right"], abs=4)
    # Normal values span about 5 deviations, and with the fault about 10.
    assert band["height"] / line["height"] == pytest.approx(0.5, abs=0.1)
    assert band["y"] > line["y"] + line["height"] / 3


def test_long_names_are_whole_and_fit_the_page(show, chain):
    stem = "arn:aws:ecs/production_checkout_service/container_cpu_usage_seconds_p99"
    page = show(chain([f"{stem}_{i}" for i in range(6)]).to_html())
    page.set_viewport_size({"width": 900, "height": 700})
    assert f"{stem}_3" in page.locator(".answer").inner_text()
    assert page.locator(".answer .scroll").evaluate("s => s.scrollWidth <= s.clientWidth")
    assert len(set(page.locator(".heat thead th").all_inner_texts())) == 6


def test_names_stay_text_and_fit_a_phone(show, hostile):
    page = show(hostile.to_html())
    assert page.locator("script, img").count() == 0 and page.title().startswith("3 targets")
    for name in (hostile.variables[0], *hostile.environments[1:], "é&lt;"):
        assert name in page.locator("body").inner_text()
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_notebook_view_styles_only_itself(show, hostile):
    page = show(f'<!DOCTYPE html><meta charset="utf-8"><h1>Mine</h1>{hostile._repr_html_()}')
    sizes = page.locator("h1").evaluate_all("all => all.map(h => getComputedStyle(h).fontSize)")
    assert sizes == ["32px", "22px"] and len(marks(page)) == 3


def test_a_large_screen_shows_every_environments_first_target(show, screen):
    page = show(screen.to_html())
    firsts = {(label, found.targets[0]) for label, found in screen.by_environment.items()}
    assert firsts <= set(map(tuple, marks(page))) and len(firsts) == 199
    assert page.locator("figure").count() == 398
