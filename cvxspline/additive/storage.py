"""The saved form of a model, for files and pickles."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import Any

from ..inputs.axes import Axes
from ..losses.catalog import named_loss
from ..result import storage as curves
from ..result.storage import floats, number
from .bound import AdditiveMultipliers, CurveMultipliers
from .fitted import Additive
from .predictors import Group, Layout
from .statistics import Statistics
from .terms import CurveTerm, FactorTerm, LinearTerm, RandomTerm, Term, Terms
from .uncertainty import Spread, Uncertainty

KIND = "additive"
NUMBERS = ("objective", "offset", "constant")
AS_THEY_ARE = ("method", "y_name", "w_name", "omit_nan")


def content_of(model: Additive) -> dict[str, Any]:
    return {
        "format": curves.FORMAT,
        "version": curves.VERSION,
        "kind": KIND,
        **{key: getattr(model, key) for key in (*AS_THEY_ARE, *NUMBERS)},
        **{key: asdict(getattr(model, key)) for key in ("loss", "layout", "certificate")},
        "statistics": _saved_statistics(model.statistics),
        "terms": list(map(_saved_term, model.terms, model.lam)),
    }


def _saved_statistics(statistics: Statistics) -> dict[str, Any]:
    saved = dict(vars(statistics))
    uncertainty = saved.pop("uncertainty")
    return saved if uncertainty is None else saved | {"uncertainty": dict(vars(uncertainty))}


def _saved_term(term: Term, lam: float | None) -> dict[str, Any]:
    name = term.axes.x_name
    if isinstance(term, CurveTerm):
        group = {} if term.group is None else {"group": (term.group.term, term.group.code)}
        return {"kind": "curve", "name": name, "lam": lam, "curve": curves.content_of(term)} | group
    if isinstance(term, RandomTerm):
        shrunk = {"lam": lam, "deviation": term.deviation}
        return {"kind": "random", "name": name, "levels": term.levels, "effects": term.effects} | shrunk
    if isinstance(term, FactorTerm):
        order = {} if term.increasing is None else {"increasing": term.increasing}
        return {"kind": "factor", "name": name, "levels": term.levels, "effects": term.effects} | order
    line = asdict(term)
    for of_a_curve in ("time_zone", "x_power", "known_errors", "independent"):
        del line["axes"][of_a_curve]
    return {"kind": "linear", "name": name, **line}


def fields_of(content: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of the model whose saved form this is."""
    layout, certificate = content["layout"], content["certificate"]
    return {
        **{key: content[key] for key in AS_THEY_ARE},
        **{key: float(content[key]) for key in NUMBERS},
        "terms": Terms(_term(record, content["terms"]) for record in content["terms"]),
        "lam": tuple(number(term.get("lam"), None) for term in content["terms"]),
        "loss": named_loss(**content["loss"]),
        "layout": Layout(tuple(layout["positions"]), layout["width"], layout["named"]),
        "statistics": _statistics(content["statistics"]),
        "certificate": curves.certificate_of(certificate, _multipliers(certificate["multipliers"])),
    }


def _term(record: dict[str, Any], records: list[dict[str, Any]]) -> Term:
    if record["kind"] == "random":
        effects, deviation = floats(record["effects"]), number(record["deviation"])
        return RandomTerm(Axes(record["name"]), tuple(record["levels"]), effects, deviation=deviation)
    if record["kind"] == "factor":
        return FactorTerm(
            Axes(record["name"]), tuple(record["levels"]), floats(record["effects"]), record.get("increasing")
        )
    if record["kind"] == "linear":
        start, end = map(float, record["domain"])
        return LinearTerm(Axes(**record["axes"]), float(record["slope"]), float(record["centre"]), (start, end))
    group = None
    if "group" in record:
        term, code = record["group"]
        group = Group(records[term]["name"], records[term]["levels"][code], term, code)
    return CurveTerm(**curves.fields_of(record["curve"]), group=group)


def _statistics(record: dict[str, Any]) -> Statistics:
    spreads = _spreads(record["spreads"])
    scalars = number(record["noise"]), number(record["freedom"], math.inf), number(record["intercept_error"])
    dof = tuple(map(number, record["dof"]))
    chosen = tuple(record["chosen"])
    uncertainty = _uncertainty(record["uncertainty"]) if "uncertainty" in record else None
    return Statistics(record["rows"], dof, chosen, *scalars, spreads, record.get("shaped_bands", False), uncertainty)


def _spreads(records: Any) -> tuple[Spread, ...]:
    return tuple(Spread(floats(points), floats(errors)) for points, errors in records)


def _uncertainty(record: dict[str, Any]) -> Uncertainty:
    loadings, own, residuals = (floats(record[key]) for key in ("loadings", "own", "residuals"))
    knots = tuple(map(floats, record["knots"]))
    return Uncertainty(knots, loadings, own, _spreads(record["sizes"]), residuals, record["are_counts"])


def _multipliers(record: dict[str, Any]) -> AdditiveMultipliers:
    def of_curve(saved: dict[str, Any]) -> CurveMultipliers:
        jumps = None if saved["jumps"] is None else floats(saved["jumps"])
        return CurveMultipliers(floats(saved["knots"]), floats(saved["u"]), jumps, float(saved["turn"]))

    return AdditiveMultipliers(floats(record["rho"]), tuple(saved and of_curve(saved) for saved in record["curves"]))
