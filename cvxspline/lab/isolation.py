"""Run calls in a process of their own, so that a hang or a crash costs one call.

Workers are plain subprocesses, which any executor's thread or process may start. They are kept for the next call.
"""

from __future__ import annotations

import atexit
import faulthandler
import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS")
# A solver that keeps the time limit itself gets this long to hand over what it has.
GRACE_SECONDS, GRACE_SHARE = 1.0, 0.1
START = """import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from cvxspline.lab import isolation
isolation.serve()"""
TIMEOUT = b"Timeout ("  # This is how faulthandler reports it.

# The key is the process, since a fork must not use its parent's workers.
_idle: dict[int, list[_Worker]] = defaultdict(list)
_serving = False
_busy: set[_Worker] = set()


class Lost(Exception):
    """The worker ended before it answered."""

    def __init__(self, message: str, out_of_time: bool) -> None:
        super().__init__(message)
        self.out_of_time = out_of_time


def isolated(call: Callable[[], Any], prepare: Callable[[], object]) -> Any:
    """Return what `call` returns in a worker, or raise `Lost`. A new worker calls `prepare` first."""
    idle = _idle[os.getpid()]
    try:
        worker, calls = idle.pop(), [call]
    except IndexError:
        worker, calls = _Worker(), [prepare, call]
    if worker.process.poll() is not None:
        worker.close()
        return isolated(call, prepare)
    _busy.add(worker)
    try:
        result = [worker.ask(each) for each in calls][-1]
    except BaseException:
        worker.close()
        raise
    finally:
        _busy.discard(worker)
    idle.append(worker)
    return result


def stop_workers() -> None:
    """End the calls that this process's threads are waiting for."""
    for worker in list(_busy):
        worker.process.terminate()


@contextmanager
def watched(seconds: float) -> Iterator[None]:
    """In a worker, end the process if the block runs well over its time. This works while C code holds the GIL."""
    if _serving:
        faulthandler.dump_traceback_later(min(seconds * (1 + GRACE_SHARE) + GRACE_SECONDS, 1e6), exit=True)
    try:
        yield
    finally:
        if _serving:
            faulthandler.cancel_dump_traceback_later()


def ending(code: int, output: bytes) -> str:
    """Say how a process ended, with the last line that it printed."""
    lines = output.decode(errors="replace").strip().splitlines()
    how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"exit status {code}"
    return f"{how}: {lines[-1].strip()[:200]}" if lines else how


def _environment() -> dict[str, str]:
    return dict.fromkeys(ONE_THREAD, "1") | dict(os.environ)


class _Worker:
    def __init__(self) -> None:
        self.log = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the worker)
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self.log}
        self.process: Any = subprocess.Popen([sys.executable, "-P", "-c", START], env=_environment(), **pipes)
        self._opening = pickle.dumps([os.path.abspath(place) for place in sys.path])

    def ask(self, call: Callable[[], Any]) -> Any:
        self.log.seek(0)
        self.log.truncate()
        try:
            self.process.stdin.write(self._opening + pickle.dumps((_environment(), call)))
            self._opening = b""
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            code = self.process.wait()
            self.log.seek(0)
            output = self.log.read()
            raise Lost(ending(code, output), code == 1 and TIMEOUT in output) from None

    def close(self) -> None:
        self.process.terminate()
        with suppress(OSError):
            self.process.stdin.close()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(GRACE_SECONDS)
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
        self.log.close()


@atexit.register
def _close_idle() -> None:
    for worker in _idle.pop(os.getpid(), []):
        worker.close()


def serve() -> None:
    """Answer calls until the parent has gone."""
    global _serving
    _serving = True
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Solvers print to standard output.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    with suppress(OSError):  # If a solver uses up the memory, Linux should end this process and not the study.
        Path("/proc/self/oom_score_adj").write_text("1000")
    threading.Thread(target=_follow, args=(os.getppid(),), daemon=True).start()
    with suppress(EOFError, BrokenPipeError):
        while True:
            environment, call = pickle.load(sys.stdin.buffer)
            os.environ.clear()  # The parent's environment may have changed since this worker started.
            os.environ.update(environment)
            pickle.dump(call(), answers)
            answers.flush()
            if not gc.get_freeze_count():  # A collection that walks through all modules would swamp a quick run.
                gc.freeze()


def _follow(parent: int) -> None:
    """Do not go on with a call whose parent was killed."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os.kill(os.getpid(), signal.SIGTERM)
