"""Time and memory beside pyGAM, csaps and SciPy, as ratios within one run."""

from __future__ import annotations

import contextlib
import io
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.interpolate import make_smoothing_spline

import cvxspline
from cvxspline.lab import families
from cvxspline.lab.records import Settings
from cvxspline.lab.trials import run_trial
from cvxspline.notes import gathered_notes
from cvxspline.numerics.floats import Array
from cvxspline.plot.frame import axes_or_new, legend
from cvxspline.plot.picture import new_figure

from .study import Absent, Findings, Setup, best_times, in_own_process, machine, sample, table

FIT_STAIRS = """
import cvxspline
from cvxspline.lab.families import noisy_sample, stairs
x, noise = noisy_sample({size}, 0)
assert cvxspline.fit(x, stairs(x) + noise, lam=1e-7 * {size}, method={method!r}).certificate.certified
"""

# glibc gives large blocks back to the system, so only the large fit would fault its pages in anew at every call.
GROWTH = """
import ctypes, resource, time
M_TRIM_THRESHOLD, M_MMAP_MAX = -1, -4
libc = ctypes.CDLL(None)
assert libc.mallopt(M_MMAP_MAX, 0) and libc.mallopt(M_TRIM_THRESHOLD, 2**31 - 1)
import cvxspline
from cvxspline.lab.families import noisy_sample, stairs
rows = [(x, stairs(x) + noise) for x, noise in (noisy_sample(size, 0) for size in {sizes})]
def cost(x, y):
    faults, begun = resource.getrusage(resource.RUSAGE_SELF).ru_minflt, time.process_time()
    cvxspline.fit(x, y, lam=1e-7 * len(x), method="newton")
    return time.process_time() - begun, resource.getrusage(resource.RUSAGE_SELF).ru_minflt - faults
small, large = map(min, zip(*[[cost(x, y) for x, y in rows] for _ in range(6)][1:]))
print(large[0] / small[0], large[1])
"""


def _growth(small: int, large: int) -> tuple[float, int]:
    """Return the ratio of the processor times in a process that keeps its memory, and the large fit's page faults."""
    done = in_own_process(GROWTH.format(sizes=(small, large)))[2]
    if "mallopt" in done.stderr or "AssertionError" in done.stderr:
        raise Absent("it needs glibc, to keep freed memory in the process")
    done.check_returncode()
    ratio, faults = done.stdout.split()[:2]
    return float(ratio), int(faults)


def _contenders(x: Array, y: Array) -> dict[str, Callable[[], object]]:
    try:
        from csaps import csaps
        from pygam import LinearGAM, s
    except ImportError:
        raise Absent("it needs pyGAM and csaps: install the extra 'peers'") from None

    def gam(how: str, **options: object) -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            getattr(LinearGAM(s(0, constraints="monotonic_inc")), how)(x[:, None], y, **options)

    lam, size = 1e-7 * len(x), len(x)
    calls = {
        "newton": (partial(cvxspline.fit, x, y, lam=lam, method="newton"), 10**6),
        "conic": (partial(cvxspline.fit, x, y, lam=lam, method="conic"), 10**4),
        "bnb": (partial(cvxspline.fit, x, y, lam=lam, method="bnb"), 10**4),
        "grid": (partial(cvxspline.fit, x, y, lam=lam, method="grid"), 10**3),
        "automatic lam": (partial(cvxspline.fit, x, y), 10**6),
        "pyGAM": (partial(gam, "fit"), 10**5),
        "pyGAM gridsearch": (partial(gam, "gridsearch", progress=False), 10**5),
        "csaps (unconstrained)": (partial(csaps, x, y, smooth=1 / (1 + lam)), 10**6),
        "SciPy (unconstrained)": (partial(make_smoothing_spline, x, y, lam=lam), 10**5),
    }
    return {name: call for name, (call, most) in calls.items() if size <= most}


