"""Run independent tasks here or on an executor, with a progress bar on a terminal."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, as_completed
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from ..errors import InputError
from ..notes import gathered_notes, note

Task = TypeVar("Task")
Result = TypeVar("Result")


def with_progress(items: Iterable[Task], total: int | None, label: str, progress: bool = True) -> Iterable[Task]:
    """Show a bar once the work has taken a second, if standard error is a terminal."""
    if not progress:
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=1.0, leave=False, disable=None)


def map_tasks(
    work: Callable[[Task], Result], tasks: Sequence[Task], executor: Executor | None, label: str, progress: bool
) -> list[Result]:
    """Return the results in the order of `tasks`, and issue their warnings here, wherever they ran."""
    noting = partial(_with_notes, work)
    if executor is None:
        answers = list(with_progress(map(noting, tasks), len(tasks), label, progress))
    else:
        with _submitted(noting, tasks, executor) as futures:
            answers = [future.result() for future in with_progress(futures, len(tasks), label, progress)]
    for _, notes in answers:
        for each in notes:
            note(str(each), type(each))
    return [result for result, _ in answers]


def _with_notes(work: Callable[[Task], Result], task: Task) -> tuple[Result, list[Warning]]:
    with gathered_notes(Warning) as notes:
        return work(task), notes


def as_they_end(work: Callable[[Task], Result], tasks: Iterable[Task], executor: Executor | None) -> Iterator[Result]:
    """Yield each result as soon as there is one."""
    if executor is None:
        yield from map(work, tasks)
    else:
        with _submitted(work, tasks, executor) as futures:
            yield from (future.result() for future in as_completed(futures))


@contextmanager
def _submitted(work: Callable[[Task], Result], tasks: Iterable[Task], executor: Executor) -> Iterator[list[Future]]:
    if not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures executor, but is {executor!r}")
    futures = [executor.submit(work, task) for task in tasks]
    try:
        yield futures
    except BaseException:
        for future in futures:
            future.cancel()
        raise
