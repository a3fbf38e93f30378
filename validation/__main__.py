"""Rerun the studies, print their tables, and rewrite their tables and figures in docs/."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import tempfile
import time
from pathlib import Path

STUDIES = {
    "figure1": "paper",
    "figure2": "paper",
    "figure3": "paper",
    "errata": "errata",
    "searches": "searches",
    "subproblems": "searches",
    "nonlinear": "nonlinear",
    "sweep": "sweep",
    "limit_sweep": "sweep",
    "automatic_speed": "sweep",
    "inflection": "shapes",
    "extremum": "shapes",
    "shape_speed": "shapes",
    "anywhere_speed": "anywhere",
    "centiles": "anywhere",
    "gallery": "shapes",
    "speed": "speed",
    "command_line": "limits",
    "refusals": "limits",
    "reading": "limits",
    "criteria": "accuracy",
    "accuracy": "accuracy",
    "density": "accuracy",
    "quantile_laws": "accuracy",
    "few_points": "few_points",
    "few_bands": "few_points",
    "doubts": "few_points",
    "coverage": "coverage",
    "loss_speed": "losses",
    "loss_smoothing": "losses",
    "loss_coverage": "losses",
    "calibration": "calibration",
    "executors": "executors",
    "growth": "executors",
    "solvers": "solvers",
    "additive_example": "additive",
    "additive_accuracy": "additive",
    "additive_speed": "additive",
    "additive_estimators": "additive",
    "pictures": "pictures",
    "tutorial": "tutorial",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=f"of {', '.join(STUDIES)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="small sizes; judges no target and leaves docs/ alone")
    parser.add_argument("--output", type=Path, metavar="DIR", help="write here and not to docs/")
    parser.add_argument("--calmodulin", type=Path, metavar="DIR", help="the tables for the paper's Figure 1")
    parser.add_argument("--g1", type=Path, metavar="FILE", help="a table of G1 durations for its Figure 3")
    parser.add_argument("--g1-column", metavar="COL", help="(default: the first column of numbers)")
    parser.add_argument("--growth", type=Path, metavar="DIR", help="boys.csv and girls.csv of the Berkeley study")
    parser.add_argument("--head", type=Path, metavar="FILE", help="age and head circumference, for centiles")
    parser.add_argument("--results", type=Path, metavar="FILE", help="keeps the runs of solvers, so that it resumes")
    args = parser.parse_args()
    if unknown := [name for name in args.studies if name not in STUDIES]:
        parser.error(f"there is no study {unknown[0]!r}; choose from {', '.join(STUDIES)}")

    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"):
        os.environ[variable] = "1"  # before NumPy loads
    from cvxspline import CvxsplineError
    from cvxspline.display import headless

    from .study import Absent, Setup, for_terminal, publish

    setup = Setup(args.quick, args.calmodulin, args.g1, args.g1_column, args.growth, args.results, args.head)
    counts = {"passed": 0, "failed": 0, "skipped": 0}
    with tempfile.TemporaryDirectory() as scratch, headless():
        folder = args.output or (Path(scratch) if args.quick else Path(__file__).parent.parent / "docs")
        names = args.studies or list(STUDIES)
        for number, name in enumerate(names, 1):
            print(f"== {name} ({number} of {len(names)})", flush=True)
            begun = time.perf_counter()
            try:
                findings = getattr(importlib.import_module(f".{STUDIES[name]}", __package__), name)(setup)
            except Absent as reason:
                verdict, detail = "skipped", f"not run: {reason}"
            except CvxsplineError as error:
                verdict, detail = "failed", str(error)
            else:
                print(for_terminal(findings.text))
                publish(name, findings, folder)
                faults = findings.failures + [f"missed: {target}" for target in findings.missed if not args.quick]
                verdict, detail = "failed" if faults else "passed", "; ".join(faults)
            counts[verdict] += 1
            print(f"{name:<13} {verdict:<8} {time.perf_counter() - begun:6.1f} s  {detail}\n", flush=True)
    print("studies: " + ", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    return 1 if counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
