"""How long a user waits: for every feature by each way in, and for the problems that are known to be hard."""

from __future__ import annotations

import io
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

import cvxspline
from cvxspline import cross_check, fit, fit_additive, fit_quantiles
from cvxspline.lab.families import logistic
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .additive import rising
from .anywhere import hump, tide
from .centiles import separate_fits
from .limits import COMMAND
from .study import Findings, Setup, best_times, in_own_process, machine, progress, sample, table

Calls = dict[str, Callable[[], object]]
FIVE = [0.1, 0.25, 0.5, 0.75, 0.9]
QUICK_CALL = 1.0  # A call of fewer seconds is timed once more, in case it had to import something.
COMMANDS = {
    "fit": "fit t.csv --x x --y y --save c.json",
    "fit --plot": "fit t.csv --x x --y y --plot c.png",
    "fit --bands": "fit t.csv --x x --y y --bands -o bands.csv",
    "eval --file": "eval c.json --file t.csv -o values.csv",
    "verify": "verify c.json t.csv",
    "prove": "prove c.json t.csv -o witness.json",
    "check": "check t.csv --x x --y y",
    "interpolate": "interpolate t.csv --x x --y truth",
    "cdf": "cdf t.csv --x y",
    "quantiles": "quantiles t.csv --x x --y y",
    "additive": "additive t.csv --y total --term x increasing --term u increasing --term v increasing",
}


def _columns(size: int) -> dict[str, Array]:
    rng = np.random.default_rng(size)
    x, u, v = rng.random((3, size))
    noise, truth = 0.1 * rng.normal(size=size), expit(10 * x - 4)
    columns = {"x": x, "u": u, "v": v, "truth": truth, "noise": noise, "y": truth + noise}
    columns["total"] = truth + np.sqrt(u) + v**2 + noise
    columns["event"] = (rng.random(size) < 0.2 + 0.6 * truth).astype(float)
    return columns | {"count": rng.poisson(1 + 5 * truth).astype(float)}


def _in_python(c: dict[str, Array]) -> Calls:
    x, y, noise, X = c["x"], c["y"], c["noise"], np.c_[c["x"], c["u"], c["v"]]
    curve = fit(x, y)
    return {
        "`fit`": partial(fit, x, y),
        "concave": partial(fit, x, np.sqrt(x) + noise, curvature="concave"),
        "a found inflection": partial(fit, x, y, curvature="convex-concave"),
        "a found peak": partial(fit, x, hump(x) + noise, increasing="peak"),
        "a cycle": partial(fit, x, tide(x) + noise, period=1),
        "never negative": partial(fit, x, tide(x) + noise, increasing=None, lower=0),
        "`x_power`": partial(fit, x, np.sqrt(x) + noise, x_power=1 / 2),
        "`kfold`": partial(fit, x, y, criterion="kfold"),
        "Huber": partial(fit, x, y, loss="huber"),
        "quantile": partial(fit, x, y, loss="quantile", quantile=0.75),
        "binomial": partial(fit, x, c["event"], loss="binomial"),
        "Poisson": partial(fit, x, c["count"], loss="poisson"),
        "`interpolate`": partial(cvxspline.interpolate, x, c["truth"]),
        "`fit_cdf`": partial(cvxspline.fit_cdf, y),
        "`fit_quantiles`, five": partial(fit_quantiles, x, y, quantiles=FIVE),
        "`fit_additive`, three terms": partial(fit_additive, X, c["total"], terms="increasing"),
        "`bootstrap`": partial(cvxspline.bootstrap, curve, x, y, progress=False),
        "`verify`": partial(cvxspline.verify, curve, x, y),
        "`verify`, exact": partial(cvxspline.verify, curve, x, y, exact=True),
        "`cross_check`": partial(cross_check, x, y),
        "`plot.fit`, saved": lambda: cvxspline.plot.fit(curve, x, y).savefig(io.BytesIO(), format="png"),
    }


def _as_estimators(c: dict[str, Array]) -> Calls:
    from sklearn.linear_model import LogisticRegression

    from cvxspline import sklearn as ours

    X = np.c_[c["x"], c["u"], c["v"]]
    fits = (
        (ours.MonotoneSplineRegressor(), X[:, :1], c["y"]),
        (ours.AdditiveSplineRegressor(), X, c["total"]),
        (ours.AdditiveSplineClassifier(), X, c["event"]),
        (ours.SplineCalibratedClassifier(LogisticRegression()), X, c["event"]),
    )
    return {f"`{type(estimator).__name__}`": partial(estimator.fit, *rows) for estimator, *rows in fits}


