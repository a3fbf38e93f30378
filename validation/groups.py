"""Groups in additive models: random factors beside mgcv, their cost in time, and the coverage of intervals."""

from __future__ import annotations

import itertools
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, ndtri, xlogy

import cvxspline
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array

from .additive import rising
from .study import Absent, Findings, Setup, best_times, machine, table

Columns = dict[str, Array]
POLICY_TERMS = {"age": "decreasing", "power": "increasing", "zone": "random"}
POLICIES_IN_R = """
d <- read.csv("old.csv"); new <- read.csv("new.csv")
d$zone <- factor(d$zone); new$zone <- factor(new$zone, levels(d$zone))
seconds <- system.time(m <- mgcv::bam(
    claims ~ s(age) + s(power) + s(zone, bs = "re") + offset(log(years)), poisson, d, discrete = TRUE
))[[1]]
cat(seconds, 1 / sqrt(m$sp[[3]] / m$smooth[[3]]$S.scale), predict(m, new, type = "response"))
"""
CHICKS_IN_R = """
d <- data.frame(ChickWeight); d$Chick <- factor(as.character(d$Chick))
m <- mgcv::gam(weight ~ s(Time) + Diet + s(Chick, bs = "re"), data = d, method = "REML")
cat(summary(m)$p.table[2:4, 1:2], sqrt(m$sig2 / m$sp[[2]] * m$smooth[[2]]$S.scale))
cat("", d$weight, d$Time, as.integer(d$Diet), as.integer(d$Chick))
"""


