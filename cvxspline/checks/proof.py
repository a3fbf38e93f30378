"""Prove the claims of a saved cvxspline curve, additive model or set of quantile curves in exact arithmetic.

    python proof.py CURVE.json DATA.csv

DATA.csv has the header x,y or x,y,w; for a model, the names of its terms in order stand in place of x.
The exit status is 0 if the claims hold, and else 1.
This file needs only Python's standard library, and takes every float as the fraction that it is.

The problem is to minimise J(f) = lam/2 * integral f''^2 + sum w loss(f(x), y) over the feasible curves.

Part 0 says what a saved file may hold. `cvxspline.load` reads with it too, so a file has one meaning.
Part 1 states the problem, and checks two witnesses: a feasible curve g, whose J is above the optimum, and
multipliers, whose D is below it. Part 2 holds the file's claims against that bracket. Part 3 makes exact
witnesses from the file's floats. It needs no trust: a fault there can fail a proof, but not make a false one.
"""

from __future__ import annotations

import copy
import csv
import decimal
import json
import math
import sys
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, cycle, groupby, pairwise, product, repeat
from operator import mul
from statistics import median_low
from typing import Any, NamedTuple

Number = Any  # It is a Fraction, but an absent limit is an infinite float.
Numbers = list[Number]
Range = tuple[Number, Number]
Saved = dict[str, Any]
ZERO, EPSILON, INF = Fraction(0), Fraction(1, 2**52), math.inf


class Refuted(Exception):
    """A step of the proof does not hold."""


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Refuted(otherwise)


# Part 0: the file ---------------------------------------------------------------------------------------------------

# A form is a type, a constant, a set of texts, a range, a tuple of alternatives, [the form of each entry], a list with
# the form of every entry, or a dict. A key that ends in "?" is written only where it is used.
VERSIONS = range(1, 5)  # Each version of the format only adds to the one before.
FLOATS, PAIR, OR_NULL = [float], [float, float], (float, None)
CURVATURES = {None: 0, "convex": 1, "concave": -1, "convex-concave": 1, "concave-convex": -1}
PEAKS = {"peak": 1, "valley": -1}
LIKELIHOODS, METHODS = {"binomial", "poisson"}, {"newton", "conic", "bnb", "grid"}
TIME_UNITS = {"seconds", "minutes", "hours", "days"}
FATES = {"branched", "monotone", "shaped", "cut", "probe", "agrees", "certified", "failed", "unexplored"}
BOUNDS = "lower", "upper"
NAMES = {"x_name": str, "y_name": str, "w_name": str}
LOSS = {"name": {"squared", "huber", "quantile", *LIKELIHOODS}, "parameter": OR_NULL}
CLAIMS = {"lower_bound": float, "gap": float, "tolerance": float, "certified": bool}
MULTIPLIERS = {
    **dict.fromkeys(("knots", "gamma", "u", "rho", "jumps?", "mu?"), FLOATS),
    **dict.fromkeys(("mu_lower", "mu_upper", "turn?"), float),
}
NODE = {
    **{"index": int, "parent": (int, None), "labels": str, "solved": bool, "probe": bool, "fate": FATES},
    **{"bound": OR_NULL, "incumbent": OR_NULL, "lower_bound": OR_NULL, "zone?": PAIR},
}
SELECTION = {
    **{"criterion": {"reml", "gcv", "kfold", "dof"}, "lam": float, "dof": OR_NULL, "prediction_error": OR_NULL},
    **{"lams": FLOATS, "scores": [OR_NULL], "dofs": [OR_NULL]},
}
CONSTRAINTS = {
    **{"increasing": ({*PEAKS}, bool, None), "lower": OR_NULL, "upper": OR_NULL, "through": [PAIR], "domain": PAIR},
    **{"curvature?": set(filter(None, CURVATURES)), "inflection?": float, "follows_pins?": True},
    **{"slope?": [OR_NULL, OR_NULL], "slopes_at?": [PAIR], "extremum?": float, "period?": float},
}
X_AXIS = NAMES | {"log_x": bool, "dates": bool, "zero_at?": float, "time_unit?": TIME_UNITS, "time_zone?": str}
BARE_CURVE = {
    **{"format": {"cvxspline"}, "version": VERSIONS, "method": {*METHODS, "model"}, "constraints": CONSTRAINTS},
    **{"offset": float, "breakpoints": FLOATS, "coefficients": [FLOATS] * 4},
    **dict.fromkeys(("inflection?", "extremum?"), float),
    **dict.fromkeys(("lam", "loss", "objective", "certificate", "selection", "tree")),
    "axes": X_AXIS | {"log_y?": True, "omit_nan?": True},
}
QUANTILES = {
    **{"format": {"cvxspline"}, "version": VERSIONS, "kind": {"quantiles"}, "method": METHODS, "curves": [dict]},
    **{"quantiles": FLOATS, "lam": FLOATS, "objective": float, "offset": float, "selections": [(SELECTION, None)]},
    "certificate": CLAIMS | {"multipliers": {"curves": [MULTIPLIERS], "pushes": [FLOATS]}},
}
FITTED_CURVE = BARE_CURVE | {
    **{"method": METHODS, "lam": float, "loss": LOSS, "objective": float, "selection": (SELECTION, None)},
    "certificate": CLAIMS | {"multipliers": MULTIPLIERS | {"leaves?": [MULTIPLIERS | {"zone": PAIR}]}},
    "tree": ({"search": {"relabel", "best", "breadth"}, "early_stop": bool, "nodes": [NODE]}, None),
}
PLAIN_AXIS = NAMES | {"log_x": False, "log_y": False, "zero_at": None, "omit_nan": False}
TERMS: dict[str, Any] = {
    "curve": {"lam": float, "curve": dict},
    "linear": {
        **{"slope": float, "centre": float, "domain": PAIR},
        "axes": PLAIN_AXIS | {"dates": bool, "time_unit": {"", *TIME_UNITS}},
    },
    "factor": {"levels": [(str, bool, int, float)], "effects": FLOATS, "increasing?": bool},
}
TERM_MULTIPLIERS = {"knots": FLOATS, "u": FLOATS, "jumps": (FLOATS, None), "turn": float}
MODEL = {
    **{
        "format": {"cvxspline"},
        "version": VERSIONS,
        "kind": {"additive"},
        "method": METHODS,
        "terms": [dict],
        "loss": LOSS,
    },
    **{"objective": float, "offset": float, "constant": float, "y_name": str, "w_name": str, "omit_nan": bool},
    "layout": {"positions": [int], "width": int, "named": bool},
    "certificate": CLAIMS | {"multipliers": {"rho": FLOATS, "curves": [(TERM_MULTIPLIERS, None)]}},
    "statistics": {
        **{"rows": int, "dof": [OR_NULL], "chosen": [bool], "spreads": [[FLOATS, [OR_NULL]]]},
        **dict.fromkeys(("noise", "freedom", "intercept_error"), OR_NULL),
    },
}
DISTRIBUTION = {
    **{"format": {"cvxspline"}, "version": 4, "kind": {"distribution"}, "curve": dict, "masses": [PAIR]},
    **{"pinned": bool, "edges": FLOATS, "counts": FLOATS, "table": ([FLOATS, FLOATS], None)},
}
CANCELLING = 1000  # The constants that add up to a value may be this much larger than the values.


def parsed(text: bytes) -> Any:
    """Return the content of a JSON file. Readers differ on which of two equal keys counts, so neither does."""

    def distinct(pairs: list[tuple[str, Any]]) -> Saved:
        for key, count in Counter(key for key, _ in pairs).items():
            require(count == 1, f"the field {key!r} stands twice")
        return dict(pairs)

    return json.loads(text, object_pairs_hook=distinct)


def conform(value: Any, form: Any, name: str) -> None:
    """Require that a value has this form."""
    if isinstance(form, tuple):
        form = next((one for one in form if one is type(value) or (one is None and value is None)), form[0])
    if isinstance(form, dict) and type(value) is dict:
        known = {key.rstrip("?"): key for key in form}
        for key in [*value, *known]:
            require(key in known, f"{name} has the unknown field {key!r}")
            require(key in value or known[key] != key, f"the field {key!r} of {name} is missing")
        for key in value:
            conform(value[key], form[known[key]], key)
        return
    if isinstance(form, list) and type(value) is list and len(form) in (1, len(value)):
        if form[0] is float is form[-1] and {*map(type, value)} <= {float} and all(map(math.isfinite, value)):
            return
        for entry, one in zip(value, cycle(form)):
            conform(entry, one, name)
        return
    if form is float:
        fits = math.isfinite(value) if type(value) is float else type(value) is int and abs(value) <= 2**53
    elif isinstance(form, range):
        fits = type(value) is int and value in form
    elif isinstance(form, set):
        fits = type(value) is str and value in form
    else:
        fits = type(value) is form or (type(value) is type(form) and not isinstance(form, list) and value == form)
    require(fits, f"{name} cannot be {repr(value)[:40]}")


def check_file(saved: Any) -> None:
    """Refuse whatever `save` could not have written, as far as that shows without the rows."""
    kind = saved.get("kind") if type(saved) is dict else None
    if kind == "distribution":
        return check_distribution(saved)
    is_model = kind not in (None, "quantiles")
    if kind is not None:
        (check_model if is_model else check_quantiles)(saved)
    elif type(saved) is dict and saved.get("certificate") is None:
        check_curve(saved, BARE_CURVE | {"tail_slopes?": PAIR})
    else:
        check_curve(saved, FITTED_CURVE)
    if (claims := saved["certificate"]) is None:
        return
    name, p = ("quantile", saved["quantiles"][0]) if kind == "quantiles" else map(saved["loss"].get, LOSS)
    most = {"huber": INF, "quantile": 1}.get(name)
    require(p is None if most is None else p is not None and 0 < p < most, f"the {name} loss has a wrong parameter")
    in_range = min(saved["objective"], claims["lower_bound"], claims["gap"]) >= 0 and 0 < claims["tolerance"] < 1
    require(in_range, "the objective, bound, gap or tolerance is out of range")
    if name in LIKELIHOODS:
        require(not saved["offset"] and "log_y" not in saved.get("axes", ()), "a likelihood has no offset or log_y")
    parts = [[saved["offset"]], *([[saved["constant"]], *map(values_of, saved["terms"])] if is_model else [])]
    parts += [] if is_model else [[z for curve in saved.get("curves", [saved]) for z in values_of({"curve": curve})]]
    middles, ranges = [max(part) / 2 + min(part) / 2 for part in parts], [max(part) - min(part) for part in parts]
    require(sum(map(abs, middles)) <= CANCELLING * (abs(sum(middles)) + sum(ranges)), "constants cancel in the values")


def check_distribution(saved: Saved) -> None:
    conform(saved, DISTRIBUTION, "the distribution")
    conform(curve := saved["curve"], FITTED_CURVE, "the curve")
    check_file(curve)
    limits, axes, masses, table = curve["constraints"], curve["axes"], dict(saved["masses"]), saved["table"]
    (start, end), (lower, upper) = limits["domain"], with_infinities([limits["lower"], limits["upper"]])
    plain_axes = axes.keys() == {*NAMES, "log_x", "dates"} and not (axes["log_x"] or axes["dates"])
    require(plain_axes and limits["increasing"] is True and curve["loss"]["name"] == "squared", "the curve is no cdf")
    inside = all(start <= place <= end and size > 0 for place, size in masses.items())
    require(inside and rising(place for place, _ in saved["masses"]), "the point masses are out of place")
    whole = lower in (0, masses.get(start)) and abs(upper - lower + math.fsum(masses.values()) - 1) <= 1e-12
    require(whole, "the probabilities do not add up to 1")
    require(not masses if table is None else len(table[0]) == len(table[1]), "the table of the cdf is malformed")
    binned = rising(saved["edges"]) and len(saved["edges"]) == len(saved["counts"]) + 1 > 1
    require(binned and min(saved["counts"]) >= 0, "the histogram is malformed")


def values_of(term: Saved) -> list[float]:
    """Return a term's values at its levels, its ends or its breakpoints."""
    if "curve" not in term:
        return term.get("effects") or [term["slope"] * (end - term["centre"]) for end in term["domain"]]
    t, (c3, c2, c1, c0) = term["curve"]["breakpoints"], term["curve"]["coefficients"]
    h = t[-1] - t[-2]
    return [*c0, ((c3[-1] * h + c2[-1]) * h + c1[-1]) * h + c0[-1]]


def rising(values: Iterable[Any]) -> bool:
    return all(a < b for a, b in pairwise(values))


def check_curve(saved: Saved, form: Saved) -> None:
    conform(saved, form, "the curve")
    t, limits, axes = saved["breakpoints"], saved["constraints"], saved["axes"]
    require(len(t) > 1 and rising(t) and [t[0], t[-1]] == limits["domain"], "breakpoints must rise across the domain")
    require({*map(len, saved["coefficients"])} == {len(t) - 1}, "there must be four coefficients for each piece")
    require("zero_at" not in axes or (axes["log_x"] and axes["zero_at"] > 0), "zero_at must be on a log axis")
    require(not (axes["log_x"] and "period" in limits), "a period cannot be on a log axis")
    require(not (axes["dates"] and "time_unit" in axes), "x cannot hold both dates and durations")
    is_cycle_of_dates = axes["dates"] and "period" in limits
    require("time_zone" not in axes or (axes["time_zone"] and is_cycle_of_dates), "a time zone needs a cycle of dates")
    check_constraints(limits)
    turning_point = turning_point_name(limits)
    seeks = bool(turning_point) and turning_point not in limits
    found = saved.keys() & {"inflection", "extremum"} == ({turning_point} if seeks else set())
    found = found and t[0] <= saved.get(turning_point, t[0]) <= t[-1]
    require(found, "just a curve that sought its inflection or extremum holds one, within its domain")
    if saved["certificate"] is None:
        return
    root = saved["certificate"]["multipliers"]
    require(saved["lam"] > 0, "lam is not positive")
    require("leaves" not in root or (seeks and len(root["leaves"]) > 0), "just a search over zones has leaves")
    check_multipliers(root, root["knots"] if binds_anywhere(limits) else t, t)
    for node in (root, *root.get("leaves", ())):
        check_node(node, len(root["rho"]), saved)
        require("zone" not in node or t[0] <= node["zone"][0] <= node["zone"][1] <= t[-1], "a zone is out of place")
    check_selection(saved["selection"], saved["lam"])
    if tree := saved["tree"]:
        require(bool(tree["nodes"]) and (seeks or saved["method"] == "bnb"), "the tree is that of no search")
        for k, node in enumerate(tree["nodes"]):
            ordered = node["index"] == k and (node["parent"] is None or 0 <= node["parent"] < k)
            labelled = "zone" in node if seeks else "zone" not in node and {*node["labels"]} <= {*"ocf-"}
            require(ordered and labelled, "the nodes of the tree are out of order, or wrongly labelled")


