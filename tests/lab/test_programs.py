"""Outside programs as solvers."""

import json
import os
import shlex
import sys
import time
from pathlib import Path

import pytest

from cvxspline import InputError
from cvxspline.lab import Settings, compare, instance

from ..test_docs import ROOT, blocks

STAIRS = [instance("stairs", 6, 0)]


def rows_of(**programs):
    commands = {name: [sys.executable, "-c", code, "{mps}", "{answer}"] for name, code in programs.items()}
    found = compare(STAIRS, ["grid"], list(commands), Settings(time_limit=2, cells=2), programs=commands)
    return {t.solver: t for t in found.trials}


@pytest.mark.slow
def test_the_example_of_the_manual_works(run, monkeypatch):
    page = ROOT / "docs/guides/solvers.md"
    Path("solve_mps.py").write_text(*blocks(page, "py"))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for line in next(block for block in blocks(page, "console") if "solve_mps.py" in block).splitlines():
        program, *arguments = shlex.split(line)
        if program == "python":
            assert os.spawnvp(os.P_WAIT, program, [program, *arguments]) == 0
        else:
            status, out, err = run(*arguments, "--json")
            assert status == 0, err
    assert {row["outcome"] for row in json.loads(out)["rows"] if row["solver"] == "my-highs"} == {"solved"}


def test_each_way_of_failing_costs_one_row():
    solve = "import sys, numpy, highspy; h = highspy.Highs(); h.readModel(sys.argv[1]); h.run()"
    write = "; numpy.savetxt(sys.argv[2], {} * numpy.array(h.getSolution().col_value))"
    rows = rows_of(
        dies="import os; os.abort()",
        complains="import sys; sys.exit('no licence')",
        declines="import sys; sys.exit(77)",
        silent="pass",
        short="import sys; open(sys.argv[2], 'w').write('1')",
        wrong=solve + write.format(1.01),
        right=solve + write.format(1),
    )
    outcomes = ["failed", "failed", "unsuited", "failed", "failed", "inaccurate", "solved"]
    assert [t.outcome for t in rows.values()] == outcomes
    assert rows["complains"].status == "exit status 1: no licence"
    assert "the answer has 1 numbers" in rows["short"].status
    assert rows["wrong"].falsely_optimal


@pytest.mark.slow
def test_a_program_is_stopped_with_all_that_it_started(tmp_path):
    child = (
        f"import time; [open({str(tmp_path / 'alive')!r}, 'a').write('x') and time.sleep(0.02) for _ in range(3000)]"
    )
    rows = rows_of(hangs=f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])")
    beats = (tmp_path / "alive").read_text()
    time.sleep(0.3)
    assert (rows["hangs"].outcome, (tmp_path / "alive").read_text()) == ("time limit", beats)


def test_no_shell_reads_the_command(run):
    Path("my solver.py").write_text("import json, sys; json.dump(sys.argv[2:], open('words', 'w'))")
    command = (
        f"{shlex.quote(sys.executable)} 'my solver.py' {{cbf}} --eps={{accuracy}} {{time_limit}} ; $HOME * {{{{}}}}"
    )
    flags = "--families stairs --sizes 5 --formulations soc --solvers mine --tol 1e-3"
    assert run("compare", *flags.split(), "--program", "mine", command)[0] == 0
    assert json.loads(Path("words").read_text()) == ["--eps=0.0001", "10.0", ";", "$HOME", "*", "{}"]


@pytest.mark.parametrize(
    ("name", "command", "cause"),
    [
        ("a", "no-such-program {mps}", "no program"),
        ("a", "env {file}", "{file} is none of"),
        ("a", "env {answer}", "must have one of"),
        ("a", "", "must have one of"),
        ("a", "env '{mps}", "No closing quotation"),
        ("a", "env {cbf}", "add that formulation"),
        ("SCS", "env {mps}", "cannot be named"),
    ],
)
def test_a_bad_command_is_refused_before_any_run(name, command, cause):
    with pytest.raises(InputError, match=cause):
        compare(STAIRS, ["grid"], programs={name: command})


def test_a_mended_command_can_be_tried_again(tmp_path):
    def outcome(code, **options):
        programs = {"mine": [sys.executable, "-c", code, "{mps}", "{time_limit:.0f}"]}
        found = compare(STAIRS, ["grid"], ["mine"], programs=programs, results=tmp_path / "runs.jsonl", **options)
        return found.trials[0].outcome

    assert outcome("slip") == "failed"
    with pytest.raises(InputError, match="holds runs with mine"):
        outcome("exit(77)")
    assert outcome("exit(77)", retry=True) == "unsuited"
