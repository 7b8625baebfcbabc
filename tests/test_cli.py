import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import litjax
from litjax import cli, sweep

SAVED = json.loads((Path(__file__).parent / "report" / "format_1.json").read_text())
KEYWORDS = inspect.signature(litjax.locate).parameters


@pytest.fixture
def calls(monkeypatch, tmp_path):
    """What the command asks of `locate`, which answers with a saved report."""
    calls = []

    def locate(data, **options):
        calls.append({"data": data, **options})
        return litjax.Report.from_dict(SAVED | {"warnings": ["Take care."]})

    monkeypatch.setattr(litjax, "locate", locate)
    monkeypatch.chdir(tmp_path)
    return calls


def python(*arguments, **variables):
    clean = {name: text for name, text in os.environ.items() if "CACHE" not in name}
    return subprocess.run(
        [sys.executable, *arguments],
        env=clean | variables,
        cwd=Path(__file__).parent.parent,
        capture_output=True,
        text=True,
        check=False,
    )


def test_every_keyword_has_a_flag(calls):
    line = (
        "locate a.csv b.csv --env e --control c --method ica --latents --num-noises 2 --alpha 0.05 "
        '--seed 3 --columns a,b c --columns d --ignore "x,y" --transform log --layer raw '
        "--direction up --groups a=g,b=g q{k=v}=h --known-targets a --known-non-targets b "
        "--resamples 9 --progress --preset paper --objective gcl --graph g.csv --time t "
        "--onset auto --names-from a,b --values-from v --covariates k --size-factor total --unit u "
        "--history past.csv --encoding cp1251 --roles a=total,b=label"
    )
    assert cli.main(line.split()) == 0
    (call,) = calls
    assert call.keys() == KEYWORDS.keys()
    assert call["data"] == ["a.csv", "b.csv"] and call["environment"] == "e"
    assert call["columns"] == list("abcd") and call["ignore"] == ["x,y"]
    assert call["groups"] == {"a": "g", "b": "g", "q{k=v}": "h"}
    assert call["roles"] == {"a": "total", "b": "label"}
    assert (call["alpha"], call["resamples"], call["latents"]) == (0.05, 9, True)


def test_labels_and_controls_may_be_several_and_groups_a_separator(calls):
    line = "locate a.csv --env dose --env drug --control x --control y --groups :"
    assert cli.main(line.split()) == 0
    asked = [calls[0][key] for key in ("environment", "control", "groups")]
    assert asked == [["dose", "drug"], ["x", "y"], ":"]


@pytest.mark.parametrize("first", ["r" * 300 + ".json", "absent/r.json"], ids=["long", "absent"])
def test_a_file_that_cannot_be_written_stops_no_other(first, calls, capsys):
    assert cli.main(["locate", "a.csv", "--out", first, "--out", "r.csv", "--long"]) == 2
    out, err = capsys.readouterr()
    assert Path("r.csv").read_text().startswith("environment,variable")
    assert out.startswith("2 targets among 5 groups") and "Cannot write" in err


def test_deep_nesting_and_escape_codes_are_refused_as_text(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("g.json").write_text("[" * 100_000)
    Path("\x1b[2J.csv").write_text("")
    assert cli.main(["locate", "a.csv", "--groups", "g.json"]) == 2
    assert cli.main(["locate", "\x1b[2J.csv", "--env", "e"]) == 2
    err = capsys.readouterr().err
    assert "Cannot read groups" in err and "[2J.csv" in err and "\x1b" not in err


def test_the_answer_and_the_warnings_go_to_their_own_streams(calls, capsys):
    assert cli.main(["locate", "-"]) == 0
    out, err = capsys.readouterr()
    assert calls == [{"data": "-", "progress": False}]
    assert (
        out.startswith("2 targets among 5 groups")
        and "care" not in out
        and err == "Warning: Take care.\n"
    )
    assert cli.main(["locate", "a.csv", "--json", "--out", "r.json", "--out", "r.html"]) == 0
    assert json.loads(capsys.readouterr().out) == json.loads(Path("r.json").read_text())
    assert Path("r.html").read_text(encoding="utf-8").startswith("<!DOCTYPE html>")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.json", '{"a": "g", "b c": "h"}'),
        ("g.csv", "\ufeffcolumn;Group\r\na; g\r\n\r\nb c;h\r\n"),
        ("g.csv", "a,g\nb c,h"),
    ],
)
def test_groups_from_a_file(calls, name, content):
    Path(name).write_bytes(content.encode())
    assert cli.main(["locate", "a.csv", "--groups", name]) == 0
    assert calls[0]["groups"] == {"a": "g", "b c": "h"}


