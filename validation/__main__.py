"""Rerun the studies, print their tables, and rewrite their tables and figures in docs/."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import tempfile
import time
from pathlib import Path

# Each study with its module. Those up to `solvers` measure time, and need the machine to themselves.
STUDIES = {
    "speed": "speed",
    "shape_speed": "shapes",
    "anywhere_speed": "anywhere",
    "centiles": "centiles",
    "features": "waits",
    "waits": "waits",
    "loss_speed": "losses",
    "automatic_speed": "sweep",
    "additive_speed": "additive",
    "random_speed": "groups",
    "policies": "groups",
    "function_speed": "functions",
    "proof_speed": "proofs",
    "searches": "searches",
    "command_line": "limits",
    "refusals": "limits",
    "reading": "limits",
    "solvers": "solvers",
    "sweep": "sweep",
    "limit_sweep": "sweep",
    "group_sweep": "sweep",
    "function_sweep": "functions",
    "pictures": "pictures",
    "tutorial": "pages",
    "gallery": "shapes",
    "guides": "pages",
    "figure1": "paper",
    "figure2": "paper",
    "figure3": "paper",
    "errata": "errata",
    "subproblems": "searches",
    "criteria": "accuracy",
    "accuracy": "accuracy",
    "density": "accuracy",
    "distribution_ends": "accuracy",
    "quantile_laws": "accuracy",
    "centile_share": "centiles",
    "doubts": "few_points",
    "calibration": "calibration",
    "additive_accuracy": "additive",
    "chicks": "groups",
    "model_intervals": "groups",
    "growth": "executors",
    "executors": "executors",
    "additive_estimators": "additive",
    "few_points": "few_points",
    "few_bands": "few_points",
    "coverage": "coverage",
    "noisy_bands": "noise",
    "prediction": "noise",
    "statistics": "noise",
    "serial": "noise",
    "shape_tests": "noise",
    "loss_smoothing": "losses",
    "loss_coverage": "losses",
    "inflection": "shapes",
    "extremum": "shapes",
    "nonlinear": "nonlinear",
}
SUMMARY = "studies: {passed} passed, {missed} missed a target as the README says, {failed} failed, {skipped} skipped"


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

    from .study import KNOWN_MISS, NEW_MISS, Absent, Setup, for_terminal, publish, table

    setup = Setup(args.quick, args.calmodulin, args.g1, args.g1_column, args.growth, args.results, args.head)
    counts = {"passed": 0, "missed": 0, "failed": 0, "skipped": 0}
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
                targets = [] if args.quick else findings.targets
                if targets:
                    header = "Figure", "Measured", "Target", "Verdict"
                    print("\n" + for_terminal(table(header, [target.row() for target in targets])))
                new, known = ([t.name for t in targets if t.verdict == miss] for miss in (NEW_MISS, KNOWN_MISS))
                faults = findings.failures + [f"missed: {name}" for name in new]
                verdict, detail = "failed" if faults else "missed" if known else "passed", "; ".join(faults or known)
            counts[verdict] += 1
            print(f"{name:<19} {verdict:<8} {time.perf_counter() - begun:6.1f} s  {detail}\n", flush=True)
    print(SUMMARY.format_map(counts))
    return 1 if counts["failed"] else 0


if __name__ == "__main__":
    sys.exit(main())