def _in_r(program: str, **tables: Columns) -> Array:
    """Return the numbers that an R program prints, which finds each table as a CSV file."""
    if not shutil.which("Rscript"):
        raise Absent("it needs R with mgcv")
    with tempfile.TemporaryDirectory() as folder:
        for name, columns in tables.items():
            rows = np.column_stack(list(columns.values()))
            np.savetxt(Path(folder, f"{name}.csv"), rows, delimiter=",", header=",".join(columns), comments="")
        Path(folder, "program.R").write_text(program)
        done = subprocess.run(["Rscript", "program.R"], cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise Absent(f"R with mgcv failed: {done.stderr[-200:]}")
    return np.array(done.stdout.split(), float)


def _policies(size: int, seed: int, zones: int = 200) -> tuple[Columns, Columns]:
    """Return policies to fit and others to predict. The zones differ a hundredfold in size, and claims are rare."""
    rng = np.random.default_rng([6, seed])
    effects, shares = rng.normal(0, 0.4, zones), 1 / (np.arange(zones) + 2)

    def drawn(zone: Array) -> Columns:
        age, power, years = rng.integers(18, 85, len(zone)), rng.gamma(9, 10, len(zone)), rng.uniform(0.1, 1, len(zone))
        rate = np.exp(-2.8 + np.exp((18 - age) / 10) + 0.6 * expit((power - 100) / 15) + effects[zone])
        return {"age": age, "power": power, "zone": zone, "years": years, "claims": rng.poisson(rate * years)}

    old = drawn(rng.choice(zones, size, p=shares / shares.sum()))
    return old, drawn(rng.choice(old["zone"], 5 * size))


def _fitted(policies: Columns, terms: dict[str, str]) -> cvxspline.AdditiveModel:
    years = policies["years"]
    return cvxspline.fit_additive(policies, policies["claims"] / years, years, terms=terms, loss="poisson")


def _deviance(claims: Array, expected: Array) -> float:
    return 2 * float(np.mean(xlogy(claims, claims / expected) - claims + expected))


def policies(setup: Setup) -> Findings:
    size, count = setup.pick((20_000, 5), (1000, 1))
    findings, found = Findings(""), []
    for seed in range(count):
        old, new = _policies(size, seed, setup.pick(200, 20))
        their_seconds, their_deviation, *theirs = _in_r(POLICIES_IN_R, old=old, new=new)
        model = _fitted(old, POLICY_TERMS)
        seconds = best_times({"ours": partial(_fitted, old, POLICY_TERMS)}, 1)["ours"]
        found.append(
            [
                np.sum(np.bincount(old["zone"], old["claims"]) == 0),
                model(old) @ old["years"] / old["claims"].sum(),
                _deviance(new["claims"], model(new) * new["years"]) / _deviance(new["claims"], np.array(theirs)),
                model.terms["zone"].deviation,
                their_deviation,
                seconds / their_seconds,
            ]
        )
    empty, totals, deviances, ours, theirs, times = np.transpose(found)
    findings.target("predicted over observed claims, worst", totals[np.abs(totals - 1).argmax()], 1.02, 0.98)
    findings.target("held-out deviance over mgcv's, worst", deviances.max(), 1.01)
    findings.text = (
        f"On {count} sets of {size:,} simulated policies, a mean of {empty.mean():.0f} zones have no claim. The "
        f"predicted claims are within {100 * np.abs(totals - 1).max():.4f} % of the observed ones, and the deviance "
        f"of new policies is {deviances.min():.4f} to {deviances.max():.4f} times mgcv's. The zones' standard "
        f"deviation of 0.4 comes out as {ours.mean():.3f}, and in mgcv as {theirs.mean():.3f}. The fit takes "
        f"{np.median(times):.2f} times as long as mgcv's quickest method, `bam` with `discrete = TRUE`."
    )
    return findings


def chicks(setup: Setup) -> Findings:
    printed = _in_r(CHICKS_IN_R)
    estimates, errors, deviation = printed[:3], printed[3:6], printed[6]
    weight, time, diet, chick = printed[7:].reshape(4, -1)
    terms = {"time": "increasing", "diet": "factor", "chick": "random"}
    model = cvxspline.fit_additive({"time": time, "diet": diet, "chick": chick}, weight, terms=terms)
    findings, rows = Findings(""), []
    for level, estimate, error in zip((2, 3, 4), estimates, errors, strict=True):
        ours = model.difference("diet", level, 1)
        findings.target(f"diet {level}: standard error over mgcv's", float(ours.error / error), 1.2, 0.8)
        rows.append(
            (f"diet {level} less diet 1", f"{ours.estimate:.1f} ({ours.error:.2f})", f"{estimate:.1f} ({error:.2f})")
        )
    rows.append(("standard deviation of the chicks", f"{model.terms['chick'].deviation:.1f}", f"{deviation:.1f}"))
    findings.text = table(("Grams, with the standard error", "`fit_additive`", "mgcv"), rows)
    return findings


def random_speed(setup: Setup) -> Findings:
    size, rounds = setup.pick((20_000, 3), (300, 1))
    X, parts, y = rising(size, 3)
    rng, findings, rows = np.random.default_rng(0), Findings(""), []
    for loss in ("squared", "poisson"):
        calls: dict[int, Callable[[], Any]] = {}
        for levels in (0, *setup.pick((200, 5000), (20, 50))):
            group = rng.integers(max(levels, 1), size=size)
            effects = rng.normal(0, 0.3, levels)[group] if levels else 0.0
            own = y + effects if loss == "squared" else rng.poisson(np.exp(parts.sum(axis=1) + effects - 2))
            terms = dict.fromkeys(range(3), "increasing") | ({3: "random"} if levels else {})
            calls[levels] = partial(cvxspline.fit_additive, np.column_stack((X, group)), own, terms=terms, loss=loss)
        plain, few, many = best_times(calls, rounds).values()
        findings.target(f"{loss}: time with 200 levels over that without", few / plain, 1.5)
        rows.append((loss, f"{plain:.2f}", f"{few / plain:.2f}", f"{many / plain:.2f}"))
    header = f"Three rising terms, {size:,} rows", "Seconds", "Times that, with 200 random levels", "With 5,000"
    findings.text = f"{table(header, rows)}\n\n{machine()}"
    return findings


ROWS, SUBJECTS = 400, 40
# Each case has the options of the fit, and the factor on the noise of the rows of one arm in ten.
CASES: dict[str, tuple[dict[str, Any], float]] = {
    "equal noise": ({}, 1.0),
    "fourfold noise in that arm": ({}, 4.0),
    "the same, under Huber's loss": ({"loss": "huber"}, 4.0),
    "the same, for the quantile 0.75": ({"loss": "quantile", "quantile": 0.75}, 4.0),
    "counts, with a mean near 8": ({"loss": "poisson"}, 1.0),
}


def _trial(rng: np.random.Generator, subjects: Array, name: str) -> tuple[Columns, Array, Array]:
    """Return columns, y, and the truth that the loss aims at."""
    (options, factor), x = CASES[name], rng.random((2, ROWS))
    X = {
        "dose": x[0],
        "age": x[1],
        "arm": (np.arange(ROWS) % 10 == 0) * 1,
        "subject": rng.integers(SUBJECTS, size=ROWS),
    }
    mean = 1.2 + np.log1p(4 * x[0]) * (1 + X["arm"] / 4) / 2 + np.sin(4 * x[1]) / 3 + subjects[X["subject"]]
    if options.get("loss") == "poisson":
        return X, rng.poisson(np.exp(mean)), np.exp(mean)
    sizes = 0.2 * factor ** X["arm"]
    return X, mean + sizes * rng.standard_normal(ROWS), mean + sizes * ndtri(options.get("quantile", 0.5))


def _held(name: str, seed: int) -> list[float]:
    rng, (options, factor) = np.random.default_rng([7, seed]), CASES[name]
    subjects = rng.normal(0, 0.25, SUBJECTS)
    (X, y, _), (new, new_y, truth) = (_trial(rng, subjects, name) for _ in range(2))
    terms = {"dose": {"increasing": True, "by": "arm"}, "age": "free", "subject": "random"}
    with gathered_notes():
        model = cvxspline.fit_additive(X, y, terms=terms, **options)
    shares = []
    for (low, high), value in ((model.interval(new), truth), (model.interval(new, prediction=True), new_y)):
        holds = (low <= value) & (value <= high)
        shares += [holds[new["arm"] == arm].mean() for arm in (0, 1)]
    apart = model.difference("dose", 1, 0)
    true = np.log1p(4 * apart.x) / 8 + 0.2 * (factor - 1) * ndtri(options.get("quantile", 0.5))
    return [*shares, np.mean((apart.lower <= true) & (true <= apart.upper))]


def model_intervals(setup: Setup) -> Findings:
    count, findings = setup.pick(100, 1), Findings("")
    found = setup.each(_held, itertools.product(CASES, range(count)), "intervals")
    shares = 100 * np.reshape(found, (len(CASES), count, -1)).mean(axis=1)
    findings.target("least coverage (%)", shares.min(), 100, 90)
    rows = [
        (name, f"{own[0]:.0f}, {own[1]:.0f}", f"{own[2]:.0f}, {own[3]:.0f}", f"{own[4]:.0f}")
        for name, own in zip(CASES, shares, strict=True)
    ]
    header = f"% covered, over {count} data sets", "The true value", "A new row", "The difference of the arms"
    findings.text = table(header, rows)
    return findings