def check_node(node: Saved, rows: int, curve: Saved) -> None:
    check_multipliers(node, node["knots"], curve["breakpoints"])
    limits, sizes = curve["constraints"], len(node["gamma"]) + 1 == len(node["knots"]) and len(node["rho"]) == rows > 0
    held = all(node[f"mu_{end}"] == 0 or (node[f"mu_{end}"] > 0 and limits[end] is not None) for end in BOUNDS)
    held = held and ("mu" not in node or (binds_anywhere(limits) and len(node["mu"]) == len(node["knots"])))
    require(sizes and held and node.get("turn") != 0, "the multipliers are malformed")


def check_selection(chosen: Saved | None, lam: float) -> None:
    if chosen:
        whole = len(chosen["lams"]) == len(chosen["scores"]) == len(chosen["dofs"]) > 0 and min(chosen["lams"]) > 0
        require(whole and chosen["lam"] == lam, "the selection is not that of this lam")


def check_quantiles(saved: Saved) -> None:
    conform(saved, QUANTILES, "the quantile curves")
    curves, stated = saved["curves"], saved["certificate"]["multipliers"]
    each = curves, saved["quantiles"], saved["lam"], saved["selections"], stated["curves"], [*stated["pushes"], None]
    require({*map(len, each)} == {len(curves)}, "the curves, and what is recorded of each, differ in number")
    require(rising([0, *saved["quantiles"], 1]) and min(saved["lam"]) > 0, "a quantile or a lam is out of range")
    knots = stated["curves"][0]["knots"]
    for curve, _, lam, chosen, dual, pushes in zip(*each, strict=True):
        check_curve(curve, BARE_CURVE | {"method": {saved["method"]}})
        check_node(dual, len(stated["curves"][0]["rho"]), curve)
        check_selection(chosen, lam)
        limits, alike = curve["constraints"], all(curve[key] == curves[0][key] for key in ("constraints", "axes"))
        plain = not (limits["through"] or "slopes_at" in limits or turning_point_name(limits) in curve)
        require(alike and plain and curve["offset"] == saved["offset"], "the curves are not those of one problem")
        apart = pushes is None or (len(pushes) == len(knots) and min(pushes) >= 0)
        require(apart and dual["knots"] == knots, "the multipliers are malformed")


def check_constraints(limits: Saved) -> None:
    (start, end), pins, held = limits["domain"], limits["through"], limits.get("slopes_at", [])
    lower, upper = with_infinities([limits["lower"], limits["upper"]])
    least, most = slope_limits(limits)
    for pairs, low, high in ((pins, lower, upper), (held, least, most)):
        inside = all(start <= a <= end and low <= b <= high for a, b in pairs)
        require(inside and rising(a for a, _ in pairs), "pins must rise in x, within the domain and the limits")
    require(least < most and lower <= upper, "the limits contradict each other")
    require(limits.get("slope") != [None, None] and limits.get("slopes_at") != [], "an option is empty")
    require("inflection" not in limits or "-" in limits.get("curvature", ""), "an inflection needs an S")
    require("extremum" not in limits or limits["increasing"] in PEAKS, "an extremum needs a peak or a valley")
    require(limits["increasing"] not in PEAKS or not limits.keys() & {"curvature", "slope"}, "a peak stands alone")
    if "period" in limits:
        plain = limits["increasing"] is None and not limits.keys() & {"curvature", "slope", "follows_pins"}
        closes = end == start + limits["period"] and all(a < end for a, _ in pins + held)
        require(plain and closes, "this curve cannot have that period")
    if "follows_pins" in limits:
        plain = limits["increasing"] is None and not limits.keys() & {"curvature", "slope", "slopes_at"}
        require(plain and [a for a, _ in pins[:1] + pins[-1:]] == [start, end], "this curve cannot follow its pins")


def binds_anywhere(limits: Saved) -> bool:
    """Tell whether there is a bound but no direction. The multipliers may then have knots of their own."""
    least, most = slope_limits(limits)
    return least < 0 < most and (limits["lower"], limits["upper"]) != (None, None)


def turning_point_name(limits: Saved) -> str:
    """Return the name of the place where f' or f'' changes its sign; empty if the shape has none."""
    if limits["increasing"] in PEAKS:
        return "extremum"
    return "inflection" if "-" in limits.get("curvature", "") else ""


def with_infinities(limits: list[Any]) -> Range:
    return -INF if limits[0] is None else limits[0], INF if limits[1] is None else limits[1]


def slope_limits(limits: Saved) -> Range:
    """Return the least and the greatest f', the direction included."""
    least, most = with_infinities(limits.get("slope", [None, None]))
    rises, falls = limits["increasing"] is True, limits["increasing"] is False
    return max(least, 0) if rises else least, min(most, 0) if falls else most


def check_multipliers(stated: Saved, places: list[float], breakpoints: list[float]) -> None:
    """Their knots must be among `places`, and span the curve's domain."""
    t = stated["knots"]
    spanning = rising(t) and t[:1] + t[-1:] == [breakpoints[0], breakpoints[-1]] and {*t} <= {*places}
    sizes = len(stated["u"]) == len(t) == len(t if stated.get("jumps") is None else stated["jumps"])
    require(spanning and sizes, "the multipliers are for another curve")


def check_model(saved: Saved) -> None:
    conform(saved, MODEL, "the model")
    terms, layout, statistics = saved["terms"], saved["layout"], saved["statistics"]
    duals, positions = saved["certificate"]["multipliers"]["curves"], layout["positions"]
    each = terms, duals, positions, statistics["dof"], statistics["chosen"], statistics["spreads"]
    require({*map(len, each)} == {len(terms)} != {0}, "the terms, and what is recorded of each, differ in number")
    for term, dual, (points, errors) in zip(terms, duals, statistics["spreads"], strict=True):
        conform(term.get("kind"), {*TERMS}, "the kind of a term")
        conform(term, {"kind": str, "name": str} | TERMS[term["kind"]], "a term")
        require(is_sound(term, dual, saved["method"]), f"term {term['name']!r} is not that of an additive model")
        wanted = len(term["levels"]) if "levels" in term else max(len(points), 2)
        require(len(points) == len(errors) == wanted and rising(points), "the standard errors are for other terms")
    names = [term["name"] for term in terms]
    apart = len({*positions}) == len({*names}) == len(terms) and 0 <= min(positions) <= max(positions) < layout["width"]
    require(apart and (layout["named"] or names == [f"x{k}" for k in positions]), "the layout does not fit the terms")
    rho = saved["certificate"]["multipliers"]["rho"]
    require(statistics["rows"] == len(rho) > 0, "the rows differ in number")
    require(abs(math.fsum(rho)) <= 5e-13 * sum(map(abs, rho)), "the multipliers do not add up to 0")
    sizes = [statistics["noise"], statistics["intercept_error"], *statistics["dof"]]
    sizes += [error for _, errors in statistics["spreads"] for error in errors]
    require(min(filter(None, sizes), default=0) >= 0, "a statistic is negative")
    require(saved["loss"]["name"] != "quantile", "a model has no quantile loss")


def way_of(factor: Saved) -> int:
    """Return 1 or -1 if its effects must rise or fall along its levels, and else 0."""
    return {True: 1, False: -1, None: 0}[factor.get("increasing")]


def is_sound(term: Saved, dual: Saved | None, method: str) -> bool:
    if term["kind"] == "factor":
        levels = term["levels"]
        in_order = rising((type(level) is str, level) for level in levels)
        if way := way_of(term):
            in_order = len({*levels}) == len(levels) and all(way * a <= way * b for a, b in pairwise(term["effects"]))
        plainest = not any(type(level) is float and level.is_integer() for level in levels)
        return dual is None and 0 < len(levels) == len(term["effects"]) and in_order and plainest
    if term["kind"] == "linear":
        axes = term["axes"]
        one_kind = not (axes["dates"] and axes["time_unit"])
        return dual is None and rising(term["domain"]) and axes["x_name"] == term["name"] and one_kind
    check_curve(curve := term["curve"], BARE_CURVE | {"axes": X_AXIS, "method": {method}})
    limits, t = curve["constraints"], curve["breakpoints"]
    has_level = curve["offset"] or limits["through"] or (limits["lower"], limits["upper"]) != (None, None)
    if dual is None or has_level or turning_point_name(limits) in curve:
        return False
    check_multipliers(dual, t, t)
    return term["lam"] > 0 and curve["axes"]["x_name"] == term["name"]


# Part 1: the bracket ------------------------------------------------------------------------------------------------


def clip(value: Number, low: Number, high: Number) -> Number:
    return min(max(value, low), high)


