"""Formulations by solvers by instances: plan the runs, make those that a results file lacks, and keep each."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, product
from pathlib import Path

from ..errors import CvxsplineError, InputError
from ..inputs.arrays import as_choice
from ..notes import note
from ..numerics.parallel import as_they_end, map_tasks, with_progress
from ..problem.standard import Standard
from ..solvers import backend
from . import families
from .export import without_file
from .families import Instance
from .isolation import Lost, isolated
from .optimum import Reference, reference_of, with_grid
from .programs import Command, run_program
from .provenance import machine, versions
from .records import FORMULATIONS, OWN_SOLVER, Settings, Trial
from .results import Results
from .summary import Comparison
from .trials import blank_row, refusal, run_trial

NOT_RUN = "not run: out of time already at a lower accuracy or in an earlier repeat"
# This matches an exception, but not a breakdown of the method.
BAD_OPTION = re.compile(r"error: (?!Solver '\w+' failed)")

_Known = tuple[Reference | None, str]  # These are an instance's optima, and the reason if any is unknown.


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during `compare`. `comparison` holds the runs that had ended."""

    def __init__(self, comparison: Comparison) -> None:
        super().__init__()
        self.comparison = comparison


@dataclass(frozen=True, eq=False)
class _Run:
    row: Trial  # The row is blank, or finished if the pairing is unsuited.
    instance: Instance
    settings: Settings  # These are the settings of one level.
    command: Command | None
    reference: Reference | None = None


def compare(
    instances: Sequence[Instance],
    formulations: Sequence[str] = FORMULATIONS,
    solvers: Sequence[str] | None = None,
    settings: Settings | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    *,
    programs: Mapping[str, str | Sequence[str]] | None = None,
    results: str | Path | None = None,
    retry: bool = False,
) -> Comparison:
    """Run every formulation on every solver, and judge each answer against the proved optimum.

    Each run is made in a worker process, so a solver that hangs or crashes costs one row. Ctrl-C raises a
    `KeyboardInterrupt` whose `comparison` holds the runs that had ended.

    Parameters
    ----------
    instances
        From `suite` or `instance`.
    formulations
        Any of "tree", "power", "soc", "grid" and "newton".
    solvers
        Their names; by default all that CVXPY finds.
    settings
        The `Settings`.
    executor
        Any `concurrent.futures` executor. Runs that share cores take longer.
    progress
        Whether to show a bar on a terminal.
    programs
        Outside solvers: for each name, a command with placeholders such as `{mps}` and `{answer}`.
    results
        A file to which each run is appended as it ends. The runs that it holds already are not made again.
    retry
        Make those again that failed. Their solver may then have other options, or another command.
    """
    settings = (settings or Settings()).checked()
    commands = _commands(programs or {})
    names = _solver_names(solvers, commands, settings)
    plan = list(_plan(_named_apart(instances), formulations, names, commands, settings))
    packages = versions(names)
    store = None if results is None else Results(results, create=True)
    done: dict[tuple, Trial] = {}
    if store:
        for run in plan if retry else ():
            store.forget_failure(run.row)
        store.require_alike((run.row for run in plan), settings, packages)
        done = {run.row.run: row for run in plan if (row := store.trials.get(run.row.run)) and _stands(row, run)}
    pending = [run for run in plan if run.row.run not in done]
    _check_options(pending)

    def so_far() -> Comparison:
        return Comparison([done[run.row.run] for run in plan if run.row.run in done], settings, packages)

    try:
        with closing(_rows(pending, done, executor)) as rows:
            for row in with_progress(rows, len(pending), "comparing", progress):
                done[row.run] = row
                if store:
                    store.append(row, settings, packages)
    except KeyboardInterrupt:
        raise Interrupted(so_far()) from None
    return so_far()


def _stands(stored: Trial, run: _Run) -> bool:
    """A pairing that was unsuited gets its turn once its solver is installed, or the size limit lifted."""
    return stored.outcome != "unsuited" or run.row.outcome == "unsuited" or stored.was_made


# The plan


def _commands(programs: Mapping[str, str | Sequence[str]]) -> dict[str, Command]:
    if not isinstance(programs, Mapping):
        raise InputError("programs must map a name to a command, as in {'mine': 'solve {mps} {answer}'}")
    for name in programs:
        if not isinstance(name, str) or not name.strip() or name == OWN_SOLVER or name in backend.known():
            raise InputError(
                f"a program cannot be named {name!r}; give it a name that no solver has, such as 'my-solver'"
            )
    return {name: Command.of(name, command) for name, command in programs.items()}


def _solver_names(solvers: Sequence[str] | None, commands: dict[str, Command], settings: Settings) -> list[str]:
    """Return the CVXPY solvers to run. One that is only not installed is unsuited, so that a script travels."""
    found = [name for name in backend.installed() if name != "ECOS_BB"]  # Without integers, ECOS_BB is ECOS again.
    given = [solvers] if isinstance(solvers, str) else solvers or found
    own = {OWN_SOLVER.upper(), *(name.upper() for name in commands)} - {*backend.known()}
    names = list(
        dict.fromkeys(str(name).upper() for name in given if name not in commands and str(name).upper() not in own)
    )
    for name in (*names, *(settings.options or ())):
        if name not in backend.known():
            near = "".join(f"; did you mean {match}?" for match in difflib.get_close_matches(name, backend.known(), 1))
            raise InputError(f"CVXPY knows no solver {name!r}{near or '.'} The installed ones are {', '.join(found)}")
        if name not in names:
            raise InputError(f"there are options for {name}, which is not among the solvers")
    if absent := [name for name in names if name not in backend.installed()]:
        if absent == names and not commands:
            backend.checked_solver(absent[0])
        note(f"not installed, and so not run: {', '.join(absent)}")
    return names


