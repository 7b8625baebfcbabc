"""Tune the peers of each config, run it as a sweep, and write the tables and figures."""

import argparse
import tomllib
from pathlib import Path

from experiments import report
from experiments.tuning import tuned
from litjax import InputError, sweep

CONFIGS = sorted((Path(__file__).parent / "configs").glob("*.toml"))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    add = parser.add_argument
    add("configs", nargs="*", type=Path, default=CONFIGS, help="by default, experiments/configs/*")
    add("--out", type=Path, default=Path("runs", "experiments"), help="the folder of the sweeps")
    add("--report", type=Path, help="the folder for tables and figures; by default OUT/report")
    options = parser.parse_args(arguments)
    results = {}
    try:
        for path in options.configs:
            config = tomllib.loads(path.read_text(encoding="utf-8"))
            config = tuned(config, options.out / f"{path.stem}-tuning")
            results[path.stem] = sweep.run(config, options.out / path.stem)
        print(report.write(results, options.report or options.out / "report"))
    except (InputError, OSError, tomllib.TOMLDecodeError) as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