def sum_up(terms: Iterable[Number]) -> Fraction:
    """Return at least the sum. Terms are rounded up to 200 bits of the largest, or the denominator would explode."""
    # A float has no numerator, so none can slip in.
    ratios = [(term.numerator, term.denominator) for term in terms if term]
    shift = max(200 - max((p.bit_length() - q.bit_length() for p, q in ratios), default=0), 0)
    return Fraction(-sum((-p << shift) // q for p, q in ratios), 1 << shift)


def enclosed(name: str, x: Number, side: int) -> Fraction:
    """Return a number above (side 1) or below (-1) "exp" or "ln" of x. Both rise, and `decimal` rounds them right."""
    context = decimal.Context(50, decimal.ROUND_CEILING if side > 0 else decimal.ROUND_FLOOR, Emin=-999, Emax=999)
    near = getattr(context, name)(context.divide(x.numerator, x.denominator))
    return Fraction(context.next_plus(near) if side > 0 else context.next_minus(near))


class Residual:
    """Huber's loss has slopes within +-delta, the squared loss has no such limit, and the quantile loss is linear."""

    link = False

    def __init__(self, name: str, parameter: float | None) -> None:
        p: Number = INF if name == "squared" else Fraction(parameter or 0)
        self.linear = name == "quantile"
        self.least, self.most = -p, 1 - p if self.linear else p
        self.linear_from: Number = 0 if self.linear else p

    def of_rows(self) -> Iterable[Loss]:
        return repeat(self)

    def mean(self, f: Number) -> Number:
        return f

    def slopes(self, y: Number) -> Range:
        return self.least, self.most

    def slope(self, f: Number, y: Number) -> Number:
        return (self.least if f < y else self.most) if self.linear else clip(f - y, self.least, self.most)

    def value(self, f: Number, y: Number) -> Number:
        m = self.slope(f, y)
        return m * f - self.conjugate(m, y)

    def conjugate(self, m: Number, y: Number) -> Number:
        """Return the most of m f - loss(f, y) over all f, for m within `slopes`."""
        return m * y + (0 if self.linear else m * m / 2)


class Levels(Residual):
    """The quantile loss at each of some levels in turn, on so many rows each. Alone it is that of the outermost."""

    def __init__(self, levels: list[float], rows: int) -> None:
        super().__init__("quantile", max(levels, key=lambda level: abs(level - 0.5)))
        self.each, self.rows = [Residual("quantile", level) for level in levels], rows

    def of_rows(self) -> Iterable[Loss]:
        return (loss for loss in self.each for _ in range(self.rows))


class Likelihood:
    """A(f) - y f + entropy(y), with A = log(1 + e^f) or e^f, whose conjugate the entropy is. Both are rounded up."""

    link, linear, linear_from = True, False, INF

    def __init__(self, name: str, parameter: None) -> None:
        self.binomial = name == "binomial"
        self.entropy = lru_cache(1000)(self._entropy)

    def of_rows(self) -> Iterable[Loss]:
        return repeat(self)

    def mean(self, f: Number) -> Number:
        return 1 / (1 + enclosed("exp", min(-f, 999), 1)) if self.binomial else enclosed("exp", f, 1)

    def slopes(self, y: Number) -> Range:
        return -y, 1 - y if self.binomial else INF

    def slope(self, f: Number, y: Number) -> Number:
        return self.mean(f) - y

    def value(self, f: Number, y: Number) -> Number:
        a = max(f, 0) + enclosed("ln", 1 + enclosed("exp", -abs(f), 1), 1) if self.binomial else enclosed("exp", f, 1)
        return a - y * f + self.entropy(y, 1)

    def conjugate(self, m: Number, y: Number) -> Number:
        return self.entropy(y + m, 1) - self.entropy(y, -1)

    def _entropy(self, p: Number, side: int) -> Number:
        parts = (p, 1 - p) if self.binomial else (p,)
        require(min(parts) >= 0, "a y is outside the range of the likelihood")
        return sum(q * enclosed("ln", q, side) for q in parts if q) - (0 if self.binomial else p)


Loss = Residual | Likelihood


class Line(NamedTuple):
    start: Number
    end: Number
    slope: Number
    height: Number  # This is the value at x = 0.

    def __call__(self, x: Number) -> Number:
        return self.height + self.slope * x


class Shape:
    """What a feasible curve obeys, with the offset taken off its values."""

    def __init__(self, saved: Saved, offset: Fraction) -> None:
        def limit(value: float, less: Fraction = ZERO) -> Number:
            return value if abs(value) == INF else Fraction(value) - less

        self.least, self.most = map(limit, slope_limits(saved))
        self.direction = 1 if self.least >= 0 else -1 if self.most <= 0 else 0
        self.lower, self.upper = (limit(b, offset) for b in with_infinities([saved["lower"], saved["upper"]]))
        start, end = map(Fraction, saved["domain"])
        self.domain: Range = start, end
        self.pins = {Fraction(a): Fraction(b) - offset for a, b in saved["through"]}
        self.slopes_at = {Fraction(a): Fraction(b) for a, b in saved.get("slopes_at", ())}
        # The curve rises or falls as these pins do.
        self.leading = list(self.pins) if saved.get("follows_pins") else []
        self.periodic = "period" in saved  # The two ends have one value and one slope.
        for a, b in self.pins.items() if not (self.direction or self.leading) else ():
            if (start < a < end or self.periodic) and b in (self.lower, self.upper):  # Any other slope would cross it.
                require(self.slopes_at.setdefault(a, ZERO) == 0, "the constraints contradict each other")

        # The turning point lies in `zone`. Left of it f'' has the sign `bend`, or f' has the sign `peak`.
        # Right of it, that sign is reversed.
        self.bend, self.peak = CURVATURES[saved.get("curvature")], PEAKS.get(saved["increasing"], 0)
        self.zone, turning_point = self.domain, turning_point_name(saved)
        if saved.get("curvature") in ("convex", "concave"):
            self.zone = end, end
        elif saved.get(turning_point) is not None:
            self.zone = (clip(Fraction(saved[turning_point]), start, end),) * 2

        self.offset, self.seeks, self.moved = offset, bool(turning_point) and self.zone == self.domain, False
        self.within: Number = INF  # Pins count as collinear if they lie within this distance of their chord.
        if self.seeks and self.peak:  # The peak lies after each rise that the pins show, and before each fall.
            chords = [(p[0], q[0], chord(p, q)) for p, q in pairwise(self.pins.items())]
            for a, b, slope in chords + [(a, a, slope) for a, slope in self.slopes_at.items()]:
                start, end = (
                    max(start, a) if self.peak * slope > 0 else start,
                    min(end, b) if self.peak * slope < 0 else end,
                )
            self.zone = start, end
        elif self.seeks:  # Pins that count as collinear are made so once, whatever the inflection.
            self.within = (max(self.pins.values(), default=0) - min(self.pins.values(), default=0)) / 10**13
            found = collinear(self, list(self.pins.items()))
            runs = [Line(a, b, slope, y - slope * x) for a, b, slope, (x, y) in found]
            slopes_at, self.slopes_at = self.slopes_at, {}
            # A pinned slope that is meant to be that of the pins is moved onto it too.
            for (a, slope), run in product(slopes_at.items(), runs):
                first, last = ((t, run(t)) for t in run[:2])
                if run.start <= a <= run.end and on_line(first, last, slope, offset):
                    self.slopes_at[a] = slope
            self.put_on_lines(runs)
            self.slopes_at = slopes_at | self.slopes_at
            points = list(self.pins.items())
            # Somewhere between three pins, f'' has the sign of their bend.
            for p, q, r in zip(points, points[1:], points[2:], strict=False):
                way = self.bend * (chord(q, r) - chord(p, q))
                start, end = p[0] if way > 0 else start, min(end, r[0]) if way < 0 else end
            self.zone = start, end
        self.put_on_lines(forced_lines(self))

    def confined(self, zone: Range) -> Shape:
        """Return the shape of the curves that turn in a zone, with the lines then forced, if none moves a pin."""
        if not self.seeks or (self.bend and len(self.pins) < 3):
            return self
        plain, node = copy.copy(self), copy.copy(self)
        plain.zone = zone if self.peak else self.zone
        node.zone, node.pins, node.slopes_at, node.moved = zone, dict(self.pins), dict(self.slopes_at), False
        try:
            node.put_on_lines(forced_lines(node))
        except Refuted:
            return plain
        return plain if node.moved else node

    def put_on_lines(self, lines: list[Line]) -> None:
        """Move the constraints that miss a forced line by rounding onto it. The proof is for the problem so moved."""
        self.lines, steps = lines, []  # A step is a line, and how far something moves.
        for a in {*self.pins, *self.slopes_at, *self.domain} if lines else ():
            if line := self.line_over(a, a):
                if a in self.pins:
                    steps.append((line, self.pins[a] - line(a)))
                    self.pins[a] = line(a)
                if a in self.slopes_at:
                    steps.append((line, (self.slopes_at[a] - line.slope) * (line.end - line.start)))
                    self.slopes_at[a] = line.slope
                steps.append((line, clip(line(a), self.lower, self.upper) - line(a)))
                self.lower, self.upper = min(self.lower, line(a)), max(self.upper, line(a))
        for line, step in steps:
            size = abs(line.height + self.offset) + abs(line.slope) * (abs(line.start) + abs(line.end))
            require(abs(step) <= 256 * EPSILON * size, "the constraints contradict each other")
        self.moved |= any(step for _, step in steps)

    def line_over(self, a: Number, b: Number) -> Line | None:
        k = bisect_right(self.lines, a, key=lambda line: line.start) - 1
        return self.lines[k] if k >= 0 and b <= self.lines[k].end else None

    def values_at(self, a: Number) -> Range:
        known = self.pins.get(a, (line := self.line_over(a, a)) and line(a))
        return (self.lower, self.upper) if known is None else (known, known)

    def slopes_on(self, a: Number, b: Number) -> Range:
        """Return limits that f' keeps on [a, b], a stretch with no pin and no end of the zone inside."""
        if line := self.line_over(a, b):
            return max(line.slope, self.least), min(line.slope, self.most)
        if self.leading:
            k = clip(bisect_right(self.leading, a), 1, len(self.leading) - 1)
            rises = self.pins[self.leading[k]] >= self.pins[self.leading[k - 1]]
            return (max(self.least, ZERO), self.most) if rises else (self.least, min(self.most, ZERO))
        if self.peak:
            rises, falls = (a < self.zone[0], b > self.zone[1])[:: self.peak]
            return ZERO if rises else -INF, ZERO if falls else INF
        return self.least, self.most

    def limits(self, t: Numbers) -> tuple[list[Range], list[Range]]:
        """Return the limits of f' between the places t, and at them, where those of both sides hold."""
        require((t[0], t[-1]) == self.domain and all(a < b for a, b in pairwise(t)), "the domain is not covered")
        needed = {*self.pins, *self.slopes_at, *(end for line in self.lines for end in line[:2])}
        require(needed | {*(self.zone if self.peak else ())} <= set(t), "a pin is at no knot")
        on, at = [self.slopes_on(a, b) for a, b in pairwise(t)], []
        for a, left, right in zip(t, on[:1] + on, on + on[-1:], strict=True):
            pinned = self.slopes_at.get(a) if self.slopes_at else None
            sides = {left, right} if pinned is None else {left, right, (pinned, pinned)}
            at.append((max(low for low, _ in sides), min(high for _, high in sides)))
        return on, at


def chord(p: Range, q: Range) -> Number:
    return (q[1] - p[1]) / (q[0] - p[0])


def on_line(p: Range, q: Range, slope: Number, offset: Fraction) -> bool:
    """Tell whether two points lie on a line of this slope, to within four roundings."""
    size = abs(p[1] + offset) + abs(q[1] + offset) + abs(slope) * (abs(p[0]) + abs(q[0]))
    return abs(q[1] - p[1] - slope * (q[0] - p[0])) <= 4 * EPSILON * size


def collinear(shape: Shape, points: list[Range]) -> list[tuple[Number, Number, Number, Range]]:
    """Return the start, the end, the slope and a point of each run of three or more points on a line."""

    def is_straight(three: tuple[Range, Range, Range]) -> bool:
        (p, q, _), slope = three, chord(*three[::2])
        return on_line(p, q, slope, shape.offset) and abs(q[1] - p[1] - slope * (q[0] - p[0])) <= shape.within

    groups = groupby(zip(points, points[1:], points[2:], strict=False), key=is_straight)
    runs = [list(group) for straight, group in groups if straight]
    return [(run[0][0][0], run[-1][2][0], chord(run[0][0], run[-1][2]), run[0][0]) for run in runs]


def forced_lines(shape: Shape) -> list[Line]:
    """Return the stretches on which every feasible curve is one line."""
    # Each entry is (start, end, slope, a point), with the surer slopes first.
    pins, found = list(shape.pins.items()), []

    # A chord that is a slope limit leaves no choice. With the gentler limit, a bound is as good as a pin.
    def cornered(ends: Range, way: int) -> list[Range]:
        corners = zip(ends, (shape.lower, shape.upper)[::way], strict=True) if way and ends[0] < ends[1] else ()
        inside = {a: b for a, b in pins if ends[0] <= a <= ends[1]}
        return sorted(({a: b for a, b in corners if abs(b) < INF} | inside).items())

    gentle, steep = (ZERO, INF) if shape.leading else (shape.least, shape.most)[:: shape.direction or 1]
    chains = [(gentle, cornered(shape.domain, shape.direction)), (steep, pins)]
    if way := shape.peak:
        sides = (shape.domain[0], shape.zone[0]), (shape.zone[1], shape.domain[1])
        chains = [(ZERO, cornered(sides[0], way)), (ZERO, cornered(sides[1], -way))]
    for limit, points in chains:
        pairs = pairwise(points if abs(limit) < INF else ())
        forced = [(p, q) for p, q in pairs if (on_line(p, q, limit, shape.offset) if limit else p[1] == q[1])]
        found += [(p[0], q[0], limit, p) for p, q in forced]
    # Where f' is monotone, it is constant between two places at which it takes one value.
    for start, end in ((shape.domain[0], shape.zone[0]), (shape.zone[1], shape.domain[1])) if shape.bend else ():
        points = [p for p in pins if start <= p[0] <= end]
        for a, slope in () if shape.seeks else shape.slopes_at.items():
            for pair in ([p for p in points if p[0] >= a][:2], [p for p in points if p[0] <= a][-2:]):
                if start <= a <= end and len(pair) == 2 and on_line(pair[0], pair[1], slope, shape.offset):
                    found.append((min(a, pair[0][0]), max(a, pair[1][0]), slope, pair[0]))
        found += collinear(shape, points)
    merged: list[Any] = []  # Lines that meet are one, since f' is continuous.
    for rank, (start, end, slope, (x, y)) in sorted(enumerate(found), key=lambda item: item[1][0]):
        best = rank, slope, y - slope * x
        if merged and start <= merged[-1][1]:
            before = merged.pop()
            start, end, best = before[0], max(before[1], end), min(before[2], best)
        merged.append((start, end, best))
    return [Line(start, end, slope, height) for start, end, (_, slope, height) in merged]


# A piece (h, l, m, r) is a cubic of width h, whose slope has the Bernstein coefficients l, m and r.
Piece = tuple[Number, Number, Number, Number]


class Curve(NamedTuple):
    """A C1 piecewise cubic. Piece i has the slope coefficients d[2i], d[2i+1] and d[2i+2]."""

    t: Numbers
    start: Number  # This is the value at t[0].
    d: Numbers

    def pieces(self) -> Iterator[Piece]:
        return zip((b - a for a, b in pairwise(self.t)), self.d[:-1:2], self.d[1::2], self.d[2::2], strict=True)

    def values(self) -> Numbers:
        return list(accumulate((h * (l + m + r) / 3 for h, l, m, r in self.pieces()), initial=self.start))

    def less(self, other: Curve) -> Curve:
        """Return the difference of two curves with one domain."""
        t = sorted({*self.t, *other.t})
        return Curve(t, self.start - other.start, [p - q for p, q in zip(self._on(t), other._on(t), strict=True)])

    def _on(self, t: Numbers) -> Numbers:
        """Return d on more breakpoints. The slope's blossom at (p, q) is its Bernstein coefficient from p to q."""
        d = self.d[:1]
        for a, b in pairwise(t):
            k = bisect_right(self.t, a) - 1
            (start, end), (l, m, r) = self.t[k : k + 2], self.d[2 * k : 2 * k + 3]
            if (a, b) != (start, end):
                p, q = (a - start) / (end - start), (b - start) / (end - start)
                m, r = (l + (m - l) * (s + q) + (l - 2 * m + r) * s * q for s in (p, q))
            d += [m, r]
        return d


def roughness(pieces: Iterable[Piece]) -> Fraction:
    """Return at least the integral of f''^2, where f'' runs from 2 (m - l) / h to 2 (r - m) / h on each piece."""
    return sum_up(4 * ((r - l) ** 2 - (m - l) * (r - m)) / (3 * h) for h, l, m, r in pieces)


def signs_between(a: Number, b: Number, first: int, turning_point: Number) -> list[int]:
    """Return the signs that hold somewhere in [a, b], if `first` holds left of the turning point."""
    sides = (first, a < turning_point), (-first, b > turning_point)
    return [sign for sign, is_met in sides if sign and is_met]


def feasible_values(g: Curve, shape: Shape, turning_point: Number) -> dict[Number, Number]:
    """Return g at its breakpoints, if it is feasible."""
    require(shape.zone[0] <= turning_point <= shape.zone[1], "the inflection or extremum is out of place")
    shape = shape.confined((turning_point, turning_point)) if shape.peak else shape
    on, at = shape.limits(g.t)
    require(all(low <= v <= high for v, (low, high) in zip(g.d[::2], at, strict=True)), "a slope is beyond its limit")
    for (a, b), (_, l, m, r), (low, high) in zip(pairwise(g.t), g.pieces(), on, strict=True):
        if not low <= m <= high:
            limit = clip(m, low, high)
            require((m - limit) ** 2 <= (l - limit) * (r - limit), "a slope is beyond its limit")
        signs = signs_between(a, b, shape.bend, turning_point)
        require(all(sign * l <= sign * m <= sign * r for sign in signs), "f'' has the wrong sign")
    z = dict(zip(g.t, g.values(), strict=True))
    for side, bound in ((1, shape.lower), (-1, shape.upper)):
        require(abs(bound) == INF or keeps(g, z, side, bound, shape.direction), "a bound is broken")
    require(not shape.periodic or (g.start, g.d[0]) == (z[g.t[-1]], g.d[-1]), "the cycle does not close")
    require(all(z[a] == b for a, b in shape.pins.items()), "a pin is missed")
    require(all(z[line.start] == line(line.start) for line in shape.lines), "a forced line is missed")
    return z


def keeps(g: Curve, z: dict[Number, Number], side: int, bound: Number, monotone: int) -> bool:
    """Tell whether g stays above (side 1) or below (-1) a bound."""
    if monotone:
        return all(side * (z[end] - bound) >= 0 for end in (g.t[0], g.t[-1]))
    ends = ((z[a] - bound, z[b] - bound) for a, b in pairwise(g.t))
    cubics = ((p, p + h * l / 3, q - h * r / 3, q) for (p, q), (h, l, _, r) in zip(ends, g.pieces(), strict=True))
    return all(is_nonnegative(*(side * coefficient for coefficient in cubic)) for cubic in cubics)


def is_nonnegative(a: Number, b: Number, c: Number, d: Number) -> bool:
    """Tell whether a cubic with these Bernstein coefficients is surely nowhere negative between its ends.

    Its sign is that of a + 3 b s + 3 c s^2 + d s^3, for s >= 0. A negative discriminant leaves no root there but 0.
    """
    return min(a, d) >= 0 and (
        min(b, c) >= 0 or 4 * (a * c**3 + d * b**3) + (a * d) ** 2 > 3 * b * c * (2 * a * d + b * c)
    )


class Dual(NamedTuple):
    """Any piecewise linear function u, and any step function gamma, between the places t."""

    t: Numbers
    gamma: Numbers
    u: list[Range]  # It is given at the two ends of each stretch.
    turn: Number  # This is taken off u right of the inflection.
    zone: Range  # The bound holds for the curves whose turning point is in here.


def least_of(factor: Number, within: Range) -> Number:
    """Return the least of factor * value, over the values in a range."""
    value = within[0] if factor > 0 else within[1] if factor < 0 else 0
    require(abs(value) < INF, "a multiplier has no constraint to act on")
    return factor * value


def curve_bound(shape: Shape, lam: Number, pull: dict[Number, Number], dual: Dual, on_grid: bool = False) -> Fraction:
    """Return a number that lam/2 * integral f''^2 + sum pull[x] f(x) is not below, for any feasible f.

    Pointwise, lam f''^2 / 2 >= u f'' - u^2 / (2 lam), and where u has a sign that f'' cannot have, even >= u f''.
    With u = gamma = 0 outside the domain, and d(nu) = gamma dt - du, integrating by parts twice gives

        integral u f'' = integral f' d(nu) + sum over the jumps of gamma of jump * f.

    Each of these terms is at least what the limits of f' and f allow. A curve `on_grid` has a constant f''
    between the places, and so meets only the mean of u there. Around a cycle, u and gamma go on across the seam.
    """
    on, at = shape.limits(dual.t)
    require(set(pull) <= set(dual.t), "the multipliers are for other rows")
    require(shape.bend != 0 or (dual.turn, dual.zone) == (0, shape.zone), "the multipliers are for another shape")
    terms = [least_of(dual.turn, (shape.least, shape.most))]
    rate, moment = (dual.gamma[-1], dual.u[-1][1]) if shape.periodic else (0, 0)
    gammas, ends = pairwise([rate, *dual.gamma, rate]), pairwise([(0, moment), *dual.u, (moment + dual.turn, 0)])
    for a, slopes, (before, after), ((_, left), (right, _)) in zip(dual.t, at, gammas, ends, strict=True):
        terms.append(least_of(left - right, slopes))
        if force := pull.get(a, 0) + after - before:
            terms.append(least_of(force, shape.values_at(a)))
    sign, zone = (shape.bend, dual.zone) if shape.bend else (1, shape.domain)
    for (a, b), slopes, gamma, (p, q) in zip(pairwise(dual.t), on, dual.gamma, dual.u, strict=True):
        terms.append(least_of(gamma * (b - a) - (q - p), slopes))
        if slopes[0] < slopes[1]:  # Otherwise f'' = 0.
            p, q = ((p + q) / 2,) * 2 if on_grid else (p, q)
            first = mean_positive_square(sign * p, sign * q) if a < zone[1] else 0
            second = mean_positive_square(sign * (dual.turn - p), sign * (dual.turn - q)) if b > zone[0] else 0
            terms.append((a - b) * (first + second) / (2 * lam))
    return -sum_up(-term for term in terms)


def mean_positive_square(p: Number, q: Number) -> Number:
    """Return the mean of max(u, 0)^2, as u runs straight from p to q."""
    if p <= 0 or q <= 0:
        return max(p, q) ** 3 / (3 * abs(p - q)) if p > 0 or q > 0 else ZERO
    return (p * p + p * q + q * q) / 3


def row_bound(loss: Loss, m: Numbers, y: Numbers, w: Numbers) -> Fraction:
    """Return a number that sum w (loss(f, y) - m f) is not below. With `curve_bound` for the pulls w m, it makes D."""
    require(are_slopes(loss, m, y), "a row's multiplier is no slope of the loss")
    return -sum_up(w * loss.conjugate(m, y) for m, y, w in zip(m, y, w, strict=True))


def are_slopes(loss: Loss, m: Numbers, y: Numbers) -> bool:
    return all(clip(m, *loss.slopes(y)) == m for m, y in zip(m, y, strict=True))


def pulls(x: list[Any], m: Numbers, w: Numbers) -> dict[Any, Number]:
    """Return the sum of w m at each x."""
    total: dict[Any, Number] = defaultdict(int)
    for place, slope, weight in zip(x, m, w, strict=True):
        total[place] += slope * weight
    return total


def covers(zones: list[Range], whole: Range) -> bool:
    reached = None
    for start, end in sorted(zones):
        if start <= (whole[0] if reached is None else reached) and end >= whole[0]:
            reached = end if reached is None else max(reached, end)
    return reached is not None and reached >= whole[1]


class Side(NamedTuple):
    """A curve, as far as J sees it."""

    fitted: Numbers
    penalty: Number

    def objective(self, loss: Loss, y: Numbers, w: Numbers) -> Fraction:
        rows = zip(zip(self.fitted, y, w, strict=True), loss.of_rows(), strict=False)
        return self.penalty + sum_up(c * own.value(f, b) for (f, b, c), own in rows if c)


class Spline:
    """A saved curve at the rows x: as stored, and the feasible curve g beside it."""

    def __init__(self, saved: Saved, x: Numbers) -> None:
        self.saved, self.x, self.lam, self.offset = saved, x, Fraction(saved["lam"]), Fraction(saved["offset"])
        shape = self.shape = Shape(saved["constraints"], self.offset)
        turning_point = Fraction(saved[turning_point_name(saved["constraints"])]) if shape.seeks else shape.zone[0]
        shape = shape.confined((turning_point, turning_point))
        breaks = [Fraction(a) for a in saved["breakpoints"]]
        require({*x} <= {*breaks}, "a row is at no breakpoint, so the curve is for other rows")
        self.turning_point, leeway = turning_point, EPSILON * Fraction(saved["objective"]) / self.lam / len(breaks)
        at_pins, sharp = slopes_at_pins(saved, shape, turning_point, leeway)
        t = with_room(sorted({*breaks, *shape.pins, *shape.slopes_at, turning_point}), shape, turning_point, sharp)
        self.pieces, self.starts = cut(breaks, saved["coefficients"], t)
        stored = dict(zip(t, self.starts, strict=True))
        self.stored = Side([stored[a] for a in x], self.lam * roughness(self.pieces) / 2)

        self.take(nearby_curve(t, self.pieces, stored, shape, turning_point, x, leeway, at_pins))

    def take(self, g: Curve) -> None:
        """Make this the curve g, if it is feasible."""
        self.g, self.z = g, feasible_values(g, self.shape, self.turning_point)
        self.exact = Side([self.z[a] for a in self.x], self.lam * roughness(g.pieces()) / 2)

    def distances(self) -> Iterator[tuple[Number, Number, Number]]:
        """Yield for each piece at least |g - the stored curve|, the same for their slopes, and at least its size."""
        for a, start, (h, *old), (_, *new) in zip(self.g.t, self.starts, self.pieces, self.g.pieces(), strict=False):
            slope = max(abs(p - q) for p, q in zip(new, old, strict=True))
            yield abs(self.z[a] - start) + h * slope, slope, abs(start) + h * max(map(abs, old))


def cut(breaks: Numbers, coefficients: list[list[float]], t: Numbers) -> tuple[list[Piece], Numbers]:
    """Return the stored curve's pieces between the places t, and its values at them."""
    pieces, values = [], []
    for a, b in pairwise(t):
        k = clip(bisect_right(breaks, a), 1, len(breaks) - 1) - 1
        h, s, (c3, c2, c1, c0) = b - a, a - breaks[k], (Fraction(row[k]) for row in coefficients)
        if s:
            c2, c1, c0 = 3 * c3 * s + c2, (3 * c3 * s + 2 * c2) * s + c1, ((c3 * s + c2) * s + c1) * s + c0
        pieces.append((h, c1, c1 + c2 * h, c1 + (2 * c2 + 3 * c3 * h) * h))
        values.append(c0)
    return pieces, [*values, values[-1] + h * sum(pieces[-1][1:]) / 3]


def prove(saved: Saved, table: Iterable[tuple[float, ...]], tolerance: float | None = None) -> Proof:
    """Bracket the optimum, and test the file's claims. A row is (x, ..., y, w), on the scales of the curves."""
    check_file(saved)
    offset = Fraction(saved["offset"])
    curves = [term.get("curve") for term in saved["terms"]] if "terms" in saved else saved.get("curves", [saved])[:1]
    *given, given_y, given_w = zip(*table, strict=True)
    places = list(map(placed, given, curves))
    rows = sorted(zip(*places, given_y, given_w, strict=True))
    *columns, y, w = ([Fraction(value) for value in column] for column in zip(*rows, strict=True))
    require(min(w) > 0, "a weight is negative")
    y = [value - offset for value in y]
    if levels := saved.get("quantiles"):
        stacked = Levels(levels, len(y))
        bracket = quantile_bracket(saved, stacked.each, columns[0], y, w)
        proof = judge(saved, stacked, y * len(levels), w * len(levels), bracket, tolerance)
    else:
        name = saved["loss"]["name"]
        loss = (Likelihood if name in LIKELIHOODS else Residual)(name, saved["loss"]["parameter"])
        bracket = (model_bracket if "terms" in saved else curve_bracket)(saved, loss, columns, y, w)
        proof = judge(saved, loss, y, w, bracket, tolerance)
    if any(map(are_moved, given, places, curves)):
        proof.notes.append(MOVED_NOTE)
    return proof


def placed(column: tuple[float, ...], curve: Saved | None) -> Iterable[float]:
    """Return where a curve has its rows. A cycle folds each into its domain, and onto a breakpoint a rounding away."""
    if curve is None:
        return column
    if zero_at := curve["axes"].get("zero_at"):
        require(on_axis(zero_at, curve) <= min(column), "zero_at puts x = 0 to the right of other rows")
    if "period" not in (limits := curve["constraints"]):
        return column
    (start, end), period = limits["domain"], limits["period"]
    reach = reach_of(column, period, 1e-8)
    require(abs(Fraction(end) - Fraction(start) - Fraction(period)) <= reach, "rounding has changed the period")

    def place(x: float) -> float:
        folded = x if start <= x < end else start + (x - start) % period
        require(apart_in_cycle(x, folded, period) <= reach, "folding into this domain rounds the rows")
        near = snapped(folded, curve["breakpoints"], reach)
        return near if near < end else start

    return list(map(place, column))


def reach_of(column: Iterable[float], period: float, share: float) -> float:
    """Return a share of the period, or the rounding of the rows if that is more, up to a millionth of the period."""
    return max(share * period, min(16 * float(EPSILON) * max(map(abs, column)), 1e-6 * period))


def apart_in_cycle(a: float, b: float, period: float) -> Fraction:
    ahead = (Fraction(a) - Fraction(b)) % Fraction(period)
    return min(ahead, Fraction(period) - ahead)


def are_moved(column: tuple[float, ...], places: Iterable[float], curve: Saved | None) -> bool:
    """Tell whether a cycle has some rows further from their exact places than their own rounding."""
    if curve is None or not (period := curve["constraints"].get("period")):
        return False
    return max(map(apart_in_cycle, column, places, repeat(period))) > reach_of(column, period, 1e-12)


def snapped(x: float, breakpoints: list[float], within: float) -> float:
    k = bisect_left(breakpoints, x)
    nearest = min(breakpoints[max(k - 1, 0) : k + 1], key=lambda a: abs(a - x))
    return nearest if abs(nearest - x) <= within else x


class Bracket(NamedTuple):
    stored: Side
    exact: Side  # It is feasible, so its objective is the upper end.
    bound_for: Callable[[Numbers], Fraction]  # This gives the lower end, for any y.
    splines: list[Spline]
    forces: Number  # This is the total size of the multipliers, which cancels in a float sum.
    extent: Number  # This is the total size of a model's terms, which cancels likewise.
    doubt: str = ""  # This says why the bracket may be wide.


def curve_bracket(saved: Saved, loss: Loss, columns: list[Numbers], y: Numbers, w: Numbers) -> Bracket:
    (x,), root = columns, saved["certificate"]["multipliers"]
    spline = Spline(saved, x)
    shape = spline.shape

    def attempt(stated: Saved, shape: Shape, used: Shape) -> tuple[Range, Numbers, Fraction]:
        gamma, m = balanced(stated, used, x, w)
        dual = admissible(stated, used, gamma)
        return dual.zone, m, curve_bound(shape, spline.lam, pulls(x, m, w), dual)

    def node(stated: Saved) -> tuple[Range, Numbers, Fraction]:
        own = shape.confined((Fraction(stated["zone"][0]), Fraction(stated["zone"][1]))) if "zone" in stated else shape
        used = limits_in_use(stated, own, [Fraction(rate) for rate in stated["gamma"]])
        if (used.least, used.most) == (own.least, own.most):
            return attempt(stated, own, own)
        attempts = attempt(stated, own, used), attempt(stated, own, own)
        return max(attempts, key=lambda n: n[2] + row_bound(loss, n[1], y, w) if are_slopes(loss, n[1], y) else -INF)

    # Every feasible curve has its turning point in one zone of a cover, so the least of their bounds holds for all.
    start, end = shape.zone
    leaves = [leaf for leaf in root.get("leaves", ()) if leaf["zone"][0] < end and leaf["zone"][1] > start]
    candidates = [[node(root)], list(map(node, leaves))]
    found = [nodes for nodes in candidates if covers([zone for zone, _, _ in nodes], shape.zone)]
    require(bool(found), "the zones leave a gap")

    def bound_for(y: Numbers) -> Fraction:
        return max(ZERO, *(min(part + row_bound(loss, m, y, w) for _, m, part in nodes) for nodes in found))

    forces = sum_up(abs(Fraction(value)) for value in root["gamma"])
    return Bracket(spline.stored, spline.exact, bound_for, [spline], forces, 0)


def model_bracket(saved: Saved, loss: Loss, columns: list[Numbers], y: Numbers, w: Numbers) -> Bracket:
    """Here f is a constant plus a term for each column, and one m for each row serves them all."""
    terms, stated = saved["terms"], saved["certificate"]["multipliers"]
    splines = {
        k: Spline(term["curve"] | {"lam": term["lam"], "objective": saved["objective"]}, x)
        for k, (term, x) in enumerate(zip(terms, columns, strict=True))
        if term["kind"] == "curve"
    }
    require(len(stated["rho"]) == len(y), "the multipliers are for other rows")
    m, duals, doubt = orthogonal(stated, terms, splines, columns, loss, y, w)
    force, part = list(map(mul, m, w)), ZERO
    require(sum(force) == 0, "the multipliers pull on the constant")
    # Each entry has a term as it is stored, and as g has it.
    sides = [(Side([Fraction(saved["constant"])] * len(y), 0),) * 2]
    for k, (term, x) in enumerate(zip(terms, columns, strict=True)):
        if spline := splines.get(k):
            require(covers([duals[k].zone], spline.shape.zone), "the multipliers are for another shape")
            part += curve_bound(spline.shape, spline.lam, pulls(x, m, w), duals[k])
            sides.append((spline.stored, spline.exact))
        elif term["kind"] == "linear":
            require(sum(map(mul, force, x)) == 0, "the multipliers pull on a linear term")
            sides.append((Side([Fraction(term["slope"]) * (a - Fraction(term["centre"])) for a in x], 0),) * 2)
        else:
            way, prices = way_of(term), step_prices(x, force, len(term["levels"]))
            require(all(price == 0 or way * price > 0 for price in prices), "the multipliers pull on a factor")
            require(len({*x}) == len(term["levels"]), "a level has no row, so nothing proves its effect")
            sides.append((Side([Fraction(term["effects"][int(level)]) for level in x], 0),) * 2)
    stored, exact = (
        Side([sum(row) for row in zip(*(side.fitted for side in each), strict=True)], sum(s.penalty for s in each))
        for each in zip(*sides, strict=True)
    )
    forces, extent = len(terms) * sum_up(map(abs, force)), sum(max(map(abs, side.fitted)) for side, _ in sides[1:])

    def bound_for(y: Numbers) -> Fraction:
        return max(part + row_bound(loss, m, y, w), ZERO)

    return Bracket(stored, exact, bound_for, [*splines.values()], forces, extent, doubt)


def step_prices(x: Numbers, force: Numbers, levels: int) -> Numbers:
    """Return the sum of the forces beyond each step from one level to the next. A factor is a sum of such steps."""
    pull = pulls(x, force, [1] * len(x))
    return list(accumulate(pull[level] for level in range(levels - 1, 0, -1)))[::-1]


def quantile_bracket(saved: Saved, losses: list[Residual], x: Numbers, y: Numbers, w: Numbers) -> Bracket:
    """A push p >= 0 at a place takes p (f_k+1 - f_k) off J there, which leaves each curve a problem of its own."""
    stated, each = saved["certificate"]["multipliers"], zip(saved["curves"], saved["lam"], strict=True)
    splines = [Spline(curve | {"lam": lam, "objective": saved["objective"]}, x) for curve, lam in each]
    for spline, g in zip(splines, in_order([spline.g for spline in splines], splines[0].shape), strict=True):
        spline.take(g)
    for gap in (above.g.less(below.g) for below, above in pairwise(splines)):
        require(keeps(gap, dict(zip(gap.t, gap.values(), strict=True)), 1, 0, 0), "two curves cross")

    t = [Fraction(a) for a in stated["curves"][0]["knots"]]
    require({*x} <= {*t} and len(stated["curves"][0]["rho"]) == len(x), "the multipliers are for other rows")
    pushes = [[ZERO] * len(t), *([*map(Fraction, row)] for row in stated["pushes"]), [ZERO] * len(t)]
    presses = [{a: q - p for a, p, q in zip(t, *pair, strict=True)} for pair in pairwise(pushes)]
    witnesses = [under_loads(*own, x, y, w) for own in zip(stated["curves"], splines, losses, presses, strict=True)]
    # All curves take one scale, since they share the multipliers of their order.
    scale, part = min(scale for scale, _, _ in witnesses), ZERO
    slopes = [[scale * a for a in m] for _, m, _ in witnesses]
    for spline, press, m, (_, _, dual_for) in zip(splines, presses, slopes, witnesses, strict=True):
        pull, dual = pulls(x, m, w), dual_for(scale)
        require(covers([dual.zone], spline.shape.zone), "the multipliers are for another shape")
        part += curve_bound(spline.shape, spline.lam, {a: pull[a] + scale * press[a] for a in t}, dual)

    def bound_for(every_y: Numbers) -> Fraction:
        own = (every_y[k * len(y) : (k + 1) * len(y)] for k in range(len(losses)))
        return max(part + sum(map(row_bound, losses, slopes, own, repeat(w))), ZERO)

    stored, exact = (
        Side([f for side in sides for f in side.fitted], sum(side.penalty for side in sides))
        for sides in zip(*((spline.stored, spline.exact) for spline in splines), strict=True)
    )
    forces = sum_up(abs(Fraction(rate)) for own in stated["curves"] for rate in own["gamma"])
    return Bracket(stored, exact, bound_for, splines, forces, 0)


# Part 2: the verdict ------------------------------------------------------------------------------------------------

FAR = 10  # A row is far if it misses the curve by this many times the size of the curve and the usual miss.
FORCED_PENALTY = 1000  # No rows call for a penalty this many times the cost of missing each of them by the size.
# These are shares of the size, for a linear loss and for the others.
FLOOR_MISS = {True: Fraction(1e-10), False: Fraction(3e-8)}
# This is a share of J beside far rows, and also of the values and slopes of the stored curve.
RESOLUTION = Fraction(1e-12)
# The curve g must be this near to the stored one, and at worst the stated bound to the proved one.
NEARNESS = Fraction(1e-9)
VALUE_ROUNDING = 32 * EPSILON  # A float value of the curve is rounded by this share.
MOVED_NOTE = "rows that are a rounding apart within the period are moved onto one place, and the bracket is for those"
FLOOR_NOTE = "the gap meets the absolute floor for an optimum near 0, not the relative tolerance"


class Proof(NamedTuple):
    lower_bound: Fraction
    objective: Fraction  # This is the objective of g.
    tolerance: Fraction
    checks: list[tuple[str, Number, Number]]  # Each check has a name, a size, and the size that is allowed.
    notes: list[str]
    apart: Range  # No distance from g to the stored curve exceeds these, in value and in slope.


class Rule:
    """The gaps of a bracket, each with the objective that it is a share of and its rounding; and the floor."""

    def __init__(self, saved: Saved, loss: Loss, y: Numbers, w: Numbers, bracket: Bracket) -> None:
        self.loss, self.y, self.w, g = loss, y, w, bracket.exact
        curve = None if "kind" in saved else bracket.splines[0]
        means = [loss.mean(f) for f in g.fitted]
        spread = typical_spread(y, loss, Fraction(saved["offset"]), curve.shape if curve and not loss.link else None)
        self.size = clip(max(means), min(y), max(y)) - clip(min(means), min(y), max(y)) + spread
        # Once pins fix every line, lam holds the curve at the rows like a weight. If all rows are pins, only lam does.
        self.stiffness, self.all_pinned = ZERO, False
        if curve and len(curve.shape.pins) + ("slopes_at" in saved["constraints"]) > 1:
            places = [*curve.x, *curve.shape.pins, *curve.shape.slopes_at]
            self.stiffness = curve.lam / (max(places) - min(places)) ** 3
            self.all_pinned = len(curve.shape.pins) > 1 and {*curve.x} <= {*curve.shape.pins}
        self.objective, self.bound = g.objective(loss, y, w), bracket.bound_for(y)
        self.gaps = [("gap", self.objective - self.bound, self.objective, ZERO)]

        misses: Numbers = [b - mean for b, mean in zip(y, means, strict=True)]
        reach: Number = FAR * (self.size + median_low(map(abs, misses)))
        ordinary = sum(w) * self.missing_by(1) + self.stiffness * (1 if loss.link else self.size) ** 2 / 2
        far, has_forced_bends = (
            max(map(abs, misses)) > reach,
            g.penalty > FORCED_PENALTY * ordinary and not self.all_pinned,
        )
        if far or has_forced_bends:
            near = [c * (abs(miss) <= reach) for c, miss in zip(w, misses, strict=True)]
            misfit = Side(g.fitted, 0).objective(loss, y, near)
            reach += loss.linear_from  # Moving a row along the linear part of its loss takes only a constant off J.
            moved = [mean + clip(miss, -reach, reach) for mean, miss in zip(means, misses, strict=True)]
            whole = g.objective(loss, moved, w)
            gap, rounding = whole - bracket.bound_for(moved), RESOLUTION * whole
            if has_forced_bends or reach == INF:
                # J stays dominated, and the stated figures carry the rounding of all of it.
                rest = misfit + (ordinary if has_forced_bends else g.penalty)
                gap, rounding = gap + 16 * EPSILON * whole, min(rounding, rest / 1000)
            name = "gap beside the far rows" if far else "gap beside the forced bends"
            self.gaps.append(
                (name, gap, misfit + (FORCED_PENALTY * ordinary if has_forced_bends else g.penalty), rounding)
            )

    def height(self, fitted: Numbers, offset: Fraction) -> Number:
        """Return what a float value is rounded by a share of: the size, and the level unless the offset holds that.

        Where a constraint takes the curve beyond all y, it counts by the weight of its rows there, which pay for that.
        """
        if self.loss.link:  # Far out on the link's scale, a row of 0 or 1 costs nothing.
            return 1 + min(max(map(abs, fitted)), 100)
        low, high, levels = min(self.y), max(self.y), []
        for shift in (ZERO, offset):
            mean = sum_up(c * abs(f + shift) for f, c in zip(fitted, self.w, strict=True)) / sum(self.w)
            levels.append(max(mean, *(min(abs(clip(f, low, high) + shift), abs(f + shift)) for f in fitted)))
        return self.size + min(levels)

    def missing_by(self, share: Number) -> Number:
        if isinstance(self.loss, Likelihood):  # A likelihood's scale has no unit, and its curvature is the variance.
            pooled: Number = sum_up(map(mul, self.y, self.w)) / sum(self.w)
            return pooled * max(1 - pooled * self.loss.binomial, 0) * share**2 / 2
        return min(self.loss.value(share * self.size, ZERO), self.loss.value(-share * self.size, ZERO))

    def floor(self, tol: Number) -> Number:
        weight = min(len(self.w) * min(self.w), self.stiffness if self.all_pinned else INF)
        return weight * self.missing_by(min(tol, FLOOR_MISS[self.loss.linear])) + sum(self.w) * self.missing_by(
            VALUE_ROUNDING
        )


def judge(saved: Saved, loss: Loss, y: Numbers, w: Numbers, bracket: Bracket, tolerance: float | None) -> Proof:
    """Decide whether the bracket is narrow enough, and whether the file told the truth to rounding."""
    (stored, g, _, splines, forces, extent, doubt), offset = bracket, Fraction(saved["offset"])
    rule, claims = Rule(saved, loss, y, w, bracket), saved["certificate"]
    own, tol = Fraction(claims["tolerance"]), Fraction(tolerance or claims["tolerance"])
    gaps = [(name, gap, tol * part + rounding + rule.floor(tol)) for name, gap, part, rounding in rule.gaps]
    require(not doubt or all(gap <= allowed for _, gap, allowed in gaps), doubt)

    height = rule.height(g.fitted, offset)
    level = height + min(extent, CANCELLING * height)
    round_off = VALUE_ROUNDING * (level + abs(offset) * is_on_log_y(saved))
    steepest: Numbers = [
        max(abs(own.slope(f + e, b)) for e in (-round_off, round_off))
        for f, b, own in zip(g.fitted, y, loss.of_rows(), strict=False)
    ]
    true = stored.objective(loss, y, w)
    slack = (64 + math.isqrt(len(y))) * EPSILON * true + round_off * sum_up(map(mul, w, steepest))

    # Rounding must not turn a verdict, so "certified" may be out by the slack, and its denial by a few per cent.
    stated, stated_bound, stated_gap = map(Fraction, (saved["objective"], claims["lower_bound"], claims["gap"]))
    said = [*rule.gaps, ("", stated_gap, stated, ZERO)]
    if claims["certified"]:
        false_verdict = any(gap > own * part + rounding + rule.floor(own) + slack for _, gap, part, rounding in said)
    else:
        false_verdict = all(gap < (own * part + rounding) * 95 / 100 for _, gap, part, rounding in said)

    # A piece or a value that is larger than the level is judged by its own size. The user adds up the terms in floats.
    apart = [[*spline.distances()] for spline in splines]
    distance = sum(max(value / max(1, size / level) for value, _, size in pieces) for pieces in apart)
    distance = max(
        distance, *(abs(p - q) / max(1, abs(q) / level) for p, q in zip(stored.fitted, g.fitted, strict=True))
    )
    flaw = max((found for spline in splines for found in flaws(spline, float(level)) if found > 0), default=0)
    cancelled = EPSILON * max((abs(f) + extent) / max(1, abs(f + offset) / height) for f in stored.fitted)
    bound_slack = slack + min(round_off * forces, NEARNESS * rule.objective)
    checks = [
        ("flaw of the stored curve", Fraction(min(flaw, 1)), RESOLUTION),
        ("distance to the exact curve", distance, NEARNESS * level),
        ("rounding of the values", cancelled, NEARNESS * height),
        ("error of the stated objective", abs(stated - true), slack),
        ("excess of the stated bound", max(stated_bound - rule.bound, 0), bound_slack),
        ("error of the stated gap", abs(stated - stated_bound - stated_gap), EPSILON * stated_gap),
        ("false verdict", int(false_verdict), 0),
        *gaps,
    ]
    # A row at a pin moves no curve, and its cost may be lost in J. So what the file claims of it gets its own check.
    if interpolates(saved):
        checks.insert(0, ("distance from a row", missed_rows(saved, splines[0].x, [b + offset for b in y]), 0))
    elif rule.all_pinned and saved["loss"]["name"] == "squared":
        rows = [*zip(g.fitted, y, w, map(Fraction, claims["multipliers"]["rho"]), strict=True)]
        allowed = NEARNESS * (level + max(abs(f - b) for f, b, _, _ in rows))
        checks.insert(0, ("error of a stated residual", max(abs(r / c - (f - b)) for f, b, c, r in rows), allowed))
    notes = {
        "constraints that miss a line only by rounding are taken to lie on it": any(s.shape.moved for s in splines),
        FLOOR_NOTE: any(0 < gap - (tol * part + rounding) <= rule.floor(tol) for _, gap, part, rounding in rule.gaps),
    }
    farthest = [max((piece[k] for pieces in apart for piece in pieces), default=ZERO) for k in (0, 1)]
    return Proof(rule.bound, rule.objective, tol, checks, [*filter(notes.get, notes)], (farthest[0], farthest[1]))


def is_on_log_y(saved: Saved) -> bool:
    return "log_y" in saved.get("curves", [saved])[0].get("axes", ())


def typical_spread(y: Numbers, loss: Loss, offset: Fraction, shape: Shape | None) -> Number:
    """Return the median distance of the distinct y from their median. Pins can lessen it, if y is constant."""
    counts = Counter(y)
    centre = median_low(counts)
    if len(counts) == 1:
        drawn_to = [*shape.pins.values(), clip(centre, shape.lower, shape.upper)] if shape else []
        return min([abs(centre + offset) or Fraction(1), *(abs(b - centre) for b in drawn_to if b != centre)])
    spread = median_low(abs(value - centre) for value in counts if value != centre)
    mostly_one = 2 * max(counts.values()) > len(y)  # Then all other values may be far.
    return min(spread, 100 * loss.linear_from) if mostly_one and loss.linear_from else spread


def interpolates(saved: Saved) -> bool:
    """Tell whether the file is an interpolant's: lam is the rows times the span^3, and only pins can be rows."""
    if "kind" in saved or saved["loss"]["name"] != "squared" or len(pins := saved["constraints"]["through"]) < 2:
        return False
    limits, stated = saved["constraints"], saved["certificate"]["multipliers"]
    (start, end), named = limits["domain"], [a for a, _ in pins + limits.get("slopes_at", [])]
    marked = math.isclose(saved["lam"], len(stated["rho"]) * (pins[-1][0] - pins[0][0]) ** 3, rel_tol=1e-14)
    no_other_rows = len(stated["knots"]) == len(
        {start, end, clip(limits.get(turning_point_name(limits), end), start, end), *named}
    )
    no_other_rows |= binds_anywhere(limits) and "follows_pins" not in limits
    # Shearing the problem by a slope limit rounds this much.
    rounding = 1e-9 * max(abs(b - saved["offset"]) for _, b in pins) * ("slope" in limits)
    return marked and no_other_rows and len(stated["rho"]) >= len(pins) and max(map(abs, stated["rho"])) <= rounding


def missed_rows(saved: Saved, x: Numbers, y: Numbers) -> Number:
    """Return how far the pins are from the rows, beyond the last place of a logarithm; inf if their x differ."""
    pins = dict(saved["constraints"]["through"])
    if {*x} != {*pins}:
        return INF
    misses = ((abs(Fraction(pins[a]) - b), 4 * math.ulp(pins[a])) for a, b in zip(x, y, strict=True))
    return max((miss for miss, rounding in misses if miss > rounding), default=0)


class Stored(NamedTuple):
    """One piece of a saved curve, in floats."""

    a: Number
    b: Number
    values: Numbers  # These are the values at both ends.
    bends: Numbers  # These are h f''/2 at both ends.
    slopes: Numbers  # These are the slopes at both ends, and where f'' = 0.
    beyond: bool  # This tells whether the piece lies beyond the rows.
    turns: Numbers  # These are its values where f' = 0.


def stored_pieces(saved: Saved, first: Number, last: Number) -> Iterator[Stored]:
    for (a, b), c3, c2, c1, c0 in zip(pairwise(saved["breakpoints"]), *saved["coefficients"], strict=True):
        h = b - a
        slopes = [(3 * c3 * s + 2 * c2) * s + c1 for s in (0, h, clip(-c2 / (3 * c3), 0, h) if c3 else 0)]
        values, bends = [c0, ((c3 * h + c2) * h + c1) * h + c0], [h * c2, h * (c2 + 3 * c3 * h)]
        turns = [((c3 * s + c2) * s + c1) * s + c0 for s in (h * share for share in roots(3 * c3 * h * h, c2 * h, c1))]
        yield Stored(a, b, values, bends, slopes, b <= first or a >= last, turns)


def roots(a: float, b: float, c: float) -> list[float]:
    """Return the roots of a s^2 + 2 b s + c between 0 and 1."""
    q = -(b + math.copysign(math.sqrt(max(b * b - a * c, 0)), b))
    return [top / bottom for top, bottom in ((q, a), (c, q)) if bottom and 0 < top / bottom < 1]


def flaws(spline: Spline, level: float) -> Iterator[float]:
    """Yield how far the stored floats are from joining up and keeping the constraints, relative to their size.

    What lies beyond the rows may be far and huge, and excuses nothing among them.
    """
    limits, offset, bend = spline.saved["constraints"], spline.saved["offset"], spline.shape.bend
    pins, held, first, last = dict(limits["through"]), dict(limits.get("slopes_at", [])), min(spline.x), max(spline.x)
    pieces, pinned = [*stored_pieces(spline.saved, first, last)], [*pins]
    steepest = [max(*map(abs, piece.slopes), math.ulp(0.0)) for piece in pieces]
    sizes = [max(level, (p.b - p.a) * v + abs(p.values[0])) for p, v in zip(pieces, steepest, strict=True)]
    units = steepest  # If the curve is merely monotone, this is the unit of its slopes.
    if limits["increasing"] is None or bend or "slope" in limits:
        overall = level / float(max([last, *pins, *held]) - min([first, *pins, *held]))
        of_all, of_rows = (
            max(steepest),
            max((v for p, v in zip(pieces, steepest, strict=True) if not p.beyond), default=0),
        )
        units = [overall + (of_all if piece.beyond else of_rows) for piece in pieces]
    (lower, upper), (least, most) = with_infinities([limits["lower"], limits["upper"]]), slope_limits(limits)
    if "period" in limits:
        yield abs(pieces[0].values[0] - pieces[-1].values[1]) / sizes[-1]
        yield abs(pieces[0].slopes[0] - pieces[-1].slopes[1]) / max(units)
    for k, (a, b, values, bends, slopes, _, turns) in enumerate(pieces):
        if k:
            sides = [k - 1] if first <= a <= last else [k - 1, k]
            yield abs(values[0] - pieces[k - 1].values[1]) / max(sizes[j] for j in sides)
            yield abs(slopes[0] - pieces[k - 1].slopes[1]) / max(units[j] for j in sides)
        if "follows_pins" in limits:
            before, after = (pins[pinned[bisect_right(pinned, a) + j]] for j in (-1, 0))
            least, most = 0 if after >= before else -INF, 0 if after <= before else INF
        if spline.shape.peak:
            rises, falls = (a < spline.turning_point, b > spline.turning_point)[:: spline.shape.peak]
            least, most = 0 if rises else -INF, 0 if falls else INF
        yield from (max(lower - offset - value, value - (upper - offset)) / sizes[k] for value in values + turns)
        yield from (max(least - slope, slope - most) / units[k] for slope in slopes)
        wrong_signs = signs_between(a, b, -bend, spline.turning_point)
        yield from (sign * end / units[k] for sign in wrong_signs for end in bends)
        for place, value, slope in zip((a, b) if k + 1 == len(pieces) else (a,), values, slopes, strict=False):
            if place in pins:
                given, on_its_line = pins[place] - offset, float(spline.shape.pins[Fraction(place)])
                yield min(abs(value - given), abs(value - on_its_line)) / max(level, abs(given))
            if place in held:
                yield abs(slope - held[place]) / max(units)


# Part 3: exact witnesses from rounded ones. Nothing from here to the command needs trust. ---------------------------


def with_room(t: Numbers, shape: Shape, turning_point: Number, more: Numbers) -> Numbers:
    """Add a breakpoint on each side of all that holds the curve, so that there is something to bend; and `more`."""
    bounded = shape.domain if (shape.lower, shape.upper) != (-INF, INF) or shape.periodic else ()
    held = {*shape.pins, *bounded, *(end for line in shape.lines for end in line[:2])}
    pairs = [pair for a, b in pairwise(t) for pair in ((a, b), (b, a))] if len(held) > 1 else []
    held |= {*shape.slopes_at, turning_point} if shape.bend or shape.peak else {*shape.slopes_at}
    return sorted({*t, *more, *(a + (b - a) / 4 for a, b in pairs if a in held)})


def slopes_at_pins(saved: Saved, shape: Shape, turning_point: Number, leeway: Number) -> tuple[dict[Any, Any], Numbers]:
    """Return slopes at the pins that leave a curvature room to bend between them, and where it must bend sharply.

    In a nearly flat tail the chords differ by less than the rounding of the stored slopes, which then tell nothing.
    """
    if not shape.bend or len(shape.pins) < 3:
        return {}, []
    pieces = [*stored_pieces(saved, -INF, INF)]
    stored: dict[Any, Any] = {piece.a: piece.slopes[0] for piece in pieces} | {pieces[-1].b: pieces[-1].slopes[1]}
    slopes = {a: Fraction(stored[a]) for a in shape.pins}
    chords = [(z1 - z0) / (b - a) for (a, z0), (b, z1) in pairwise(shape.pins.items())]
    noise, bent, sharp = 4 * EPSILON * max(map(abs, chords)), [], []
    for k, ((a, b), chord) in enumerate(zip(pairwise(shape.pins), chords, strict=True)):
        if not (a < turning_point < b or shape.line_over(a, b)):
            turns = [abs(chord - other) for other in (*chords[max(k - 1, 0) : k + 2], shape.least, shape.most)]
            margin = min(noise, Fraction(math.sqrt(leeway * (b - a))), *(turn / 4 for turn in turns if turn))
            low, high = (a, b) if shape.bend * (1 if b <= turning_point else -1) > 0 else (b, a)
            slopes[low], slopes[high] = min(slopes[low], chord - margin), max(slopes[high], chord + margin)
            bent.append((a, b, chord))
    for a, b, chord in bent:
        # With the end slopes off the chord by `small` and `large`, the curve bends over 3 small / large of the width.
        (small, _), (large, end) = sorted((abs(slopes[place] - chord), place) for place in (a, b))
        piece = pieces[bisect_left(pieces, end, key=lambda piece: piece.a) - (end == b)]
        if small < noise and Fraction(piece.b - piece.a) * large > 4 * small * (b - a):
            # The piece is too short for floats to hold.
            large = clip(Fraction(math.cbrt(leeway * (b - a) * small)), small, large)
            slopes[end] = clip(slopes[end], chord - large, chord + large)
        if 0 < 8 * small < large:
            share = Fraction(2) ** math.floor(math.log2(small / large))
            sharp.append(a + share * (b - a) if end == a else b - share * (b - a))
    return {end: slopes[end] for a, b, _ in bent for end in (a, b)}, sharp


def nearby_curve(
    t: Numbers,
    stored: list[Piece],
    z: dict[Any, Any],
    shape: Shape,
    turning_point: Number,
    x: Numbers,
    leeway: Number,
    at_pins: dict[Any, Any],
    formed: Callable[[Numbers], Numbers] = list,
) -> Curve:
    """Return the stored curve with its slopes joined and put within their limits, then bent to its pins and bounds.

    `formed` gives slope coefficients the form that the curve must have.
    """
    joined = [stored[0][1]]
    for (h, l, m, r), following in zip(stored, [piece[1] for piece in stored[1:]] + [stored[-1][3]], strict=True):
        drift = joined[-1] - l
        step = following - (r + drift)
        # On a narrow piece a kink would cost too much, so it is carried on to the next.
        step *= step * step <= leeway * h
        joined += [m + drift + step / 2, r + drift + step]
    on, at = shape.limits(t)
    # Each step of d must have this sign.
    signs = [shape.bend if a < turning_point else -shape.bend for a in t[:-1] for _ in range(2)]
    boxes = [box for pair in zip(at, on, strict=False) for box in pair] + at[-1:]
    if at_pins:
        ranges = zip(t, boxes[::2], tightened(boxes, signs)[::2], strict=True)
        boxes[::2] = [(clip(at_pins[a], *narrow),) * 2 if a in at_pins else box for a, box, narrow in ranges]
    pins = shape.pins | {a: line(a) for line in shape.lines for a in line[:2]}
    if shape.periodic:  # The ends are pinned to one value, and an even bend gives them one slope.
        pins |= dict.fromkeys(shape.domain, pins.get(t[0], z[t[0]]))
        places = [place for a, b in pairwise(t) for place in (a, (a + b) / 2)] + t[-1:]
        rate = Fraction(float((joined[-1] - joined[0]) / (t[-1] - t[0])))
        joined = [slope - rate * (a - t[0]) for slope, a in zip(joined, places, strict=True)]
    for _ in range(len(t) + 3):
        anchors = sorted((bisect_left(t, a), b) for a, b in pins.items())
        d = joined
        if len(anchors) == 2:  # A tilt costs no roughness.
            (i, p), (j, q) = anchors
            tilt = (q - p - Curve(t[i : j + 1], 0, d[2 * i : 2 * j + 1]).values()[-1]) / (t[j] - t[i])
            d = [slope + tilt for slope in d]
        if shape.periodic:
            boxes[0] = boxes[-1] = (clip(d[0], *at[0]),) * 2
        d, straightened = formed(within(d, boxes, signs)), False
        for (i, p), (j, q) in pairwise(anchors):
            part = slice(2 * i, 2 * j + 1)
            if bent := with_rise(Curve(t[i : j + 1], 0, d[part]), q - p, boxes[part], signs[2 * i : 2 * j], formed):
                d[part] = bent
            else:  # The curve is straight but for rounding, so its end slopes must give way.
                chord, straightened = (q - p) / (t[j] - t[i]), True
                boxes[part] = [(chord, chord)] * (2 * (j - i) + 1)
        if straightened:
            continue
        height = dict(zip(t, Curve(t, 0, d).values(), strict=True))
        start = pins[min(pins)] - height[min(pins)] if pins else median_low(z[a] - height[a] for a in x)
        if not (shape.direction or shape.pins or shape.lines):
            return within_bounds([Curve(t, start, d)], shape)[0]
        broken = [a for a in shape.domain if a not in pins and not shape.lower <= start + height[a] <= shape.upper]
        if not broken:
            return Curve(t, start, d) if shape.direction or shape.bend else flattened(Curve(t, start, d), shape)
        pins[broken[0]] = clip(start + height[broken[0]], shape.lower, shape.upper)
    raise Refuted("no feasible curve was found beside the stored one")


def in_order(curves: list[Curve], shape: Shape) -> list[Curve]:
    """Lift each curve onto the one before it, and bring all within the bounds."""
    lifted = curves[:1]
    for g in curves[1:]:
        lifted.append(g._replace(start=g.start - min(value_range(g.less(lifted[-1]))[0], 0)))
    return curves if lifted == curves else within_bounds(lifted, shape)


def within_bounds(curves: list[Curve], shape: Shape) -> list[Curve]:
    """Shift and shrink curves in rising order alike, until they keep the bounds."""
    if (shape.lower, shape.upper) == (-INF, INF):
        return curves
    low, high = value_range(curves[0])[0], value_range(curves[-1])[1]
    factor = min((shape.upper - shape.lower) / (high - low), 1) if high > low and shape.upper - shape.lower < INF else 1
    origin, target = (low, shape.lower) if low < shape.lower else (high, min(high, shape.upper))
    return [Curve(g.t, target + factor * (g.start - origin), [factor * slope for slope in g.d]) for g in curves]


def flattened(g: Curve, shape: Shape) -> Curve:
    """Take out the ripples by which rounding carries a curve across a bound, where pins hold it on that."""
    if (shape.lower, shape.upper) == (-INF, INF):
        return g
    z, v, h = (
        [clip(value, shape.lower, shape.upper) for value in g.values()],
        g.d[::2],
        [piece[0] for piece in g.pieces()],
    )
    sides = [(side, bound) for side, bound in ((1, shape.lower), (-1, shape.upper)) if abs(bound) < INF]
    waiting = [*range(len(h))]
    while waiting:
        k = waiting.pop()
        cubic = z[k], z[k] + h[k] * v[k] / 3, z[k + 1] - h[k] * v[k + 1] / 3, z[k + 1]
        if not all(is_nonnegative(*(side * (value - bound) for value in cubic)) for side, bound in sides):
            first, second = (clip(value, shape.lower, shape.upper) for value in cubic[1:3])
            v[k], v[k + 1] = 3 * (first - z[k]) / h[k], 3 * (z[k + 1] - second) / h[k]
            v[0], v[-1] = (min(v[0], v[-1], key=abs),) * 2 if shape.periodic else (v[0], v[-1])
            waiting += [(k - 1) % len(h), (k + 1) % len(h)]
    middles = [3 * (z[k + 1] - z[k]) / h[k] - v[k] - v[k + 1] for k in range(len(h))]
    return Curve(g.t, z[0], [*(slope for pair in zip(v, middles, strict=False) for slope in pair), v[-1]])


def value_range(g: Curve) -> Range:
    """Return a little more than the range of a curve, by enough to let `is_nonnegative` see that."""
    found = z = g.values()
    for start, (h, l, m, r) in zip(list(z), g.pieces(), strict=False):
        if min(l, m, r) < 0 < max(l, m, r) or l * r == 0:
            size = max(abs(l), abs(m), abs(r)) or 1
            for s in map(Fraction, roots(float((l - 2 * m + r) / size), float((m - l) / size), float(l / size))):
                value = start + h * s * (l + s * (m - l + s * (l - 2 * m + r) / 3))
                found += [value - EPSILON * h * size, value + EPSILON * h * size]
    return min(found), max(found)


def tightened(boxes: list[Range], signs: list[int]) -> list[Range]:
    """Narrow each slope's range to what its neighbours allow, where the steps between them have these signs."""
    boxes, steps = list(boxes), [(k, k + 1, sign) for k, sign in enumerate(signs) if sign]
    for known, other, sign in steps + [(k, j, -sign) for j, k, sign in reversed(steps)]:
        low, high = boxes[other]
        boxes[other] = (max(low, boxes[known][0]), high) if sign > 0 else (low, min(high, boxes[known][1]))
    return boxes


def within(d: Numbers, boxes: list[Range], signs: list[int]) -> Numbers:
    """Return the slope coefficients, moved as far as their limits and the signs of f'' demand."""
    new = [clip(slope, *box) for slope, box in zip(d, tightened(boxes, signs), strict=True)]
    for k, sign in enumerate(signs, 1):
        if sign:
            new[k] = (max if sign > 0 else min)(new[k], new[k - 1])
        elif k % 2 and new[k] != d[k]:
            # A middle coefficient may pass its limit by the geometric mean of the ends' margins.
            p, q = ((new[k - 1] - new[k]) * (new[k + 1] - new[k])).as_integer_ratio()
            margin = Fraction(math.isqrt(p * q << 200), q << 100)
            new[k] = clip(d[k], new[k] - margin, new[k] + margin)
    return new


def with_rise(
    part: Curve, rise: Number, boxes: list[Range], signs: list[int], formed: Callable[[Numbers], Numbers]
) -> Numbers | None:
    """Mix the slopes with the steepest or flattest that keep their ends, so that they rise by this much."""
    has = part.values()[-1]
    if has == rise:
        return part.d
    large = 2 * (max(map(abs, part.d)) + abs(rise) / (part.t[-1] - part.t[0]))
    ranges = tightened([(part.d[0],) * 2, *boxes[1:-1], (part.d[-1],) * 2], signs)
    extreme = formed([clip(large if rise > has else -large, *box) for box in ranges])
    room = part._replace(d=extreme).values()[-1] - has
    if not room or not 0 < (share := (rise - has) / room) <= 1:
        return None
    return [a + share * (b - a) for a, b in zip(part.d, extreme, strict=True)]


def turn_of(stated: Saved, shape: Shape) -> Fraction:
    """Return the jump of nu at the inflection, or 0 if no slope limit pays for it."""
    turn = Fraction(stated.get("turn", 0))
    return turn if shape.bend and abs(shape.least if turn > 0 else shape.most) < INF else ZERO


def limits_in_use(stated: Saved, shape: Shape, gamma: Numbers) -> Shape:
    """Return the shape without the slope limits that only noise in nu pays for, since a far one would magnify it."""
    if not (-INF < shape.least < 0 or 0 < shape.most < INF):
        return shape
    t, u = ([Fraction(value) for value in stated[key]] for key in ("knots", "u"))
    (on, at), jumps, turn = shape.limits(t), stated.get("jumps") or [0] * len(t), turn_of(stated, shape)
    held, bends = [low == high for low, high in at], [k for k, (low, high) in enumerate(on) if low < high]
    steps = [(b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)]
    changes = [steps[k] - (u[k + 1] - u[k] + Fraction(jumps[k]) * held[k]) for k in bends]
    changes += [-u[0] * (not held[0]), (u[-1] - turn) * (not held[-1])]
    noise, used = sum(map(abs, steps)) / 10**8, copy.copy(shape)
    if shape.least < 0 and turn <= 0 and sum(max(change, 0) for change in changes) <= noise:
        used.least = -INF
    if shape.most > 0 and turn >= 0 and sum(max(-change, 0) for change in changes) <= noise:
        used.most = INF
    return used


def balanced(stated: Saved, shape: Shape, x: Numbers, w: Numbers) -> tuple[Numbers, Numbers]:
    """Return gamma and the rows' slopes m, where rows take up whatever force no constraint can."""
    t, gamma, rho = ([Fraction(value) for value in stated[key]] for key in ("knots", "gamma", "rho"))
    require(len(rho) == len(x) and {*x} <= {*t}, "the multipliers are for other rows")
    known = {a for a in t if len(set(shape.values_at(a))) == 1} if shape.pins or shape.lines else set()
    top = sum((b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)) - turn_of(stated, shape)
    if is_dual_infeasible(shape, top):
        first, last = shape.domain if shape.periodic else (min(x[0], *known, x[-1]), max(x[-1], *known, x[0]))
        gamma = [rate - top / (last - first) if first <= a < last else rate for a, rate in zip(t, gamma, strict=False)]
    beyond = gamma[-1] if shape.periodic else ZERO
    force = {a: left - right for a, (left, right) in zip(t, pairwise([beyond, *gamma, beyond]), strict=True)}
    low_end, high_end = shape.domain[:: shape.direction or 1]
    force[low_end] += Fraction(stated["mu_lower"])
    force[high_end] -= Fraction(stated["mu_upper"])
    for a, mu in zip(t, stated.get("mu", ()), strict=False):
        force[a] += Fraction(mu)
    ones = [1] * len(x)
    taken, weight = pulls(x, rho, ones), pulls(x, w, ones)
    share = {a: 0 if a in known else (force[a] - taken[a]) / weight[a] for a in taken}
    return gamma, [r / c + share[a] for a, r, c in zip(x, rho, w, strict=True)]


DEPENDENT = (
    "column {!r} is linear in the other columns only to rounding. In exact arithmetic that rounding is one more "
    "predictor, so this model is not the optimum there; drop one of the dependent columns"
)


def orthogonal(
    stated: Saved,
    terms: list[Saved],
    splines: dict[int, Spline],
    columns: list[Numbers],
    loss: Loss,
    y: Numbers,
    w: Numbers,
) -> tuple[Numbers, dict[int, Dual], str]:
    """Return slopes m that pull on nothing which a model may add for free, each curve's witness, and any doubt."""
    ranges, m, room = slopes_with_room(stated["rho"], loss, y, w)
    # Each entry is a column, and what the sum of force * column must be.
    force, wanted = list(map(mul, m, w)), [([1] * len(y), ZERO)]
    names = ["the constant"]
    for term, x in zip(terms, columns, strict=True):
        if way_of(term):  # A step that the model takes must cost nothing.
            wanted += [([int(a > k) for a in x], ZERO) for k, (p, q) in enumerate(pairwise(term["effects"])) if p != q]
        elif term["kind"] == "factor":
            wanted += [([int(a == level) for a in x], ZERO) for level in sorted(set(x))[1:]]
        elif term["kind"] == "linear":
            wanted.append(([a - x[0] for a in x], ZERO))
        names += [term["name"]] * (len(wanted) - len(names))
    lines = {k: [a - columns[k][0] for a in columns[k]] for k in splines if not splines[k].shape.periodic}
    curves = stated["curves"]
    shapes = {
        k: limits_in_use(curves[k], splines[k].shape, gamma_of(curves[k], pulls(columns[k], m, w))) for k in splines
    }
    turns = {k: turn_of(curves[k], shapes[k]) for k in splines}
    while True:
        force, nearly = with_moments(force, wanted, room)
        infeasible = [k for k in lines if is_dual_infeasible(shapes[k], sum(map(mul, force, lines[k])) - turns[k])]
        steps = [
            (term["name"], step)
            for term, x in zip(terms, columns, strict=True)
            for k, price in enumerate(step_prices(x, force, len(term["levels"])) if way_of(term) else ())
            if way_of(term) * price < 0 and (step := ([int(a > k) for a in x], ZERO)) not in wanted
        ]
        if not (infeasible or steps):
            break
        wanted += [(lines.pop(k), turns[k]) for k in infeasible] + [step for _, step in steps]
        names += [terms[k]["name"] for k in infeasible] + [name for name, _ in steps]
    doubt = DEPENDENT.format(names[nearly[0]]) if nearly else ""
    require(not doubt or all(sum(map(mul, force, column)) == total for column, total in wanted), doubt)
    m = [f / c for f, c in zip(force, w, strict=True)]
    scale = scale_for(m, ranges)
    m = [scale * a for a in m]
    gammas = {k: gamma_of(curves[k], pulls(columns[k], m, w), shapes[k].periodic) for k in splines}
    return m, {k: admissible(curves[k] | {"turn": scale * turns[k]}, shapes[k], gammas[k]) for k in splines}, doubt


def under_loads(
    stated: Saved, spline: Spline, loss: Loss, press: dict[Any, Any], x: Numbers, y: Numbers, w: Numbers
) -> tuple[Number, Numbers, Callable[[Number], Dual]]:
    """Return the scale that slopes m need at most, m that balance all else on one curve, and its witness at a scale."""
    shape, other = spline.shape, dict(press)
    low_end, high_end = shape.domain[:: shape.direction or 1]
    pushes = [
        *zip(press, stated.get("mu", ()), strict=False),
        (low_end, stated["mu_lower"]),
        (high_end, -stated["mu_upper"]),
    ]
    for a, mu in pushes:
        other[a] -= Fraction(mu)
    ranges, m, room = slopes_with_room(stated["rho"], loss, y, w)
    shape = limits_in_use(stated, shape, [Fraction(rate) for rate in stated["gamma"]])
    turn, line = turn_of(stated, shape), [a - x[0] for a in x]
    moment = turn - sum(force * (a - x[0]) for a, force in other.items())
    wanted = [([1] * len(x), -sum(other.values())), (line, moment)]
    force = with_moments(list(map(mul, m, w)), wanted[:1], room)[0]
    if not shape.periodic and is_dual_infeasible(shape, sum(map(mul, force, line)) - moment):
        force = with_moments(force, wanted, room)[0]
    m = [f / c for f, c in zip(force, w, strict=True)]
    pull = pulls(x, m, w)
    gamma = gamma_of(stated, {a: pull[a] + other[a] for a in other}, shape.periodic)

    def dual_for(scale: Number) -> Dual:
        return admissible(stated | {"turn": scale * turn}, shape, [scale * rate for rate in gamma])

    return scale_for(m, ranges), m, dual_for


def slopes_with_room(rho: list[float], loss: Loss, y: Numbers, w: Numbers) -> tuple[list[Range], Numbers, list[float]]:
    """Return the range of each row's slope, the stated slope within it, and how freely the row takes a correction."""
    ranges = [loss.slopes(b) for b in y]
    m = [clip(Fraction(r) / c, *within) for r, c, within in zip(rho, w, ranges, strict=True)]
    margins = [min(a - low, high - a) for a, (low, high) in zip(m, ranges, strict=True)]
    return ranges, m, [float(c) * (1.0 if e == INF else float(e) + 1e-30) for c, e in zip(w, margins, strict=True)]


def scale_for(m: Numbers, ranges: list[Range]) -> Number:
    """Return the factor that brings slopes into their ranges. It keeps every sum and sign."""
    return min([clip(a, *within) / a for a, within in zip(m, ranges, strict=True) if a], default=1)


def with_moments(force: Numbers, wanted: list[Any], room: list[float]) -> tuple[Numbers, list[int]]:
    """Change as few forces as there are sums to meet, which keeps the fractions short. Floats choose which.

    Return the forces, and the columns that are linear in the earlier ones to rounding, but not exactly.
    """
    rest, chosen = [[float(a) * r for a, r in zip(column, room, strict=True)] for column, _ in wanted], []
    vanished = []
    for size in [max(map(abs, column)) for column in rest]:
        column = rest.pop(0)
        j = max(range(len(column)), key=list(map(abs, column)).__getitem__)
        vanished.append(abs(column[j]) <= 1e-11 * size)
        if column[j]:
            chosen.append(j)
            for other in rest:
                if ratio := other[j] / column[j]:
                    other[:] = [a - ratio * b for a, b in zip(other, column, strict=True)]
                    other[j] = 0.0
    system = [
        [Fraction(c[j]) for j in chosen] + [total - sum(f * a for f, a in zip(force, c, strict=True) if a)]
        for c, total in wanted
    ]
    pivots = {}
    for i in range(len(system)):
        if (k := next((k for k, a in enumerate(system[i][:-1]) if a), None)) is not None:
            pivot_row, pivots[chosen[k]] = [a / system[i][k] for a in system[i]], i
            system = [
                [a - row[k] * b for a, b in zip(row, pivot_row, strict=True)] if row[k] else row for row in system
            ]
            system[i] = pivot_row
    nearly = [i for i, row in enumerate(system) if vanished[i] and any(row)]
    return [f + system[pivots[j]][-1] if j in pivots else f for j, f in enumerate(force)], nearly


def is_dual_infeasible(shape: Shape, top: Number) -> bool:
    """Tell whether nu cannot go from 0 to `top`, with no slope limit on that side and no known slope."""
    on, at = shape.limits(sorted({*shape.domain, *shape.zone, *shape.pins, *shape.slopes_at}))
    return bool(top) and all(abs(limits[top < 0]) == INF for limits in on) and all(low < high for low, high in at)


def gamma_of(stated: Saved, pull: dict[Any, Number], periodic: bool = False) -> Numbers:
    """Return gamma as the sum of the pulls to the right; around a cycle, less its mean."""
    t = [Fraction(a) for a in stated["knots"]]
    gamma = list(accumulate(-pull.get(a, 0) for a in t[:-1]))
    mean = (
        sum((b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)) / (t[-1] - t[0]) if periodic else 0
    )
    return [rate - mean for rate in gamma]


def admissible(stated: Saved, shape: Shape, gamma: Numbers, on_grid: bool = False) -> Dual:
    """Return u = Gamma - nu, for a nu near the stated one that moves only in ways that a slope limit pays for.

    On a grid it moves only at the knots, where it is stated as it is to their right.
    """
    t, u = ([Fraction(value) for value in stated[key]] for key in ("knots", "u"))
    jumps, turn = stated.get("jumps") or [0] * len(t), turn_of(stated, shape)
    on, at = shape.limits(t)
    big = list(accumulate(((b - a) * rate for (a, b), rate in zip(pairwise(t), gamma, strict=True)), initial=ZERO))
    held, seam, parts = [low == high for low, high in at], u[-1] if shape.periodic else ZERO, []
    # The multiplier nu is free where f' is known.
    for i, j in pairwise(k for k in range(len(t)) if held[k] or k in (0, len(t) - 1)):
        nu: Numbers = [big[k] - u[k] for k in range(i, j + 1)]
        nu[0] += Fraction(jumps[i]) * held[i]
        begin, end = None if held[i] else -seam, None if held[j] else big[-1] - turn - seam
        rises, falls = on[i][0] > -INF, on[i][1] < INF
        if shape.peak:  # At the ends of the zone, nu may jump too.
            stated_ends = [(big[k] - u[k] + Fraction(jumps[k]), big[k + 1] - u[k + 1]) for k in range(i, j)]
            ends = unimodal(stated_ends, on[i:j], begin, end, shape.peak)
        else:
            if not (rises or falls):
                nu = [next(value for value in (end, begin, nu[0]) if value is not None)] * len(nu)
            elif not (rises and falls):
                onward, back = (max, min) if rises else (min, max)
                nu = list(accumulate(nu, onward, initial=nu[0] if begin is None else begin))[1:]
                nu = nu if end is None else [back(value, end) for value in nu]
            ends = list(pairwise(nu))
        for k, (before, after) in enumerate(ends, i):
            path = followed(t[k], t[k + 1], big[k], big[k + 1], before, before if on_grid else after)
            parts += [(a, gamma[k], sides) for a, sides in path]
    zone = tuple(map(Fraction, stated["zone"])) if "zone" in stated else shape.zone
    starts, rates, sides = map(list, zip(*parts, strict=True))
    return Dual([*starts, t[-1]], rates, sides, turn, (zone[0], zone[1]))


def unimodal(ends: list[Range], on: list[Range], begin: Number, end: Number, way: int) -> list[Range]:
    """Return nu at the ends of each interval such that way * nu rises, is level, and falls, as their limits allow."""
    nu = [way * value for pair in ends for value in pair]
    rising, falling = (2 * sum(limits[::way][side] == 0 for limits in on) for side in (0, 1))
    if rising + falling > len(nu):  # This is a forced line.
        return ends
    first, last = (-INF if value is None else way * value for value in (begin, end))
    up, down = (
        list(accumulate(nu[:rising], max, initial=first)),
        list(accumulate(nu[::-1][:falling], max, initial=last)),
    )
    fixed = [value for value, free in ((first, not rising), (last, not falling)) if free and value > -INF]
    top = fixed[0] if fixed else max(first, last, *nu)
    nu = [way * min(value, top) for value in (*up[1:], *[top] * (len(nu) - rising - falling), *down[:0:-1])]
    return list(zip(nu[::2], nu[1::2], strict=True))


def followed(a: Number, b: Number, start: Number, end: Number, before: Number, after: Number) -> list[Any]:
    """Split [a, b] where nu, between `before` and `after`, can follow Gamma; return each part's start and its u."""
    low, high = min(before, after), max(before, after)
    if (end - start) * (after - before) <= 0:
        nu = clip((start + end) / 2, low, high)
        return [(a, (start - nu, end - nu))]
    levels: Numbers = [start, *(level for level in (before, after) if min(start, end) < level < max(start, end)), end]
    places = [a + (b - a) * (level - start) / (end - start) for level in levels]
    return list(zip(places, pairwise(level - clip(level, low, high) for level in levels), strict=False))


# The command --------------------------------------------------------------------------------------------------------


UNREADABLE = OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, csv.Error


def read_rows(path: str, saved: Saved) -> list[tuple[float, ...]]:
    """Return the rows of positive weight, on the scales of the curves."""
    with open(path, newline="", encoding="utf-8-sig") as file:
        header, *lines = (line for line in csv.reader(file) if line)
    terms: list[Saved] = saved.get("terms") or [{"name": "x", "curve": saved.get("curves", [saved])[0]}]
    names, rows = [term["name"] for term in terms] + ["y", "w"], []
    require(
        [cell.strip() for cell in header] in (names, names[:-1]), f"the header must be {','.join(names)}, w optional"
    )
    require(all(len(line) == len(header) for line in lines), "a line of the table has too many or too few cells")
    lines = [line for line in lines if len(line) < len(names) or float(line[-1])]
    for line in lines:
        y, w = [*map(float, line[len(terms) :]), 1.0][:2]
        y = math.log10(y) if is_on_log_y(saved) else y
        rows.append((*(cell_value(cell, term) for cell, term in zip(line, terms, strict=False)), y, w))
    return rows


def cell_value(cell: str, term: Saved) -> float:
    """Return a cell as its term's variable; for a factor, as the index of its level."""
    if "levels" in term:
        texts = [str(level) for level in term["levels"]]
        require(texts.count(cell) < 2, f"the level {cell} is there both as text and as a number")
        return texts.index(cell) if cell in texts else term["levels"].index(float(cell))
    return on_axis(float(cell), term["curve"]) if "curve" in term else float(cell)


def on_axis(x: float, saved: Saved) -> float:
    """Return x as the variable of the curve. Libraries differ in the last place of a logarithm, so take the file's."""
    if not saved["axes"]["log_x"]:
        return x
    x = math.log10(x or saved["axes"].get("zero_at") or 0)
    return snapped(x, saved["breakpoints"], 4 * math.ulp(x))


def rounded(value: Number, towards: float) -> float:
    """Return the nearest float on the side of `towards`, which is +-inf."""
    if abs(value) > sys.float_info.max:
        return towards
    near = float(value)
    return math.nextafter(near, towards) if (near < value if towards > 0 else near > value) else near


def assumed(saved: Saved, masses: Any) -> Iterator[str]:
    """Yield the fields that change what the file predicts, and that a table of plain numbers may not confirm."""
    if masses:
        yield f"assumed the point masses {masses}, as stated"
    for part in saved.get("terms") or saved.get("curves", [saved])[:1]:
        axes, limits = (part.get("curve", part).get(key, {}) for key in ("axes", "constraints"))
        if stated := {key: value for key, value in limits.items() if key != "through" and value is not None}:
            yield f"assumed the constraints {stated} for {axes['x_name']!r}, as stated"
        for field in filter(axes.get, ("zero_at", "dates", "time_unit", "time_zone")):
            yield f"assumed {field} = {axes[field]!r} for {axes['x_name']!r}, as stated"
    if "layout" in saved:
        yield f"assumed that a nameless array has the terms in the columns {saved['layout']['positions']}, as stated"


def main(arguments: list[str]) -> int:
    if len(arguments) != 2:
        print("usage: python proof.py CURVE.json DATA.csv", file=sys.stderr)
        return 1
    try:
        with open(arguments[0], "rb") as file:
            check_file(saved := parsed(file.read()))
        masses, saved = saved.get("masses"), saved.get("curve", saved)  # A distribution is proved by its curve.
        require(saved["certificate"] is not None, "the file holds no certificate")
        proof = prove(saved, read_rows(arguments[1], saved))
        proof.notes.extend(assumed(saved, masses))
    except Refuted as reason:
        print(f"FAILED: {reason}")
        return 1
    except UNREADABLE as error:
        print(f"FAILED: a file is unreadable or damaged ({type(error).__name__}: {error})")
        return 1
    for name, found, allowed in proof.checks:
        figures = f"{rounded(found, INF):>10.2e} {rounded(allowed, INF):>10.2e}"
        print(f"{name:<30} {figures}  {'ok' if found <= allowed else 'FAILED'}")
    print(*(f"note: {note}\n" for note in proof.notes), sep="", end="")
    name, unit = ("least roughness", Fraction(saved["lam"]) / 2) if interpolates(saved) else ("optimum", 1)
    print(f"proved: {rounded(proof.lower_bound / unit, -INF)!r} <= {name} <= {rounded(proof.objective / unit, INF)!r}")
    passed = all(found <= allowed for _, found, allowed in proof.checks)
    print(f"{'PASSED' if passed else 'FAILED'} at the tolerance {float(proof.tolerance):g}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
