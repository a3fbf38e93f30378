"""`fit --bands` and its company: the flags, the call of `bootstrap`, and what is shown of the result."""

from __future__ import annotations

import argparse
from argparse import Namespace
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

import cvxspline

from ..errors import InputError
from ..numerics.floats import Array
from ..result.describe import derivative_name, x_text
from ..result.spline import Spline
from ..stats.bands import Bands
from .common_flags import LEVEL
from .reading import Series, parse_x
from .writing import even_places, x_cells

BANDS = ("pointwise", "simultaneous")
SLOPE, PEAK = "slope", "peak"


def add_interval_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("intervals").add_argument
    add(
        "--bands",
        type=float,
        nargs="?",
        const=LEVEL,
        metavar="LEVEL",
        help=f"add bootstrap bands ({LEVEL}) to the results",
    )
    add("--prediction", action="store_true", help="also the interval for a new row")
    about = "also an interval for: slope=X, the slope at X; slope, at every place of --output; peak, its place"
    add("--statistic", action="append", default=[], metavar="WHAT", help=about)
    add("--subjects", metavar="COL", help="rows with the same label here, such as a patient's, depend on each other")
    add("--resamples", type=int, default=200, metavar="N", help="(default: %(default)s)")
    add("--seed", type=int, default=0, help="(default: %(default)s)")


def take_interval_flags(args: Namespace) -> None:
    """Every one of these flags implies the bands. A slip in one is refused before the work starts."""
    if args.bands is None and (args.prediction or args.statistic or args.subjects):
        args.bands = LEVEL
    args.statistic = list(dict.fromkeys(args.statistic))
    for text in args.statistic:
        if text not in (SLOPE, PEAK) and not text.startswith(f"{SLOPE}="):
            raise InputError(f"--statistic takes slope, slope=X or peak, but got {text!r}")
    if SLOPE in args.statistic and not (args.output or args.json):
        raise InputError("--statistic slope fills the table of --output; for one place, give --statistic slope=X")
    if PEAK in args.statistic and (args.increasing not in ("peak", "valley") or args.extremum is not None):
        raise InputError("--statistic peak needs --peak or --valley, without --extremum")


@dataclass(frozen=True)
class Wanted:
    """The statistics that the flags name, as one function of a curve."""

    slope_places: list[float]
    peak: bool
    everywhere: Array  # These are the places of the table, if the slope is wanted at all of them.

    def __call__(self, curve: Spline) -> Array:
        peak = [curve.extremum] if self.peak else []
        return np.concatenate((curve.slope(self.slope_places), np.array(peak, float), curve.slope(self.everywhere)))


@dataclass(frozen=True)
class Intervals:
    """All that the flags ask for around one curve."""

    spline: Spline
    bands: Bands
    names: tuple[str, ...]  # These are the bands to show.
    wanted: Wanted

    @classmethod
    def of(cls, args: Namespace, spline: Spline, series: Series, executor: Executor | None) -> Intervals | None:
        if args.bands is None:
            return None
        at = even_places(spline)
        places = [parse_x("--statistic", text.partition("=")[2], spline.axes) for text in args.statistic if "=" in text]
        wanted = Wanted(places, PEAK in args.statistic, at if SLOPE in args.statistic else at[:0])
        options = {"level": args.bands, "resamples": args.resamples, "seed": args.seed, "executor": executor}
        options |= {"groups": series.subjects, "statistic": wanted if args.statistic else None}
        bands = cvxspline.bootstrap(spline, series.x, series.y, series.w, at=at, **options)
        return cls(spline, bands, (*BANDS, "prediction") if args.prediction else BANDS, wanted)

    def _statistics(self) -> Array:
        """Return the estimate, the lower and the upper end of each statistic, as three rows."""
        return np.array([self.wanted(self.spline), *(self.bands.statistic or np.zeros((2, 0)))])

    def columns(self) -> dict[str, Array]:
        """Return what the table of the curve gains."""
        pairs = {name: getattr(self.bands, name) for name in self.names}
        found = {f"{name} {edge}": pair[k] for name, pair in pairs.items() for k, edge in enumerate(("lower", "upper"))}
        if places := len(self.wanted.everywhere):
            found |= zip((SLOPE, "slope lower", "slope upper"), self._statistics()[:, -places:], strict=True)
        return found

    def lines(self) -> list[str]:
        spline, level, statistics = self.spline, f"{100 * self.bands.level:g} % interval", self._statistics().T
        lines = [
            f"{derivative_name(spline, None)} at {x_text(spline, x)} = {value:.6g}; {level}: {low:.6g} to {high:.6g}"
            for x, (value, low, high) in zip(self.wanted.slope_places, statistics, strict=False)
        ]
        if self.wanted.peak:
            place, low, high = (x_text(spline, x) for x in statistics[len(lines)])
            lines.append(f"{spline.increasing} at {spline.axes.x_name} = {place}; {level}: {low} to {high}")
        if self.bands.correlation and not (spline.selection and spline.selection.correlation):
            lines.append(
                f"the bands allow for serial correlation, {self.bands.correlation:.3g} between neighbouring rows"
            )
        return lines

    def record(self) -> dict[str, Any]:
        """Return what the JSON of the curve gains."""
        bands = {name: getattr(self.bands, name) for name in ("level", "x", "fit", "correlation", *self.names)}
        found: dict[str, Any] = {"bands": bands}
        axes, statistics, count = self.spline.axes, self._statistics(), len(self.wanted.slope_places)
        if count:
            rows = zip(x_cells(axes, np.array(self.wanted.slope_places)), *statistics[:, :count], strict=True)
            found["slopes"] = [dict(zip(("x", SLOPE, "low", "high"), row, strict=True)) for row in rows]
        if self.wanted.peak:
            found[PEAK] = dict(zip(("x", "low", "high"), x_cells(axes, statistics[:, count]), strict=True))
        if places := len(self.wanted.everywhere):
            bands[SLOPE], bands["slope_interval"] = statistics[0, -places:], statistics[1:, -places:]
        return found