def _as_commands(c: dict[str, Array], folder: str, failures: list[str]) -> Calls:
    np.savetxt(Path(folder, "t.csv"), np.transpose([*c.values()]), "%.17g", ",", header=",".join(c), comments="")

    def run(line: str) -> None:
        done = in_own_process(f"import os; os.chdir({folder!r})\n" + COMMAND.format(arguments=line.split()))[2]
        if done.returncode:
            failures.append(f"{line}: {done.stderr[-200:]}")

    return {f"`cvxspline {name}`": partial(run, line) for name, line in COMMANDS.items()}


def _seconds(call: Callable[[], object], again: bool) -> float:
    begun = time.perf_counter()
    call()
    seconds = time.perf_counter() - begun
    return min(seconds, _seconds(call, again=False)) if again and seconds < QUICK_CALL else seconds


def features(setup: Setup) -> Findings:
    findings, sizes = Findings(""), setup.pick((30, 3000, 100_000), (30,))
    cells: dict[str, list[str]] = {}
    for size in sizes:
        with tempfile.TemporaryDirectory() as folder, gathered_notes():
            c = _columns(size)
            commands = _as_commands(c, folder, findings.failures)
            calls = _in_python(c) | _as_estimators(c) | dict(list(commands.items())[: setup.pick(None, 1)])
            for name, call in progress(calls.items(), f"{size:,} rows"):
                seconds = _seconds(call, again=not setup.quick and name not in commands)
                cells.setdefault(name, []).append(f"{float(f'{seconds:.2g}'):g}")
    header = "Seconds", *(f"{size:,} rows" for size in sizes)
    findings.text = f"{table(header, [(name, *own) for name, own in cells.items()])}\n\n{machine()}"
    return findings


def _growth(size: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(size + 1)
    age = rng.uniform(0, 18, size)
    return age, 50 + 22 * np.sqrt(age) + 25 * expit(age - 13) + (2 + age / 4) * rng.normal(size=size)


def _centiles(rows: tuple[Array, Array], count: int, lam: float | None = None) -> Callable[[], object]:
    return partial(fit_quantiles, *rows, lam=lam, quantiles=np.arange(1, count + 1) / (count + 1))


def _and_alone(rows: tuple[Array, Array], count: int, lam: float | None = None) -> tuple[Any, Any]:
    return _centiles(rows, count, lam), partial(separate_fits, *rows, np.arange(1, count + 1) / (count + 1), lam=lam)


def _peak_among_bumps(size: int) -> Callable[[], object]:
    return partial(fit, *sample(lambda x: np.sin(8 * np.pi * x) ** 2, size, 0), increasing="peak")


class Wait(NamedTuple):
    hard: Callable[[], object]
    easy: Callable[[], object]
    most: float  # This is the target for the ratio of their times.
    conceded: float | None = None


def waits(setup: Setup) -> Findings:
    findings, rows = Findings(""), []
    X, _, y = rising(setup.pick(100_000, 200), 4)
    age, height = _growth(50)
    model, alone = partial(fit_additive, X, y, terms="increasing"), lambda: [fit(x, y) for x in X.T]
    cycle = partial(cross_check, *sample(tide, 1000, 0), period=1)
    monotone = partial(cross_check, *sample(logistic, 1000, 0))
    bumps = _peak_among_bumps(30_000), _peak_among_bumps(3000)
    problems = {
        "four automatic terms on 100,000 rows, over four single fits": Wait(model, alone, 3, conceded=6),
        "19 centiles of 1,000 rows, over their separate fits": Wait(*_and_alone(_growth(1000), 19), 10),
        "19 centiles of 30 rows, likewise": Wait(*_and_alone(_growth(30), 19), 10),
        "the same with `lam` given": Wait(*_and_alone(_growth(30), 19, lam=0.3), 10, conceded=30),
        "5 centiles of 50 whole-number scores, likewise": Wait(*_and_alone((age, np.round(height / 25)), 5), 10),
        "99 centiles of 500 rows, over 9": Wait(_centiles(_growth(500), 99), _centiles(_growth(500), 9), 13),
        "`cross_check` of a cycle of 1,000 rows, over a monotone one": Wait(cycle, monotone, 3),
        "a peak among 8 like bumps on 30,000 rows, over 3,000": Wait(*bumps, 15),
    }
    for name, wait in progress(list(problems.items())[: setup.pick(None, 1)], "waits"):
        with gathered_notes():
            times = best_times({"hard": wait.hard, "easy": wait.easy}, 1)
        ratio = findings.target(name, times["hard"] / times["easy"], wait.most, conceded=wait.conceded)
        rows.append((name, f"{times['hard']:.2g}", ratio))
    findings.text = f"{table(('Problem', 'Seconds', 'Ratio'), rows)}\n\n{machine()}"
    return findings
