"""`proof.py` is the one trusted part. It is short, it stands alone, and each of its checks is needed."""

import ast
import json
import sys
import types
from fractions import Fraction
from pathlib import Path

import pytest

from cvxspline import fit
from cvxspline.checks import proof
from cvxspline.checks.verification import verified

SOURCE = Path(proof.__file__).read_text("utf-8")
T = [0, 1, 2, 3, 4]
TABLE = "x,y,w\n" + "".join(f"{k},{k},1\n" for k in T)
LINE = {"offset": 0, "breakpoints": [0, 4], "coefficients": [[0], [0], [1], [0]]}
G = {"t": T, "start": 0, "d": [1] * 9, "saved": LINE}
DUAL = {"t": T, "gamma": [0] * 4, "u": [[0, 0]] * 4, "m": [0] * 5}
SHAPE = {"lam": 1, "domain": [0, 4]}


def loaded(source):
    module = sys.modules["a_copy"] = types.ModuleType("a_copy")
    exec(source, vars(module))
    return sys.modules.pop("a_copy")


def one(g=(), dual=(), loss=("squared", {}), kind="a curve", whole=(), **shape):
    """Return a witness for rows on the line y = x. Without arguments, it proves that the optimum is 0."""
    return {
        "claim": {"lower": 0, "upper": 1000, "distance": 1000},
        "table": {"x": [{"name": "x"}], "y": {"name": "y"}, "w": {"name": "w"}},
        "model": "one curve",
        "losses": [loss],
        "terms": [[kind, SHAPE | shape]],
        "proof": {"solution": [G | dict(g)], "duals": [DUAL | dict(dual)]},
    } | dict(whole)


def model(term, solution, m=DUAL["m"], duals=({},)):
    parts = {"intercept": 0, "solution": [solution], "m": m, "duals": list(duals)}
    return one(whole={"model": "an additive model", "terms": [term], "proof": parts})


def of_group(*group):
    return ["a curve for one group", SHAPE | {"group": group}]


def two(above=(), pushes=([],), dual=(), **shape):
    parts = {"solution": [G, G | dict(above)], "duals": [DUAL | dict(dual)] * 2, "pushes": list(pushes)}
    terms, losses = [["a curve", SHAPE | shape]] * 2, [["quantile", {"level": 0.5}]] * 2
    return one(whole={"model": "ordered curves", "losses": losses, "terms": terms, "proof": parts})


def zoned(*zones):
    witness = one(bend=1)
    witness["proof"]["duals"] = [DUAL | {"zone": zone} for zone in zones]
    return witness


def reading(**column):
    return one(whole={"table": {"x": [{"name": "x"} | column], "y": {"name": "y"}}})


def folded(y=(), **column):
    """Return a witness of a level cycle, whose rows are folded."""
    table = {"x": [{"name": "x", "period": 4, "places": PLACES, "within": 0} | column], "y": {"name": "y"} | dict(y)}
    return one({"d": [0] * 9}, periodic=1, whole={"table": table})


def claiming(g=(), **claim):
    return one(g, whole={"claim": one()["claim"] | claim})


def on_line(*places):
    return [[a, a] for a in places]


# These multipliers act on f(1), f'(1) and f'(0), and so they need those to be known.
ON_VALUE_1 = {"m": [0, 1, 0, 0, 0]}
ON_SLOPE_1 = {"m": [-1, 0, 0, 0, 0], "gamma": [1, 0, 0, 0], "u": [[0, 1], *[[0, 0]] * 3]}
ON_SLOPE_0 = {"m": [0, -1, 0, 0, 0], "gamma": [-1, 0, 0, 0], "u": [[1, 0], *[[0, 0]] * 3]}
NO_CONSTRAINT = "no constraint to act on"
PLACES = on_line(*T)
POINT = {"t": [0], "d": [1], "gamma": [], "u": [], "saved": LINE | {"breakpoints": [0]}}
RANDOM = "a factor whose effects b add lam/2 * sum b^2"
# With lam = 1, each effect is half of its row's distance from the mean, and the optimum is 10 / 4.
RANDOM_M, JUST_ABOVE = [1, 0.5, 0, -0.5, -1], {"lower": 2.5 + 2**-50, "upper": 1000, "distance": 0}