def _named_apart(instances: Sequence[Instance]) -> Iterator[Instance]:
    seen: Counter[str] = Counter()
    for instance in instances:
        if not isinstance(instance, Instance):
            raise InputError(f"instances must come from suite(name) or instance(family, size, seed), not {instance!r}")
        seen[instance.name] += 1
        yield (
            instance if seen[instance.name] == 1 else replace(instance, name=f"{instance.name} #{seen[instance.name]}")
        )


def _plan(
    instances: Iterator[Instance],
    formulations: Sequence[str],
    names: list[str],
    commands: dict[str, Command],
    settings: Settings,
) -> Iterator[_Run]:
    """Yield the runs in rounds: all of a level before the next, and all levels before the next repeat."""
    pairings = []
    for form in dict.fromkeys([formulations] if isinstance(formulations, str) else formulations):
        outside = [name for name, command in commands.items() if form in command.formulations]
        solvers = [OWN_SOLVER] if as_choice("formulation", form, FORMULATIONS) == "newton" else names + outside
        pairings += [(form, solver) for solver in solvers]
    if not pairings:
        raise InputError("no solver is named for these formulations; cvxspline itself solves only newton")
    for name in set(commands) - {solver for _, solver in pairings}:
        raise InputError(
            f"the program {name!r} reads {' and '.join(commands[name].formulations)}; add that formulation"
        )
    rounds = product(range(1, settings.repeats + 1), settings.ladder(), instances, pairings)
    for repeat, level, instance, (form, solver) in rounds:
        row = replace(blank_row(level, instance, form, solver), repeat=repeat)
        command = commands.get(solver)
        reason = refusal(level, instance, form, None if command else solver)
        if command:
            row = replace(row, options=str(command))
            reason = reason or without_file(instance.standard, form)
        yield _Run(replace(row, outcome="unsuited", status=reason) if reason else row, instance, level, command)


def _check_options(runs: list[_Run]) -> None:
    """Try the user's options on a tiny problem, so that a slip of the pen does not fill a results file."""
    suited = (run for run in runs if run.row.outcome != "unsuited")
    for solver, run in {r.row.solver: r for r in suited if r.row.solver in (r.settings.options or ())}.items():
        tiny = families.instance("stairs", 5, 0)
        settings = replace(run.settings, cells=2, time_limit=Settings.time_limit)
        status = _isolated(replace(run, instance=tiny, settings=settings)).status
        if found := BAD_OPTION.search(status):
            raise InputError(f"{solver} refuses its options: {status[found.start() :].removeprefix('error: ')}")


# The runs


def _rows(pending: list[_Run], done: dict[tuple, Trial], executor: Executor | None) -> Generator[Trial]:
    """Yield each row as it ends. The caller puts it in `done`."""
    grids = {run.instance.name for run in pending if run.row.formulation == "grid" and run.row.outcome != "unsuited"}
    references: dict[str, _Known] = {}

    def problem(run: _Run) -> tuple[Standard, int | None]:
        standard, cells = run.instance.standard, run.instance.cells
        return standard, run.settings.cells_for(standard, cells) if run.instance.name in grids else None

    def with_reference(run: _Run) -> _Run:
        if run.instance.name not in references:
            references[run.instance.name] = _reference(problem(run))
        reference, obstacle = references[run.instance.name]
        if obstacle and (reference is None or run.row.formulation == "grid"):
            return replace(run, row=replace(run.row, outcome="unsuited", status=obstacle, machine=machine()))
        return replace(run, reference=reference)

    for (_, tolerance), runs in groupby(pending, lambda run: (run.row.repeat, run.row.tolerance)):
        late = {
            t.run[:3] for t in done.values() if t.outcome == "time limit" and t.tolerance >= tolerance and t.was_made
        }
        needed = []
        for run in runs:
            if run.row.outcome == "unsuited":
                yield run.row
            elif run.row.run[:3] in late:
                yield replace(run.row, outcome="time limit", status=NOT_RUN)
            else:
                needed.append(run)
        if executor is not None:
            lacking = {run.instance.name: problem(run) for run in needed if run.instance.name not in references}
            references |= zip(lacking, map_tasks(_reference, [*lacking.values()], executor, "", False), strict=True)
        yield from as_they_end(_isolated, map(with_reference, needed), executor)


def _reference(problem: tuple[Standard, int | None]) -> _Known:
    try:
        return isolated(partial(_known, *problem), _warm_up)
    except Lost as lost:
        return None, f"the search for the optimum crashed with {lost}"


def _known(standard: Standard, cells: int | None) -> _Known:
    reference = None
    try:
        reference = reference_of(standard)
        return reference if cells is None else with_grid(reference, cells), ""
    except CvxsplineError as error:
        return reference, f"no answer could be judged: {error}"


def _isolated(run: _Run) -> Trial:
    if run.row.outcome == "unsuited":
        return run.row
    try:
        row = isolated(partial(_in_worker, run), _warm_up)
    except Lost as lost:
        outcome, status = ("time limit", "stopped") if lost.out_of_time else ("failed", f"crashed with {lost}")
        row = replace(run.row, outcome=outcome, status=status)
    return replace(row, repeat=run.row.repeat, machine=machine())


def _in_worker(run: _Run) -> Trial:
    if run.command and run.reference:
        return run_program(run.command, run.row, run.instance, run.reference, run.settings)
    return run_trial(run.settings, (run.instance, *run.row.pairing), run.reference)


def _warm_up() -> None:
    """Load what CVXPY loads on first use, so that the first solver does not pay for it."""
    run_trial(Settings(cells=2), (families.instance("stairs", 5, 0), "grid", "CLARABEL"))
