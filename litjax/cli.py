"""The `litjax` command. Everything heavy is imported only once it is needed."""

import argparse
import io
import json
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from litjax import __version__
from litjax._core.errors import InputError, listing, printable

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_CACHE_BYTES = 10**9
_GRACE = 0.7  # Seconds in which a sweep may save its scores after Ctrl-C.
_LISTS = {
    "columns": "use only these columns",
    "ignore": "leave these columns out",
    "known_targets": "columns known to be targets",
    "known_non_targets": "columns known not to be",
    "covariates": "columns, such as a batch, whose effects are removed",
    "names_from": "in a long table, the columns that name each variable",
}
_EXAMPLES = """\
examples:
  litjax locate data.csv --env condition --control untreated --out report.html
  litjax locate normal.csv incident.csv --control normal --json
  litjax locate metrics.csv --time time --onset auto --groups : --graph calls.csv

NAMES are separated by spaces or commas. Put a name with a comma in double quotes."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    run = None

    def interrupted() -> int:
        _complain("Interrupted." + " Run the same command to resume." * (run is _sweep), 0)
        if arguments is None:  # A compiler's thread may still run, and would crash a tidy exit.
            os._exit(_INTERRUPTED)
        return _INTERRUPTED

    def interrupt(*_: Any) -> None:
        """JAX's imports and callbacks can swallow or replace the exception, hence the timer."""
        sys.excepthook, sys.unraisablehook = lambda *_: None, lambda _: None
        threading.Timer(_GRACE, interrupted).start()
        raise KeyboardInterrupt

    if arguments is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    try:
        options = vars(_parser().parse_args(arguments))
        _cache_compilations()
        (run := options.pop("run"))(**options)
        sys.stdout.flush()
    except InputError as error:
        return _complain(error, _BAD_INPUT)
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python must not flush to it on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        return _complain(error, _FAILED)
    except MemoryError:
        return _complain("Out of memory. Use fewer columns or rows.", _FAILED)
    except KeyboardInterrupt:
        return interrupted()
    return 0


def _complain(message: object, status: int) -> int:
    print("litjax:", *map(printable, str(message).splitlines()), file=sys.stderr, flush=True)
    return status


def _locate(
    files: list[str], out: Sequence[str] = (), as_json: bool = False, long: bool = False, **kw: Any
) -> None:
    import litjax
    from litjax._tables import stems
    from litjax.report import files as output
    from litjax.report import text

    _check(out, [*files, kw.get("history", "")], kw)
    tables = [path for path in out if path.lower().endswith(".csv")]
    if long and not tables:
        raise InputError("--long needs --out with a .csv file.")
    if len(files) > 1 and "control" in kw:
        named = dict(zip(files, stems(files), strict=True))
        kw["control"] = [named.get(label, label) for label in kw["control"]]
    report = _called(litjax.locate, files[0] if len(files) == 1 else files, kw)
    failures = _saved(out, lambda path: report.save(path, long=long and path in tables))
    print(output.to_json(report).rstrip() if as_json else text.summary(report), flush=True)
    sys.stderr.writelines(f"{line}\n" for line in text.warnings(report, flags=True))
    if failures:
        raise InputError(" ".join(failures))


def _evaluate(cases: str, out: Sequence[str] = (), as_json: bool = False, **kw: Any) -> None:
    import litjax
    from litjax.report.evaluation import SUFFIXES

    _check(out, [cases], kw, SUFFIXES)
    found = _called(litjax.evaluate, cases, kw)
    failures = _saved(out, found.save)
    print(json.dumps(found.to_dict()) if as_json else found, flush=True)
    if found.errors:
        failures.append(f"These rows could not be used: {listing(found.errors)}.")
    if failures:
        raise InputError(" ".join(failures))


def _check(
    out: Sequence[str], inputs: list[str], kw: dict[str, Any], suffixes: Sequence[str] = ()
) -> None:
    from litjax.report import files

    if len(out) == 1:  # Of several, one that cannot be written stops no other.
        files.check(out[0], suffixes)
    inputs = [*inputs, *kw.get("groups", ()), kw.get("graph", "")]
    for target in filter(os.path.exists, map(os.path.expanduser, out)):
        if any(os.path.samefile(target, source) for source in filter(os.path.exists, inputs)):
            raise InputError(f"--out would overwrite the input {target!r}. Use another name.")