# Each entry is a witness with one defect, the reason for which it is refused, and perhaps a table of its own.
FORGERIES = [
    (one(lam=-1), "lam is not positive"),
    (one(domain=[0, 5], kind="a curve with f' >= 0"), "do not span"),
    (one(dual={"t": [0, 2, 1, 3, 4]}), "do not rise"),
    (one(upper="3999/1000"), "a bound or a pin"),
    (one(pins=[[2, 2 + 2**-51]]), "a bound or a pin"),
    (one(pins=on_line(4), upper=3), "a bound or a pin"),
    (one(slope_pins=[[2, 1 + 2**-52]]), "a slope is beyond"),
    (one({"d": [1, 1, 1, 1, -1, 1, 1, 1, 1]}, kind="a curve with f' >= 0"), "a slope is beyond"),
    (one(peak=1, zone=[2, 2]), "a slope is beyond"),
    (one({"d": [1, "-1001/1000", *[1] * 7]}, least_slope=0), "a slope dips"),
    (one({"d": [1, "3001/1000", *[1] * 7]}, most_slope=2), "a slope dips"),
    (one({"d": [1, -2, 1, 4, *[1] * 5]}, pins=on_line(0, 4), follows_pins=1), "a slope dips"),
    (one({"d": [1] * 10}), "zip()"),
    (one({"d": [*[1] * 8, "999/1000"]}, bend=1, zone=[4, 4]), "wrong sign"),
    (one({"d": [*[1] * 8, "1001/1000"]}, bend=1, zone=[2, 2]), "wrong sign"),
    (one({"turning_point": 4}, peak=1, zone=[1, 3]), "outside its zone"),
    (one({"d": [-1, 3, *[1] * 7]}, lower=0), "broken within a piece"),
    (one(periodic=1), "differ in value"),
    (one({"d": [1, -1, *[0] * 7]}, periodic=1), "differ in slope"),
    (one(dual=ON_VALUE_1), NO_CONSTRAINT),
    (one(dual={"turn": 1}, bend=1, zone=[2, 2]), NO_CONSTRAINT),
    (one(dual={"gamma": [0] * 3}), "zip()"),
    (one(dual={"m": [0] * 4}), "zip()"),
    (one(), "a weight is negative", TABLE.replace("2,2,1", "2,2,-1")),
    (one(dual={"m": [1, 0, 0, 0, -1]}), NO_CONSTRAINT),
    (one(dual=ON_SLOPE_1, pins=on_line(1), lower=0), NO_CONSTRAINT),
    (one(dual=ON_SLOPE_0, pins=on_line(0), lower=0), NO_CONSTRAINT),
    (one(dual=ON_VALUE_1, pins=on_line(0, 2), least_slope=0, most_slope=2), NO_CONSTRAINT),
    (one(dual=ON_VALUE_1, pins=on_line(0, 2, 4), zone=[4, 4]), NO_CONSTRAINT),
    (one(dual=ON_VALUE_1, pins=on_line(0, 2, 4), bend=1, zone=[1, 1]), NO_CONSTRAINT),
    (one(dual=ON_VALUE_1, pins=on_line(0, 2, 4), bend=1, zone=[3, 3]), NO_CONSTRAINT),
    (one(dual=ON_VALUE_1, pins=on_line(0, 2), slope_pins=[[1, 1]], bend=1, zone=[4, 4]), NO_CONSTRAINT),
    (one(dual={"zone": [2, 4]}, pins=on_line(0, 2, 4), bend=1), "leave a gap"),
    (one(dual={"zone": [0, 2]}, pins=on_line(0, 2, 4), bend=1), "leave a gap"),
    (one(dual=ON_VALUE_1, pins=PLACES, loss=("huber", {"delta": 0.5})), "no slope of the Huber loss"),
    (one(dual=ON_VALUE_1, pins=PLACES, loss=("quantile", {"level": 0.5})), "no slope of the quantile loss"),
    (one(dual={"m": [-1] * 5}, pins=PLACES, loss=("quantile", {"level": 2})), "not between 0 and 1"),
    (one(dual={"m": [-1] * 5}, pins=PLACES, loss=("poisson", {})), "outside the range"),
    (one(loss=("binomial", {})), "outside the range"),
    (model(["a line", {}], {"slope": 1}, [1, 0, 0, 0, 0]), NO_CONSTRAINT),
    (model(["a line", {}], {"slope": 1}, [-1, 1, 0, 0, 0]), NO_CONSTRAINT),
    (model(["a factor", {"direction": 1}], {"effects": T}, [1, -1, 0, 0, 0]), NO_CONSTRAINT),
    (model(["a factor", {"direction": -1}], {"effects": T}), "out of order"),
    (model(["a line", {}], {"slope": 1}, duals=()), "zip()"),
    (model(["a curve", SHAPE | {"bend": 1}], G, duals=[DUAL | {"zone": [0, 2]}]), "leave a gap"),
    (model([RANDOM, {"lam": -1}], {"effects": T}), "lam is not positive"),
    (model([RANDOM, {"lam": 1}], {"effects": T}, [1, 0, 0, 0, 0]), NO_CONSTRAINT),
    (model([RANDOM, {"lam": 1}], {"effects": T}, RANDOM_M) | {"claim": JUST_ABOVE}, "do not prove the lower end"),
    (model([RANDOM, {"lam": 100}], {"effects": T}), "costs more than the upper end"),
    (model(of_group(1, 1), G, [-1, 1, 0, 0, 0], [DUAL]), NO_CONSTRAINT),
    (model(of_group(0, 1), G, duals=[DUAL]), "0"),
    (one(kind="a curve for one group", group=[1, 1]), "a term is no curve"),
    (one(whole={"terms": [["a factor", {}]]}, g={"effects": T}), "a term is no curve"),
    (two({"t": [*T, 4.5]}), "different places"),
    (two({"start": "-1/1000", "d": [2] * 9}), "two curves cross"),
    (two({"d": [0, 2, *[1] * 7]}), "cross within a piece"),
    (two(pushes=[[[1, -1]]], pins=PLACES), "a push is negative"),
    (two(pushes=()), "zip()"),
    (two(dual={"zone": [0, 2]}, bend=1), "leave a gap"),
    (one({"saved": LINE | {"breakpoints": [0, 5]}}), "other breakpoints"),
    (folded(places=[[0, 0], [1, 2], [2, 1], *on_line(3, 4)], within=0.5), "not where"),
    (folded(period=2), "no period of its curve"),
    (reading(period=4, places=PLACES, within=0), "no period of its curve"),
    (folded({"period": 4, "places": PLACES, "within": 0}), "y is folded"),
    (
        one(POINT, POINT | {"m": [0, 0], "turn": 5}, domain=[0, 0], least_slope=1),
        "do not rise",
        "x,y,w\n0,0,1\n0,2,1\n",
    ),
    (reading(places=PLACES, zero_at=1, within=3), "not where"),
    (reading(places=PLACES, power=0.5, within=1.999), "not where"),
    (reading(places=PLACES, power=-1, within=4), "not positive"),
    (zoned([0, 1], [2, 3], [3, 4]), "leave a gap"),
    (one(), "too many or too few", TABLE.replace("4,4,1", "4,4,1,9")),
    (one(), "must have one column 'y'", TABLE.replace("\n", ",7\n").replace("w,7", "w,y")),
    (claiming(lower=2**-1000), "do not prove the lower end"),
    (claiming({"start": 1}, upper=2.499), "costs more than the upper end"),
    (claiming({"start": 1}, distance=0.999), "further from the feasible one"),
    (one(convex=1), "unexpected keyword"),
    (one(kind="a curve with f' >= 0", bend=1), "unexpected keyword"),
    (one(upper=float("nan")), "NaN"),
]