def _hard_shapes(size: int, rounds: int) -> dict[tuple[str, float], float]:
    """Return the time of each shape and lam over that of the stairs. Newton's method raises unless it certifies."""
    x, noise = families.noisy_sample(size, 0)
    shapes = {
        "stairs": (families.stairs(x), {}),
        "pure noise": (0 * x, {}),
        "falling": (-x, {}),
        "x + 0.3 sin 40x": (families.wave(x), {}),
        "stairs within [0.1, 0.9]": (families.stairs(x), {"lower": 0.1, "upper": 0.9}),
    }
    calls = {
        (name, lam): partial(cvxspline.fit, x, truth + noise, lam=lam, method="newton", **options)
        for name, (truth, options) in shapes.items()
        for lam in (1e-11, 1e-10, 1e-8, 1e-5, 1e-2, 1e0, 1e2)
    }
    with gathered_notes():  # the falling data are meant
        times = best_times(calls, rounds)
    return {key: seconds / times["stairs", 1e-2] for key, seconds in times.items()}


def speed(setup: Setup) -> Findings:
    sizes = setup.pick((30, 1000, 10**4, 10**5, 10**6), (30, 100, 200, 300, 400))
    tiny, small, medium, large, huge = sizes
    calls = {(name, n): call for n in sizes for name, call in _contenders(*sample(families.stairs, n, 0)).items()}
    times = best_times(calls, setup.pick(5, 1))
    names = list(dict.fromkeys(name for name, _ in times))

    ax = axes_or_new(new_figure(8.5, 4.8).subplots())
    for name in names:
        points = np.array([(n, times[name, n]) for n in sizes if (name, n) in times]).T
        ours = name in ("newton", "conic", "bnb", "grid", "automatic lam")
        ax.loglog(*points, "o-" if ours else "s--", ms=4, lw=2.5 if name == "newton" else 1.2, label=name)
    ax.set(xlabel="points", ylabel="seconds")
    legend(ax, loc="center left", bbox_to_anchor=(1.01, 0.5))

    findings = Findings("", {"speed.png": ax.figure})
    hard = _hard_shapes(large, setup.pick(5, 1))
    shares = [run_trial(Settings(), (families.instance("stairs", small, 0), "power", "CLARABEL")) for _ in range(3)]
    memory = {}
    for method, size in (("newton", huge), ("conic", medium)):
        _, memory[method], done = in_own_process(FIT_STAIRS.format(size=size, method=method))
        if done.returncode:
            findings.failures.append(f"{method} fails at {size:,} points")

    def ratio(ours: str, theirs: str, size: int, most: float) -> None:
        findings.target(f"{ours} / {theirs} at {size:,} points", times[ours, size] / times[theirs, size], most)

    for size, most in ((tiny, 1), (small, 1), (medium, 1), (large, 0.5)):
        ratio("newton", "pyGAM", size, most)
    ratio("newton", "csaps (unconstrained)", large, 4)
    for size, most in ((tiny, 0.2), (small, 0.2), (large, 0.12)):
        ratio("automatic lam", "pyGAM gridsearch", size, most)
    findings.target(f"conic at {medium:,} / at {small:,} points", times["conic", medium] / times["conic", small], 13)
    building = min(t.build_seconds for t in shares) / min(t.solve_seconds for t in shares)
    growth, faults = _growth(large, huge)
    rows = [
        (name, findings.target(name, value, most))
        for name, value, most in (
            (f"`newton`: time at {huge:,} over {large:,} points, with {faults:,} page faults", growth, 15),
            (f"`newton`: slowest hard problem over the stairs, at {large:,} points", max(hard.values()), 4),
            (f"`newton`: GiB at {huge:,} points", memory["newton"], 1.5),
            (f"`conic`: GiB at {medium:,} points", memory["conic"], 2),
            (f"`conic`: CVXPY's time over the solver's, at {small:,} points", building, 1),
        )
    ]
    milliseconds = [
        (name, *(f"{1e3 * times[name, n]:,.1f}" if (name, n) in times else "" for n in sizes)) for name in names
    ]
    findings.text = "\n\n".join(
        [
            "![Time against the number of points](figures/speed.png)",
            table(("Milliseconds", *(f"{n:,}" for n in sizes)), milliseconds),
            table(("Figure", "Measured"), rows),
            machine("numpy", "scipy", "cvxpy", "clarabel", "pygam", "csaps"),
        ]
    )
    return findings