def _called(function: Callable[..., Any], first: Any, flags: dict[str, Any]) -> Any:
    """Its result for the flags as keywords. An error names flags."""
    from litjax._tables import keywords
    from litjax.report import wording

    kw: dict[str, Any] = {"progress": sys.stderr.isatty()} | keywords.from_text(flags)
    for key in {"environment", "control"} & kw.keys():
        kw[key] = kw[key][0] if len(kw[key]) == 1 else kw[key]
    try:
        return function(first, **kw)
    except InputError as error:
        raise InputError(wording.as_flags(str(error))) from error


def _saved(out: Sequence[str], save: Callable[[str], None]) -> list[str]:
    """Why any file could not be written. The answer and the others are still worth having."""
    failures = []
    for path in out:
        try:
            with warnings.catch_warnings(record=True) as raised:
                save(path)
            sys.stderr.writelines(f"Warning: {warning.message}\n" for warning in raised)
        except InputError as error:
            failures.append(str(error))
    return failures


def _sweep(
    config: str, out: str, memory: str | None, quiet: bool, coordinator: str | None, **peers: Any
) -> None:
    if coordinator is None and any(value is not None for value in peers.values()):
        raise InputError("--processes, --process-id and --bind need --coordinator HOST:PORT.")
    if coordinator is not None and None in (peers["processes"], peers["process_id"]):
        raise InputError("--coordinator needs --processes and --process-id.")
    from litjax import sweep

    sys.path.append(os.getcwd())  # For a config's "module:function". Installed packages come first.
    if coordinator is not None:
        sweep.connect(coordinator, peers["processes"], peers["process_id"], bind=peers["bind"])
    results = sweep.run(config, out, progress=not quiet, memory=memory)
    if results is not None:
        print(results)


def _cache_compilations() -> None:
    """Have JAX keep compiled programs between runs. Its own variables, if set, take precedence."""
    if "jax" in sys.modules:
        return  # The settings belong to the program that called `main`.
    # A cache that cannot be written or read only costs time.
    warnings.filterwarnings("ignore", "Error (writing|reading) persistent compilation cache")
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            folder = _user_cache() / "litjax"
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # It holds code: keep it private.
        except (OSError, RuntimeError):
            return
        # JAX cannot add to a bounded cache in which it finds the entries of an unbounded one.
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder / "programs")
        os.environ.setdefault("JAX_COMPILATION_CACHE_MAX_SIZE", str(_CACHE_BYTES))


def _user_cache() -> Path:
    chosen = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME", "")
    if os.path.isabs(chosen):
        return Path(chosen)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if message.endswith("expected one argument"):
            message += ". Join a value that starts with a minus to its flag, as in --control=-ve"
        elif message.endswith("required: FILE"):
            message += ". Put the files before the options"
        raise InputError(f"{message[:1].upper()}{message[1:]}. See '{self.prog} --help'.")


def _parser() -> _Parser:
    parser = _Parser(prog="litjax", description="Find which variables were intervened on.")
    parser.add_argument("--version", action="version", version=f"litjax {__version__}")
    commands = parser.add_subparsers(title="commands", required=True)
    locate = commands.add_parser(
        "locate",
        help="name the intervention targets in a table",
        description="Name the intervention targets in a table.",
        usage="%(prog)s FILE [FILE ...] [options]",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,  # The defaults are those of `litjax.locate`.
    )
    _add_locate(locate)
    about = "check the answers on cases whose targets are known"
    evaluate = commands.add_parser(
        "evaluate",
        help=about,
        description=f"{about.capitalize()}. An option holds for each case that leaves it empty.",
        usage="%(prog)s CASES [options]",
        argument_default=argparse.SUPPRESS,
    )
    _add_evaluate(evaluate)
    about = "score methods on a grid of simulated models"
    _add_sweep(commands.add_parser("sweep", help=about, description=f"{about.capitalize()}."))
    return parser