def outcome(checker, folder, witness, table=TABLE):
    """Return why a checker refuses the witness, or "accepted"."""
    (folder / "t.csv").write_text(table)
    try:
        checker.check(json.loads(json.dumps(witness)), str(folder / "t.csv"))
    except Exception as error:
        return str(error)
    return "accepted"


@pytest.mark.parametrize("forgery", FORGERIES, ids=[forgery[1] for forgery in FORGERIES])
def test_a_forgery_is_refused_for_its_defect(forgery, tmp_path):
    witness, reason, *table = forgery
    assert reason in outcome(proof, tmp_path, witness, *table)


HONEST = [
    one(),
    one({"d": [1, -2, 4, *[1] * 6]}, least_slope=0),  # The slope touches its limit within a piece.
    one({"start": 1, "d": [-1, 3, *[1] * 7]}, lower=0.9),
    one(dual=ON_VALUE_1, pins=on_line(0, 2), least_slope=1),
    one(dual=ON_VALUE_1, lower=0, upper=4, least_slope=1),
    one(dual=ON_VALUE_1, pins=on_line(0, 2, 4), bend=1, zone=[4, 4]),
    one(dual=ON_VALUE_1, pins=on_line(2, 3), slope_pins=[[0, 1]], bend=-1, zone=[4, 4]),
    one({"d": [0] * 9}, ON_SLOPE_1, pins=[[1, 0]], lower=0),
    one({"d": [0] * 9}, {"m": [1, 0, 0, 0, -1]}, periodic=1),
    one({"turning_point": 4}, {"zone": [2, 4]}, pins=on_line(2, 3), peak=1),
    model(["a factor", {"direction": 1}], {"effects": T}, [-1, 1, 0, 0, 0]),
    model([RANDOM, {"lam": 1}], {"effects": T}, RANDOM_M) | {"claim": JUST_ABOVE | {"lower": 2.5}},
    model(of_group(1, 1), G, [-1, 0, 1, 0, 0], [DUAL]),
    two({"start": 1}, pushes=[[[1, 1]]], lower=0, upper=5),
    folded(),
    reading(places=PLACES, power=0.5, within=2.001),
]


