"""The manual's examples run, and its reference is complete."""

import ast
import dataclasses
import inspect
import re
import runpy
import shlex
from importlib import import_module
from pathlib import Path

import pytest
from matplotlib import pyplot

import litjax
from litjax import cli

ROOT = Path(__file__).parent.parent
GUIDES = [ROOT / "README.md", *sorted(ROOT.glob("docs/guide-*.md"))]
REFERENCE = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")


def blocks(page, language):
    """Each fenced block, padded so that a traceback gives its line in the page."""
    text = page.read_text(encoding="utf-8")
    for found in re.finditer(rf"^```(?:{language})\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        yield "\n" * text.count("\n", 0, found.start(1)) + found[1]


def public_modules():
    for path in sorted((ROOT / "litjax").rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if any(isinstance(node, ast.Name) and node.id == "__all__" for node in ast.walk(tree)):
            parts = path.relative_to(ROOT).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__")


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_python_examples_run_and_print_what_they_say(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    examples, names = list(blocks(page, "python")), {"__name__": "__main__"}
    assert examples
    for code in examples:
        exec(compile(code, str(page), "exec"), names)
        printed = capsys.readouterr().out.splitlines()
        for line in re.findall(r"# prints (.*)", code):
            assert line in printed
    pyplot.close("all")


def test_commands_in_the_manual_parse():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    shell = "\n".join(code for page in pages for code in blocks(page, "sh|bash|console"))
    pattern = r"(?m)^(?:\$ |\w+=\S+ )*litjax ((?:locate|evaluate|sweep) [^|>&\n]*)"
    commands = re.findall(pattern, shell.replace("\\\n", " "))
    assert len(commands) > 3
    for command in commands:
        cli._parser().parse_args(shlex.split(re.sub(r"\$\w+", "0", command), comments=True))


def test_the_quickstart_finds_every_target(capsys):
    runpy.run_path(str(ROOT / "examples" / "quickstart.py"))
    assert capsys.readouterr().out.count(": found\n") == 4


@pytest.mark.parametrize("name", list(public_modules()))
def test_the_reference_lists_exactly_the_public_names(name):
    section = REFERENCE.partition(f"\n## `{name}`\n")[2].partition("\n#")[0]
    first_cells = "".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    listed = dict(re.findall(r"`(\w+)(?:\((.*?)\))?`", first_cells))
    module = import_module(name)
    assert sorted(listed) == sorted(module.__all__)
    for member, arguments in listed.items():
        value = getattr(module, member)
        if inspect.isfunction(value) and "..." not in arguments:
            written = re.findall(r"(?:^|, )\**(\w+)", arguments)
            assert written == list(inspect.signature(value).parameters), member
        for field in getattr(value, "_fields", ()):
            assert f"`{field}`" in REFERENCE, (member, field)


def test_the_reference_covers_every_keyword_and_report_member():
    members = [*dir(litjax.Report), *(field.name for field in dataclasses.fields(litjax.Report))]
    keywords = [
        key for f in (litjax.locate, litjax.solve) for key in inspect.signature(f).parameters
    ]
    wanted = {*members, *keywords, *litjax.Status.__members__}
    mentioned = set(re.findall(r"`(?:Report\.)?(\w+)[`(=]", REFERENCE))
    assert {name for name in wanted if not name.startswith("_")} <= mentioned
