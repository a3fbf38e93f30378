"""How the studies judge their targets, and where their findings go."""

import pytest

from validation.study import KNOWN_MISS, MET, NEW_MISS, Findings, publish


@pytest.mark.parametrize(
    ("value", "conceded", "verdict"),
    [(95, None, MET), (91, None, NEW_MISS), (91, 90, KNOWN_MISS), (89, 90, NEW_MISS), (99, 90, NEW_MISS)],
)
def test_only_a_miss_within_what_is_conceded_is_known(value, conceded, verdict):
    findings = Findings("")
    findings.target("coverage", value, 98, 92, conceded=conceded)
    assert [target.verdict for target in findings.targets] == [verdict]


def test_findings_go_between_their_markers_in_any_folder(tmp_path):
    page = tmp_path / "evidence/speed.md"
    page.parent.mkdir()
    page.write_text("before\n<!-- study: a -->\nold\n<!-- end -->\nafter\n")
    publish("a", Findings("![new](figures/a.png)"), tmp_path)
    publish("b", Findings("no marker"), tmp_path)
    publish("c", Findings(""), tmp_path)
    assert page.read_text() == "before\n<!-- study: a -->\n![new](../figures/a.png)\n<!-- end -->\nafter\n"
    assert [path.name for path in tmp_path.glob("*.md")] == ["b.md"]
