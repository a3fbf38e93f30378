"""What a saved file may hold. `load` and the exact proof both read with this, so that a file has one meaning."""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Iterable
from itertools import cycle, pairwise
from typing import Any

from .proof import INF, Range, require

Saved = dict[str, Any]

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
    **{"lams": FLOATS, "scores": [OR_NULL], "dofs": [OR_NULL], "correlation?": float, "step?": float},
}
CONSTRAINTS = {
    **{"increasing": ({*PEAKS}, bool, None), "lower": OR_NULL, "upper": OR_NULL, "through": [PAIR], "domain": PAIR},
    **{"curvature?": set(filter(None, CURVATURES)), "inflection?": float, "follows_pins?": True},
    **{"slope?": [OR_NULL, OR_NULL], "slopes_at?": [PAIR], "extremum?": float, "period?": float},
}
X_AXIS = NAMES | {"log_x": bool, "dates": bool, "zero_at?": float, "time_unit?": TIME_UNITS, "time_zone?": str}
X_AXIS |= {"x_power?": float}
BARE_CURVE = {
    **{"format": {"cvxspline"}, "version": VERSIONS, "method": {*METHODS, "model"}, "constraints": CONSTRAINTS},
    **{"offset": float, "breakpoints": FLOATS, "coefficients": [FLOATS] * 4},
    **dict.fromkeys(("inflection?", "extremum?"), float),
    **dict.fromkeys(("lam", "loss", "objective", "certificate", "selection", "tree")),
    "axes": X_AXIS | dict.fromkeys(("log_y?", "omit_nan?", "known_errors?", "independent?"), True),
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
    "curve": {"lam": float, "curve": dict, "group?": [int, int]},
    "linear": {
        **{"slope": float, "centre": float, "domain": PAIR},
        "axes": PLAIN_AXIS | {"dates": bool, "time_unit": {"", *TIME_UNITS}},
    },
    "factor": {"levels": [(str, bool, int, float)], "effects": FLOATS, "increasing?": bool},
    "random": {"levels": [(str, bool, int, float)], "effects": FLOATS, "lam": float, "deviation": OR_NULL},
}
UNCERTAINTY = {
    **{"knots": [FLOATS], "loadings": [FLOATS], "own": FLOATS, "sizes": [[FLOATS, FLOATS]], "residuals": FLOATS},
    "are_counts": bool,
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
        **{"rows": int, "dof": [OR_NULL], "chosen": [bool], "spreads": [[FLOATS, [OR_NULL]]], "shaped_bands?": bool},
        **dict.fromkeys(("noise", "freedom", "intercept_error"), OR_NULL),
        "uncertainty?": UNCERTAINTY,
    },
}
DISTRIBUTION = {
    **{"format": {"cvxspline"}, "version": 4, "kind": {"distribution"}, "curve": dict, "masses": [PAIR]},
    **{"pinned": bool, "edges": FLOATS, "counts": FLOATS, "table": ([FLOATS, FLOATS], None), "tails?": [PAIR]},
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
        require(
            not saved["offset"] and "log_y" not in saved.get("axes", ()),
            "a likelihood has no offset and no log axis for y",
        )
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
    starts, scales = ([tail[k] for tail in saved.get("tails", ())] for k in (0, 1))
    sides = [(scale > 0) - (scale < 0) for scale in scales]
    placed = sorted(starts) == starts and all(start < place < end for place in starts)
    require(sides in ([], [-1], [1], [-1, 1]) and placed, "the tails are out of place")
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
    require(
        "zero_at" not in axes or (axes["log_x"] and axes["zero_at"] > 0),
        "a place for x = 0 must be positive, on a log axis",
    )
    require(not (axes["log_x"] and "period" in limits), "a period cannot be on a log axis")
    if "x_power" in axes:
        is_alone = not (axes["log_x"] or axes["dates"] or "period" in limits)
        require(is_alone and axes["x_power"] > 0 and t[0] >= 0, "a power of x must be positive, on a plain x from 0 on")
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
        if chosen.keys() & {"correlation", "step"}:
            require(0 < chosen.get("correlation", 0) < 1 and chosen.get("step", 0) > 0, "the correlation is malformed")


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
        alike = all(curve[key] == curves[0][key] for key in ("constraints", "axes"))
        plain = turning_point_name(curve["constraints"]) not in curve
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
    check_groups(terms)
    apart = len({*positions}) == len({*names}) == len({*zip(positions, names, strict=True)})
    apart = apart and 0 <= min(positions) <= max(positions) < layout["width"]
    require(apart and (layout["named"] or names == [f"x{k}" for k in positions]), "the layout does not fit the terms")
    rho = saved["certificate"]["multipliers"]["rho"]
    require(statistics["rows"] == len(rho) > 0, "the rows differ in number")
    require(abs(math.fsum(rho)) <= 5e-13 * sum(map(abs, rho)), "the multipliers do not add up to 0")
    sizes = [statistics["noise"], statistics["intercept_error"], *statistics["dof"]]
    sizes += [error for _, errors in statistics["spreads"] for error in errors]
    require(min(filter(None, sizes), default=0) >= 0, "a statistic is negative")
    for term in terms:
        if term["kind"] == "random":
            noise, stated = statistics["noise"], term["deviation"]
            agrees = stated is None if noise is None else stated == math.sqrt(noise / term["lam"])
            require(agrees, "the deviation of random effects is not that of their lam")
    if "uncertainty" in statistics:
        check_uncertainty(statistics["uncertainty"], terms, saved["loss"]["name"] in LIKELIHOODS)


def check_groups(terms: list[Saved]) -> None:
    """A column has one term, or else one curve for each level of a plain factor, and these curves are alike."""
    for name in {term["name"] for term in terms}:
        first, *others = own = [term for term in terms if term["name"] == name]
        if "group" not in first:
            require(not others, f"column {name!r} has several terms")
            continue
        k = first["group"][0]
        factor = terms[k] if 0 <= k < len(terms) else first
        require(factor["kind"] == "factor" and not way_of(factor), f"the groups of {name!r} are no plain factor's")
        whole = [term.get("group") for term in own] == [[k, code] for code in range(len(factor["levels"]))]
        alike = whole and all(t["curve"][key] == first["curve"][key] for t in others for key in ("constraints", "axes"))
        require(alike, f"column {name!r} has not one curve of its shape for each group")


def check_uncertainty(stated: Saved, terms: list[Saved], is_likelihood: bool) -> None:
    require(len(stated["knots"]) == len(stated["sizes"]) == len(terms), "the intervals are for other terms")
    functions = 1
    for term, knots, (points, sizes) in zip(terms, stated["knots"], stated["sizes"], strict=True):
        is_curve = term["kind"] == "curve"
        sound = knots[:1] + knots[-1:] == [0, 1] and rising(knots) if is_curve else len(knots) == ("slope" in term)
        require(sound and len(points) == len(sizes) > 0 < min(sizes), "the intervals are for other terms")
        functions += len(knots) + 2 if is_curve else len(term.get("levels", knots))
    whole = len(stated["loadings"]) == len(stated["own"]) == functions and len({*map(len, stated["loadings"])}) == 1
    require(
        whole and min(stated["own"]) >= 0 and is_likelihood != bool(stated["residuals"]), "the intervals are malformed"
    )


def way_of(factor: Saved) -> int:
    """Return 1 or -1 if its effects must rise or fall along its levels, and else 0."""
    return {True: 1, False: -1, None: 0}[factor.get("increasing")]


def is_sound(term: Saved, dual: Saved | None, method: str) -> bool:
    if "levels" in term:
        levels = term["levels"]
        in_order = rising((type(level) is str, level) for level in levels)
        if way := way_of(term):
            in_order = len({*levels}) == len(levels) and all(way * a <= way * b for a, b in pairwise(term["effects"]))
        plainest = not any(type(level) is float and level.is_integer() for level in levels)
        return (
            dual is None
            and 0 < len(levels) == len(term["effects"])
            and in_order
            and plainest
            and term.get("lam", 1) > 0
        )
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


def curves_of(saved: Saved) -> list[Saved | None]:
    """Return for each column of x a curve that has its axis, or None for a line or a factor."""
    if "terms" in saved:
        return [term.get("curve") for term in saved["terms"]]
    return [saved["curves"][0] if "curves" in saved else saved]


def is_on_log_y(saved: Saved) -> bool:
    return "log_y" in saved.get("curves", [saved])[0].get("axes", ())