@pytest.mark.parametrize("encoding", ["utf-16", "cp1252"])
def test_groups_as_a_spreadsheet_saves_them(calls, encoding):
    Path("g.txt").write_text("column\tgroup\ndébit\tpompe\n", encoding)
    assert cli.main(["locate", "a.csv", "--groups", "g.txt"]) == 0
    assert calls[0]["groups"] == {"débit": "pompe"}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "required"),
        ("find", "invalid choice"),
        ("locate", "FILE"),
        ("locate --ignore x data.csv", "files before the options"),
        ("locate data.csv --control -ve", "--control=-ve"),
        ("locate data.csv --alpha high", "--alpha"),
        ("locate data.csv --colour", "--colour"),
        ("locate absent.csv --env e", "absent.csv"),
        ("locate data.csv --env conditon", "Did you mean 'condition'"),
        ("locate data.csv --method icaa", "Did you mean 'ica'"),
        ("locate data.csv --out data.csv", "overwrite"),
        ("locate data.csv --out r.doc", ".html"),
        ("locate data.csv --groups absent.csv", "COLUMN=GROUP"),
        ("sweep absent.toml --out runs", "absent.toml"),
        ("sweep s.toml --out runs --processes 2", "--coordinator"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, line, words):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text("condition,x\na,1\nb,2\n")
    assert cli.main(line.split()) == 2
    out, err = capsys.readouterr()
    assert out == "" and err.count("\n") == 1 and words in err
    assert os.listdir() == ["data.csv"]


def test_sweep_passes_its_options_on(monkeypatch, capsys):
    seen = []
    monkeypatch.setattr(sweep, "connect", lambda *given, bind: seen.append((*given, bind)))
    monkeypatch.setattr(sweep, "run", lambda *given, **options: seen.append((*given, options)))
    line = (
        "sweep s.toml --out o --quiet --memory 1GB --coordinator h:1 --processes 2 --process-id 1"
    )
    assert cli.main(line.split()) == 0 and capsys.readouterr().out == ""
    assert seen == [("h:1", 2, 1, None), ("s.toml", "o", {"progress": False, "memory": "1GB"})]


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (OSError("Full"), 1)])
def test_other_endings_have_no_traceback(monkeypatch, capsys, failure, status):
    def run(*_, **__):
        raise failure

    monkeypatch.setattr(sweep, "run", run)
    assert cli.main(["sweep", "s.toml", "--out", "o"]) == status
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize("then", ["time.sleep(600)", "raise ImportError"])
def test_ctrl_c_ends_the_command_even_if_a_library_swallows_it(then):
    script = f"""
import signal, sys, time, litjax.cli
def swallow(**_):
    try:
        signal.raise_signal(signal.SIGINT)
    except KeyboardInterrupt:
        {then}
signal.signal(signal.SIGINT, signal.default_int_handler)
litjax.cli._locate, sys.argv[1:] = swallow, ["locate", "a.csv"]
litjax.cli.main()
"""
    done = python("-c", script)
    assert (done.returncode, done.stderr) == (130, "litjax: Interrupted.\n")


def test_help_imports_nothing_heavy():
    done = python("-X", "importtime", "-m", "litjax", "locate", "--help")
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "--control" in done.stdout
    assert "argparse" in imported and not imported & {"jax", "numpy", "pandas"}


def test_a_saved_report_opens_without_jax():
    done = python("-c", "import sys, litjax; litjax.Report; print('jax' in sys.modules)")
    assert done.stdout == "False\n"


COMPILE = """
import sys
from litjax import cli
if sys.argv[1:]:  # File modes do not stop root, so refuse the writes themselves.
    def refuse(event, details):
        if event == "open" and sys.argv[1] in str(details[0]) and "w" in str(details[1]):
            raise PermissionError("read-only")
    sys.addaudithook(refuse)
cli._cache_compilations()
import jax
print(jax.jit(lambda x: x + 1)(1))
"""


@pytest.mark.parametrize("state", ["writable", "read-only", "blocked"])
def test_the_cache_is_used_where_it_can_be(tmp_path, state):
    if state == "blocked":
        (tmp_path / "litjax").touch()
    refused = [str(tmp_path)] * (state == "read-only")
    done = python("-c", COMPILE, *refused, XDG_CACHE_HOME=str(tmp_path))
    assert (done.stdout, done.stderr) == ("2\n", "")
    assert any(tmp_path.glob("litjax/programs/jit*")) == (state == "writable")
