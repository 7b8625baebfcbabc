"""The `litjax` command. Everything heavy is imported only once it is needed."""

import argparse
import csv
import gc
import io
import json
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from litjax import __version__
from litjax._core.errors import InputError

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_LISTS = {
    "columns": "use only these columns",
    "ignore": "leave these columns out",
    "known_targets": "columns known to be targets",
    "known_non_targets": "columns known not to be",
}
_EXAMPLES = """\
examples:
  litjax locate data.csv --env condition --control untreated --out report.html
  litjax locate normal.csv incident.csv --control normal --json

NAMES are separated by spaces or commas. Put a name with a comma in double quotes."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        options = vars(_parser().parse_args(arguments))
        _cache_compilations()
        options.pop("run")(**options)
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
        return _complain("Interrupted. A sweep resumes if you run it again.", _INTERRUPTED)
    return 0


def _complain(message: object, status: int) -> int:
    print("litjax:", *str(message).splitlines(), file=sys.stderr)
    return status


def _locate(files: list[str], out: Sequence[str] = (), as_json: bool = False, **kw: Any) -> None:
    from litjax.report import files as output
    from litjax.report import text

    for target in map(output.check, out):
        inputs = filter(os.path.exists, [*files, *kw.get("groups", ())])
        if target.exists() and any(target.samefile(source) for source in inputs):
            raise InputError(f"--out would overwrite the input {str(target)!r}. Use another name.")
    if "groups" in kw:
        kw["groups"] = _groups(kw["groups"])
    for key in _LISTS.keys() & kw.keys():
        kw[key] = _split(kw[key])
    if len(files) > 1 and kw.get("control") in files:
        from litjax._tables.files import stems

        kw["control"] = stems(files)[files.index(kw["control"])]
    kw.setdefault("progress", sys.stderr.isatty())
    report = _import_locate()(files[0] if len(files) == 1 else files, **kw)
    try:
        for path in out:
            report.save(path)
    finally:  # The answer is worth having even if the disk is full.
        for line in text.warnings(report):
            print(line, file=sys.stderr)
        sys.stdout.write(output.to_json(report) if as_json else text.summary(report) + "\n")


def _import_locate() -> Callable[..., Any]:
    """Import JAX and pandas without collecting garbage: they make none, and it costs a sixth."""
    import litjax

    if "jax" in sys.modules:
        return litjax.locate
    gc.disable()
    try:
        return litjax.locate
    finally:
        gc.freeze()
        gc.enable()


def _split(items: list[str]) -> list[str]:
    rows = csv.reader((" ".join(item.splitlines()) for item in items), skipinitialspace=True)
    return [name for row in rows for name in row if name]


def _groups(items: list[str]) -> dict[str, Any]:
    """Groups from `COLUMN=GROUP` pairs and from files."""
    groups: dict[str, Any] = {}
    for item in items:
        if os.path.exists(item) or "=" not in item:
            groups |= _groups_file(Path(item))
            continue
        pairs = _split([item])
        for pair in pairs if all("=" in pair for pair in pairs) else [item]:
            column, _, group = pair.rpartition("=")
            groups[column] = group
    return groups


def _groups_file(path: Path) -> dict[str, Any]:
    from litjax._tables import as_text

    try:
        content = as_text(path.read_bytes(), "it")
        if path.suffix.lower() == ".json":
            return dict(json.loads(content))
        lines = [line for line in content.splitlines() if line.strip()]
        delimiter = next((mark for mark in "\t;" if mark in lines[0]), ",")
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
        has_header = rows[0][-1].casefold() == "group"
        return {column: group for column, group in rows[has_header:] if column}
    except (OSError, IndexError, TypeError, ValueError, csv.Error) as error:
        raise InputError(
            f"Cannot read groups from {str(path)!r} ({getattr(error, 'strerror', error)}). Give "
            "COLUMN=GROUP pairs, a JSON object, or a CSV file with the header column,group."
        ) from error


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
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)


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
    about = "score methods on a grid of simulated models"
    _add_sweep(commands.add_parser("sweep", help=about, description=f"{about.capitalize()}."))
    return parser


def _add_locate(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=_locate)
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}

    add = parser.add_argument_group("data").add_argument
    add("files", nargs="+", metavar="FILE", help="a table, one for each environment, or - (stdin)")
    add("--env", "--environment", dest="environment", metavar="COLUMN", help="the rows' labels")
    add("--control", metavar="LABEL", help="the environment to compare the others with")
    add("--transform", metavar="NAME", help="log or rank")
    add("--layer", metavar="NAME", help="the layer of an .h5ad file to read")
    for key, about in _LISTS.items():
        add("--" + key.replace("_", "-"), metavar="NAMES", help=about, **several)
    add("--direction", metavar="WAY", help="up or down, if targets can only move that way")
    add("--groups", metavar="MAP", help="COLUMN=GROUP pairs, or a CSV or JSON file", **several)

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
    add("--out", action="append", metavar="FILE", help="write .html, .json, .csv, .png, .svg, .pdf")
    add("--progress", action=argparse.BooleanOptionalAction, help="by default, on in a terminal")


def _add_sweep(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(run=_sweep)
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a TOML file")
    add("--out", required=True, metavar="FOLDER", help="where results go; a stopped sweep resumes")
    add("--memory", metavar="SIZE", help="the memory to plan for, such as 2GB")
    add("--quiet", action="store_true", help="show no progress")
    add = parser.add_argument_group("several hosts").add_argument
    add("--coordinator", metavar="HOST:PORT", help="the address of process 0")
    add("--processes", type=int, metavar="N", help="how many processes take part")
    add("--process-id", type=int, metavar="I", help="this one's number, from 0")
    add("--bind", metavar="HOST:PORT", help="where process 0 listens")
