"""Judge the saved form of a curve as a file, by `verify` and by the stand-alone proof."""

import contextlib
import io
import json

import numpy as np

from cvxspline import InputError, load, verify
from cvxspline.checks import proof


def saved_form(spline, folder):
    spline.save(folder / "curve.json")
    return json.loads((folder / "curve.json").read_text())


def write_case(folder, content, x, y, w=None):
    """Write the curve and the table, and return their paths."""
    paths = folder / "curve.json", folder / "data.csv"
    paths[0].write_text(json.dumps(content))
    names = [term["name"] for term in content.get("terms", [{"name": "x"}])] + ["y"] + ["w"] * (w is not None)
    columns = [x, y] if w is None else [x, y, w]
    np.savetxt(paths[1], np.column_stack(columns), delimiter=",", header=",".join(names), comments="")
    return [str(path) for path in paths]


def verdicts(folder, content, x, y, w=None):
    """Return whether the file passes in floats, and whether it passes the proof."""
    paths = write_case(folder, content, x, y, w)
    try:
        in_floats = verify(load(paths[0]), x, y, w).passed
    except InputError:
        in_floats = False
    with contextlib.redirect_stdout(io.StringIO()):
        return in_floats, proof.main(paths) == 0
