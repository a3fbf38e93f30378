"""The saved form of a curve, for files and pickles. `checks/saved_format.py` says what a file may hold."""

from __future__ import annotations

import json
import math
import pickle
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import PPoly

from ..certificate.records import Certificate, Multipliers
from ..files.output import write_whole
from ..inputs.axes import Axes
from ..inputs.constraints import Constraints
from ..inputs.gate import checked_constraints
from ..losses.catalog import named_loss
from ..numerics.floats import Array
from .fitted import Fitted
from .selection import Selection
from .tree import Node, Tree

FORMAT = "cvxspline"
VERSION = 4
# So many of a record's first fields are always saved. The others are left out where they have their defaults.
REQUIRED_FIELDS: dict[type, int] = {Axes: 5, Constraints: 5, Multipliers: 6, Certificate: 5, Node: 9, Selection: 7}


def content_of(spline: Fitted) -> dict[str, Any]:
    """Return the saved form, with arrays still as arrays."""
    content = {
        "format": FORMAT,
        "version": VERSION,
        **{
            key: saved_record(getattr(spline, key))
            for key in ("method", "lam", "loss", "objective", "axes", "constraints")
        },
        "offset": spline.offset,
        "breakpoints": spline.centred.x,
        "coefficients": spline.centred.c,
        "certificate": saved_record(spline.certificate),
        "selection": saved_record(spline.selection),
        "tree": spline.tree and _saved_tree(spline.tree),
    }
    if spline.constraints.seeks_turning_point:
        content[spline.constraints.turning_point_name] = spline.settled_constraints.turning_point
    if spline.tail_slopes:
        content["tail_slopes"] = spline.tail_slopes
    return content


def _saved_tree(tree: Tree) -> dict[str, Any]:
    return {"search": tree.search, "early_stop": tree.early_stop, "nodes": list(map(saved_record, tree.nodes))}


def saved_record(item: Any) -> Any:
    """Return a record as a dict, without the optional fields that have their defaults."""
    if isinstance(item, tuple) and item and is_dataclass(item[0]):
        return [saved_record(each) for each in item]
    if not is_dataclass(item):
        return item
    every = fields(item)
    required = REQUIRED_FIELDS.get(type(item), len(every))
    optional = [field for field in every[required:] if not _is_default(getattr(item, field.name), field.default)]
    return {field.name: saved_record(getattr(item, field.name)) for field in (*every[:required], *optional)}


def _is_default(value: Any, default: Any) -> bool:
    return not isinstance(value, np.ndarray) and value == default


def write(content: dict[str, Any], path: str | Path) -> None:
    write_whole(path, json.dumps(plain(content), allow_nan=False) + "\n")


def json_text(record: dict[str, Any]) -> str:
    return json.dumps(plain(record), indent=1, allow_nan=False)


def plain(value: Any) -> Any:
    """Return `value` in the types of strict JSON, with null for a number that is not finite."""
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def fields_of(content: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of the curve whose saved form this is."""
    x = floats(content["breakpoints"])
    loss = content["loss"]
    certificate = content["certificate"]
    return {
        **{key: number(content[key], None) for key in ("offset", "lam", "objective")},
        "centred": PPoly.construct_fast(floats(content["coefficients"]), x),
        "constraints": _constraints(content["constraints"], x),
        "method": content["method"],
        "loss": loss and named_loss(**loss),
        "certificate": certificate and certificate_of(certificate, multipliers_of(certificate["multipliers"])),
        "tree": content["tree"] and _tree(content["tree"], "extremum" in content),
        "selection": content["selection"] and selection_of(content["selection"]),
        "axes": Axes(**content["axes"]),
        **{
            f"found_{turning_point}": number(content.get(turning_point), None)
            for turning_point in ("inflection", "extremum")
        },
        "tail_slopes": tuple(map(float, content.get("tail_slopes", ()))) or None,
    }


def pickled_state(spline: Fitted) -> dict[str, Any]:
    """Return the saved form, which names no module. What rebuilds a tree's nodes travels apart, sealed."""
    content = content_of(spline)
    source = spline.tree and spline.tree._subproblems
    return content | {"tree": plain(content["tree"]), "node_source": source and pickle.dumps(source)}


def unpickled_fields(state: dict[str, Any]) -> dict[str, Any]:
    found, source = fields_of(state), state["node_source"]
    if source:
        if state["version"] != VERSION:
            from ..migrations import upgraded

            source = upgraded(source)
        found["tree"] = replace(found["tree"], _subproblems=pickle.loads(source))
    return found


def floats(values: Any) -> Array:
    """Return saved numbers as an array, with NaN for null."""
    return np.array(values, dtype=float)


def number(value: Any, null: Any = math.nan) -> Any:
    return null if value is None else float(value)


def certificate_of(record: dict[str, Any], multipliers: Any) -> Certificate:
    lower_bound, gap, tolerance = (float(record[key]) for key in ("lower_bound", "gap", "tolerance"))
    return Certificate(lower_bound, gap, tolerance, bool(record["certified"]), multipliers)


def _constraints(record: dict[str, Any], breakpoints: Array) -> Constraints:
    options: dict[str, Any] = dict(record, through=floats(record["through"]).reshape(-1, 2))
    return checked_constraints(breakpoints, **options)


def _zone(record: dict[str, Any]) -> tuple[float, float] | None:
    return (float(record["zone"][0]), float(record["zone"][1])) if "zone" in record else None


def multipliers_of(record: dict[str, Any]) -> Multipliers:
    knots, gamma, u, rho = (floats(record[key]) for key in ("knots", "gamma", "u", "rho"))
    mu_lower, mu_upper, turn = (float(record.get(key, 0)) for key in ("mu_lower", "mu_upper", "turn"))
    jumps, mu = (floats(record[key]) if key in record else None for key in ("jumps", "mu"))
    leaves = tuple(map(multipliers_of, record.get("leaves", ())))
    return Multipliers(knots, gamma, u, rho, mu_lower, mu_upper, jumps, turn, _zone(record), leaves, mu)


def selection_of(record: dict[str, Any]) -> Selection:
    lams, scores, dofs = (floats(record[key]) for key in ("lams", "scores", "dofs"))
    dof = number(record["dof"], None)
    error = number(record["prediction_error"])
    serial = (float(record.get(key, 0)) for key in ("correlation", "step"))
    return Selection(record["criterion"], float(record["lam"]), dof, error, lams, scores, dofs, *serial)


def _tree(record: dict[str, Any], seeks_extremum: bool) -> Tree:
    def node(saved: dict[str, Any]) -> Node:
        objectives = {key: number(saved[key], math.inf) for key in ("bound", "incumbent", "lower_bound")}
        return replace(Node(**saved), **objectives, zone=_zone(saved))

    return Tree(record["search"], record["early_stop"], tuple(map(node, record["nodes"])), None, seeks_extremum)