@pytest.mark.parametrize("witness", HONEST)
def test_the_same_kinds_of_witness_pass_without_their_defects(witness, tmp_path):
    assert outcome(proof, tmp_path, witness) == "accepted"


def without_each_check():
    """Yield the source with one `require`, one strict zip, or one premise of a lemma taken out."""
    for node in ast.walk(ast.parse(SOURCE)):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("require", "require_cover"):
            yield node.lineno, ast.get_source_segment(SOURCE, node), "None"
        elif isinstance(node, ast.keyword) and node.arg == "strict":
            yield node.lineno, "strict=True", "strict=False"
    premises = [
        ("if self.periodic:  # The two", "if True:  # The two"),
        ("if b in (self.lower, self.upper) and", "if"),
        (" and (self.periodic or t[0] < a < t[-1])", ""),
        ("if start + slope * (b - a) == end:", "if abs(start) != INF:"),
        ("if not self.bend:\n            return\n", "if False:\n            return\n"),
        ("if start <= a and b <= end:", "if start <= a:"),
        ("if start <= a and b <= end:", "if b <= end:"),
        (" and any(d <= a or b <= c for c, d in others)", " and others"),
        (" in signs if sign > 0", " in signs"),
        (" in signs if sign < 0", " in signs"),
        ("if a <= start <= b < end:", "if start <= b < end:"),
        ("any(a <= start <= b and end <= b", "any(start <= b and end <= b"),
        (" and end <= b for", " for"),
    ]
    for premise, rest in premises:
        yield SOURCE[: SOURCE.index(premise)].count("\n") + 1, premise, rest


