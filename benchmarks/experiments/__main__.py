"""Rerun the experiments of the five papers, and write their tables and figures."""

import argparse
import importlib
from pathlib import Path

import matplotlib

PAPERS = ("statistical", "conditional", "recovery", "spectrum", "random_sets")

parser = argparse.ArgumentParser(prog="python -m benchmarks.experiments", description=__doc__)
parser.add_argument("--only", nargs="+", choices=PAPERS, default=PAPERS, help="default: all")
parser.add_argument("--out", type=Path, default=Path("build/experiments"), help="default: %(default)s")
arguments = parser.parse_args()
arguments.out.mkdir(parents=True, exist_ok=True)
matplotlib.use("agg")
for paper in arguments.only:
    tables, figure = importlib.import_module(f"{__package__}.{paper}").run()
    (arguments.out / f"{paper}.md").write_text(tables, encoding="utf-8")
    figure.savefig(arguments.out / f"{paper}.png", dpi=120)
    print(f"## {paper}\n\n{tables}")
print(f"Tables and figures are in {arguments.out}")
