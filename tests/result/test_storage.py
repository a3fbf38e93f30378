import json
from pathlib import Path

import numpy as np
import pytest

from cvxspline import InputError, fit, load, verify

from ..oracles import stairs

X, Y = stairs(15)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "bnb", "lam": 1e-5, "upper": 1e9 + 0.9},
        {"loss": "quantile", "log_x": True, "through": [(2, 1e9 + 1)]},
    ],
    ids=str,
)
def test_a_saved_curve_comes_back_whole(options, tmp_path):
    saved = fit(X, Y + 1e9, **options)
    saved.save(tmp_path / "a.json")
    loaded = load(tmp_path / "a.json")
    loaded.save(tmp_path / "b.json")
    assert (tmp_path / "a.json").read_text() == (tmp_path / "b.json").read_text()
    assert np.array_equal(loaded(3 * X), saved(3 * X))
    assert (str(loaded), str(loaded.tree)) == (str(saved), str(saved.tree))
    assert verify(loaded, X, Y + 1e9, exact=True).passed


def test_a_file_of_format_version_1_opens():
    spline = load(Path(__file__).with_name("version-1.json"))
    assert verify(spline, [0, 1, 2, 3, 4], [0, 2, 1, 3, 2.5], exact=True).passed
    assert (spline.tree.nodes[0].labels, spline.selection.criterion, spline.constraints.upper) == ("oooo", "reml", 2.6)


@pytest.fixture
def file(tmp_path):
    fit(X, Y, method="bnb").save(tmp_path / "curve.json")
    return tmp_path / "curve.json"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "empty"),
        (lambda text: "x,y\n1,2\n", "not a saved cvxspline curve"),
        (lambda text: '{"a": 1}', "not a saved cvxspline curve"),
        (lambda text: '{"a":' * 10**5, "bad JSON"),
        (lambda text: text.replace('"version": 4', '"version": 5'), "newer"),
        (lambda text: text.replace('"offset": 0.0', '"offset": NaN'), "offset"),
    ],
)
def test_a_bad_file_is_refused(file, spoil, cause):
    file.write_text(spoil(file.read_text()))
    with pytest.raises(InputError, match=cause):
        load(file)


def test_no_damaged_field_escapes_as_another_error(file):
    content = json.loads(file.read_text())
    nested = ("certificate", "constraints", "axes", "tree", "selection", "loss")
    for record in (content, content["certificate"]["multipliers"], *(content[key] for key in nested)):
        for key in set(record) - {"parameter", "through"}:
            good = record[key]
            record[key] = [[{"a": None}]]
            file.write_text(json.dumps(content))
            with pytest.raises(InputError):
                load(file)
            record[key] = good