# Without these checks a later step fails all the same, since it meets a number that is not finite.
BACKED_UP = (NO_CONSTRAINT, "outside the range", "different places")


@pytest.mark.parametrize(("line", "check", "rest"), list(without_each_check()))
def test_without_any_one_check_a_forgery_gets_through(line, check, rest, tmp_path):
    lines = SOURCE.splitlines(keepends=True)
    mutant = loaded("".join(lines[: line - 1]) + "".join(lines[line - 1 :]).replace(check, rest, 1))
    outcomes = [(reason, outcome(mutant, tmp_path, witness, *table)) for witness, reason, *table in FORGERIES]
    changed = [found for reason, found in outcomes if reason not in found]
    assert "accepted" in changed or (changed and any(words in check for words in BACKED_UP))


def test_the_checker_is_short_and_needs_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(SOURCE)))
    imported = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    imported += ["." * node.level + (node.module or "") for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in imported} <= sys.stdlib_module_names
    assert len(SOURCE.splitlines()) < 690


def test_the_first_150_lines_prove_the_problem_of_the_paper():
    x, y = [1, 2, 3, 4, 5, 6], [2, 1, 3, 3.2, 2.4, 4]
    spline = fit(x, y, lam=0.02, through=[(0, 0)], upper=3.5)
    _, found = verified(spline, x, y, exact=True, tol=None)
    witness = json.loads(found.as_json({}))
    ((kind, fields),), parts = witness["terms"], proof.exact(witness["proof"])
    core, rows, (dual,) = loaded("\n".join(SOURCE.splitlines()[:150])), proof.exact(found.rows), parts["duals"]
    shape, loss = core.Rising(**proof.exact(fields)), core.Squared()
    lower = core.lower_bound(shape, loss, rows, dual["m"], dual)
    upper = core.upper_bound(shape, loss, rows, parts["solution"][0])
    assert proof.TERMS[kind] is proof.Rising
    assert 0 <= upper - lower < 1e-12
    assert float(upper) == pytest.approx(spline.objective, rel=1e-12)


def test_every_field_of_a_problem_has_its_words():
    kinds = [*proof.TERMS.values(), *proof.LOSSES.values()]
    assert {name for kind in kinds for name in getattr(kind, "__dataclass_fields__", ())} == set(proof.WORDS)


def test_sums_are_rounded_outwards():
    terms = [Fraction(1, k) for k in range(1, 300)]
    assert proof.total(terms, proof.DOWN) < sum(terms) < proof.total(terms, proof.UP) < sum(terms) + Fraction(1, 2**240)


def test_logarithms_are_enclosed():
    log_2 = sum(Fraction(1, k * 2**k) for k in range(1, 250))  # This is short by less than 2^-249.
    low, high = (proof.enclosed("ln", Fraction(2), side) for side in (proof.DOWN, proof.UP))
    assert low < log_2 < log_2 + Fraction(1, 2**249) < high < low + Fraction(1, 10**48)
    assert proof.enclosed("exp", low, proof.DOWN) < 2 < proof.enclosed("exp", high, proof.UP)


def test_the_printed_bracket_holds_as_decimals(tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    witness = claiming(lower=-27 / 7, upper=27 / 7)
    low, _, high = proof.check(witness, str(tmp_path / "t.csv"))[-1].removeprefix("PROVED: ").split(" <= ")
    assert (
        Fraction(low) <= Fraction(-27 / 7) < Fraction(27 / 7) <= Fraction(high) < Fraction(27, 7) + Fraction(1, 10**14)
    )


def test_a_refused_witness_cannot_print_a_line_of_its_own(tmp_path, capsys):
    (tmp_path / "t.csv").write_text(TABLE)
    (tmp_path / "w.json").write_text(json.dumps(one(**{"\nPROVED: 1": 1}) | {"format": proof.FORMAT}))
    assert proof.main([str(tmp_path / "w.json"), str(tmp_path / "t.csv")]) == 1
    assert len(capsys.readouterr().out.splitlines()) == 1
