"""Rerun the paper's experiments, and draw its figures: python -m benchmarks.paper [--quick] [EXPERIMENT ...]"""

import argparse
import time
from pathlib import Path

import matplotlib

from benchmarks.paper import cox_process, estimated_plu, lakes, resamplers
from benchmarks.paper.bench import Bench

EXPERIMENTS = {"resamplers": resamplers, "estimated-plu": estimated_plu, "cp-rbm": cox_process, "lakes": lakes}
OUTPUT = Path(__file__).parents[1] / "output"


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__.split(":")[0])
    parser.add_argument("experiments", nargs="*", help=f"any of {', '.join(EXPERIMENTS)}; the default is all")
    parser.add_argument("--quick", action="store_true", help="run a sixteenth of the sweeps: IACTs come out low")
    options = parser.parse_args()
    if unknown := set(options.experiments) - set(EXPERIMENTS):
        parser.error(f"there is no experiment {', '.join(sorted(unknown))}")

    matplotlib.use("Agg")
    bench = Bench(OUTPUT / ("paper-quick" if options.quick else "paper"), 1 / 16 if options.quick else 1.0)
    bench.folder.mkdir(parents=True, exist_ok=True)
    for name in options.experiments or EXPERIMENTS:
        started = time.process_time()
        report = "\n\n".join(EXPERIMENTS[name].run(bench))
        (bench.folder / f"{name}.md").write_text(report + "\n", encoding="utf-8")
        print(f"## {name} ({time.process_time() - started:.0f} s of one core)\n\n{report}\n", flush=True)
    print(f"Tables and pictures are in {bench.folder}")


if __name__ == "__main__":
    main()
