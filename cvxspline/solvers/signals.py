"""Run a solver so that the caller's signals still arrive.

Python runs signal handlers in the main thread alone. The solver therefore gets a thread of its own. Whatever is raised
there is the solver's failure, and whatever is raised in the main thread is the caller's, such as a timeout.
"""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Result = TypeVar("Result")

# The wait for Ctrl-C looks up from time to time to see whether the solver is done. Each pause is a share of the time
# so far, within these limits in seconds, so that a short solve is hardly delayed.
PAUSE_SHARE, SHORTEST_PAUSE, LONGEST_PAUSE = 0.02, 1e-4, 0.05


def apart_from_signals(solve: Callable[[], Result], takes_ctrl_c: bool) -> Result:
    """Return what `solve` returns. `takes_ctrl_c` says that the solver installs a handler of its own for Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        return solve()
    outcome: Future[Result] = Future()

    def work() -> None:
        try:
            outcome.set_result(solve())
        except BaseException as error:
            outcome.set_exception(error)

    worker = threading.Thread(target=work, name="cvxspline solver", daemon=True)
    if takes_ctrl_c and hasattr(signal, "sigtimedwait") and callable(signal.getsignal(signal.SIGINT)):
        _run_watching_for_ctrl_c(worker, outcome)
    else:
        worker.start()
        try:
            outcome.exception()
        finally:
            # A solver cannot be stopped from outside, so an exception waits until it has ended.
            outcome.exception()
    return outcome.result()


def _run_watching_for_ctrl_c(worker: threading.Thread, outcome: Future[Result]) -> None:
    """Take Ctrl-C before the solver's handler can, stop the solver with it, and then hand it to the caller's handler.

    SCS installs its handler while it sets up too, but forgets what that handler saw once it starts to iterate.
    """
    pressed: list[object] = []
    callers_handler = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    callers_mask = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        worker.start()
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        begun = time.monotonic()
        while not (outcome.done() or pressed):
            pause = min(max(PAUSE_SHARE * (time.monotonic() - begun), SHORTEST_PAUSE), LONGEST_PAUSE)
            if signal.sigtimedwait({signal.SIGINT}, pause):
                pressed.append(True)
    finally:
        # Whatever ended the wait, the solver is interrupted again and again until it takes notice.
        while worker.is_alive() and not outcome.done():
            os.kill(os.getpid(), signal.SIGINT)
            worker.join(LONGEST_PAUSE)
        signal.pthread_sigmask(signal.SIG_SETMASK, callers_mask)
        signal.signal(signal.SIGINT, callers_handler)
    if pressed:
        signal.raise_signal(signal.SIGINT)