def _add_locate(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=_locate)
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="a table, one for each environment, or - (stdin)")
    add(
        "--history", metavar="CASES", help="past cases to learn from, as litjax evaluate takes them"
    )
    add = _add_shared(parser, ".html, .json, .csv, .png, .svg, .pdf")
    add("--long", action="store_true", help="in a .csv, a row for each environment and variable")


def _add_evaluate(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=_evaluate)
    about = "a CSV file with the columns data and targets, and perhaps label, name or any option"
    parser.add_argument("cases", metavar="CASES", help=about)
    _add_shared(parser, ".html, .json, .csv")


def _add_shared(parser: argparse.ArgumentParser, suffixes: str) -> Callable[..., Any]:
    """The flags for `locate`'s keywords. Gives the way to add one more on the output."""
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}

    add = parser.add_argument_group("data").add_argument
    about = "the rows' labels; may be repeated"
    add("--env", "--environment", dest="environment", action="append", metavar="COLUMN", help=about)
    add("--control", action="append", metavar="LABEL", help="the reference; repeat to pool several")
    add("--time", metavar="COLUMN", help="orders the rows")
    add("--onset", metavar="TIME", help="in place of --env: about when it began, or auto")
    add("--encoding", metavar="NAME", help="that of a text file, if the guess is wrong")
    add("--transform", metavar="NAME", help="log or rank")
    add("--layer", metavar="NAME", help="the layer of an .h5ad file to read")
    for key, about in _LISTS.items():
        add("--" + key.replace("_", "-"), metavar="NAMES", help=about, **several)
    about = "COLUMN=ROLE pairs: measurement, total, category or label"
    add("--roles", metavar="PAIRS", help=about, **several)
    add("--values-from", metavar="COLUMN", help="in a long table, the values")
    add("--size-factor", metavar="COLUMN", help="each row's depth, total to estimate it, or none")
    add("--unit", metavar="COLUMN", help="what rows are nested in, such as a donor")
    add("--graph", metavar="FILE", help="known edges, as CSV with the header cause,effect")
    add("--direction", metavar="WAY", help="up or down, if targets can only move that way")
    about = "COLUMN=GROUP pairs, a CSV or JSON file, or a separator"
    add("--groups", metavar="MAP", help=about, **several)

    add = parser.add_argument_group("method").add_argument
    add("--method", metavar="NAME", help="auto (default), moments, splines, ica or contrastive")
    add("--latents", action="store_true", help="allow for hidden common causes")
    add("--num-noises", type=int, metavar="N", help="the number of changing noises, if known")
    add("--alpha", type=float, metavar="P", help="the accepted chance of a false alarm (0.01)")
    add("--resamples", type=int, metavar="N", help="see how often findings recur in N resamples")
    add("--seed", type=int, metavar="N", help="the same seed gives the same report (0)")
    add("--preset", metavar="NAME", help="paper: published thresholds for ica and contrastive")
    add("--objective", metavar="NAME", help="tcl (default) or gcl, for contrastive")

    add = parser.add_argument_group("output").add_argument
    add("--json", dest="as_json", action="store_true", help="print the whole report as JSON")
    add("--out", action="append", metavar="FILE", help=f"write {suffixes}")
    add("--progress", action=argparse.BooleanOptionalAction, help="by default, on in a terminal")
    return add


def _add_sweep(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=_sweep)
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a TOML file, or paper for the LIT paper's grid")
    add("--out", required=True, metavar="FOLDER", help="where results go; a stopped sweep resumes")
    add("--memory", metavar="SIZE", help="the memory to plan for, such as 2GB")
    add("--quiet", action="store_true", help="show no progress")
    add = parser.add_argument_group("several hosts").add_argument
    add("--coordinator", metavar="HOST:PORT", help="the address of process 0")
    add("--processes", type=int, metavar="N", help="how many processes take part")
    add("--process-id", type=int, metavar="I", help="this one's number, from 0")
    add("--bind", metavar="HOST:PORT", help="where process 0 listens")
