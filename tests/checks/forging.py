"""Judge the saved form of a curve as a file, by `verify` and by the exact proof, each on its own."""

import json

import numpy as np

from cvxspline import InputError, load, verify
from cvxspline.checks import proof
from cvxspline.checks.exact_verdict import prove
from cvxspline.checks.subjects import subject_of
from cvxspline.checks.witness.table import own_table
from cvxspline.result.storage import plain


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
    return in_floats, exactly(paths, x, y, w)[0]


def exactly(paths, x, y, w=None):
    """Return whether the exact proof passes the file, even if the floats would have stopped it, and what it says."""
    try:
        with np.errstate(all="ignore"):
            subject = subject_of(load(paths[0]), x, y, w)
        found = prove(plain(subject.saved_form()), zip(*(column.tolist() for column in subject.table), strict=True))
    except (InputError, proof.Refuted) as reason:
        return False, str(reason)
    if failures := [name for name, size, allowed in found.checks if not size <= allowed]:
        return False, ", ".join(failures)
    witness = json.loads(found.as_json(own_table(paths[1], found.saved, found.rows)))
    return True, "\n".join([*found.notes, *proof.check(witness, paths[1])])
