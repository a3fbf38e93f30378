"""Many curves in one call, and the same numbers on every executor."""

from __future__ import annotations

import logging
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np

import cvxspline
from cvxspline.lab.comparison import compare
from cvxspline.lab.families import instance, logistic
from cvxspline.numerics.floats import Array
from cvxspline.tables import read_table

from .study import Absent, Findings, Setup, progress, sample


def _numbers(executor: Executor | None) -> list[Array]:
    x, y = sample(logistic, 50, 0)
    bands = cvxspline.bootstrap(cvxspline.fit(x, y), x, y, resamples=40, executor=executor)
    curves = cvxspline.fit_many(x, y[:, None] + np.random.default_rng(1).normal(0, 0.1, (50, 6)), executor=executor)
    trials = compare([instance("stairs", 20, 0)], ["soc", "newton"], ["CLARABEL"], executor=executor).trials
    return [
        np.array([bands.pointwise, bands.simultaneous]),
        np.array([curve(x) for curve in curves.values()]),
        np.array([trial.objective for trial in trials]),
    ]


def executors(setup: Setup) -> Findings:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise Absent("it needs Dask: install the extra 'dask'") from None
    expected, found = _numbers(None), {}
    for name, pool in (("2 threads", ThreadPoolExecutor), ("2 processes", ProcessPoolExecutor)):
        with pool(2) as executor:
            found[name] = _numbers(executor)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **local) as cluster,
        Client(cluster) as client,
    ):
        found["2 Dask workers"] = _numbers(client.get_executor())
    same = {name: list(map(np.array_equal, expected, numbers)) for name, numbers in found.items()}
    failures = [f"{name} gives other numbers" for name, verdicts in same.items() if not all(verdicts)]
    text = f"`bootstrap`, `fit_many` and `compare` give {'different' if failures else 'identical'} numbers"
    return Findings(f"{text} with no executor and on {'; '.join(found)}.", failures=failures)


def growth(setup: Setup) -> Findings:
    files = [] if setup.growth is None else [setup.growth / name for name in ("boys.csv", "girls.csv")]
    if not files or not all(file.is_file() for file in files):
        raise Absent("name a folder with boys.csv and girls.csv with --growth (see docs/evidence/reliability.md)")
    findings, rows = Findings(""), []
    for file in progress(files, "files"):
        source = read_table(file)
        age = source.numbers(0)
        heights = {name: source.numbers(column) for column, name in enumerate(source.names) if column}
        curves = cvxspline.fit_many(age, heights)
        verified = sum(cvxspline.verify(curves[name], age, height).passed for name, height in heights.items())
        if verified < len(curves):
            findings.failures.append(f"a curve of {file.name} does not verify")
        shrinking = sum(bool(np.any(np.diff(height) < 0)) for height in heights.values())
        dof = np.median([curve.selection.dof for curve in curves.values()])
        rows.append(
            f"Of {len(curves)} {file.stem}, {shrinking} have a recorded height that falls, and {verified} curves "
            f"verify, with a median of {dof:.1f} degrees of freedom."
        )
    findings.text = " ".join(rows)
    return findings
