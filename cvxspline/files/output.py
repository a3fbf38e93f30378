"""Safe output: files written whole or not at all, never over an input."""

from __future__ import annotations

import contextlib
import os
import re
import stat
import sys
import uuid
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError

_DESCRIPTOR_PATH = re.compile(r"/dev/(stdout|stderr|fd/\d+)|/proc/self/fd/\d+")


def write_whole(path: str | Path, content: str | bytes) -> None:
    """Write `content` (text as UTF-8) so that `path` holds either all of it or what it held before.

    A symbolic link is followed, and a device or a pipe is written directly.
    """
    data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
    try:
        if _is_stream(path):
            _write_through(path, data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except BrokenPipeError:
        raise  # A reader that left is no fault of the input; the caller ends quietly.
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


def check_outputs(outputs: Iterable[str | Path | None], inputs: Iterable[str | Path | None]) -> None:
    """Refuse outputs that cannot be written or would overwrite an input or each other."""
    read = {_input_identity(source): source for source in inputs if source is not None}
    written: dict[object, str | Path] = {}
    for path in outputs:
        if path is None:
            continue
        if os.path.isdir(path) or not os.path.basename(path):
            raise InputError(f"cannot write '{path}': it names a directory; give a file name")
        identity = _identity(path)
        if identity is None:
            continue
        if identity in read:
            source = "on standard input" if read[identity] == "-" else read[identity]
            raise InputError(f"the output {path} would overwrite the input {source}; give another name")
        if identity in written:
            raise InputError(f"the outputs {written[identity]} and {path} are the same file; rename one")
        written[identity] = path
        if not _is_stream(path):
            _check_writable(path)


def _is_stream(path: str | Path) -> bool:
    """Tell whether renaming a file onto `path` would miss its reader or destroy a device."""
    if _DESCRIPTOR_PATH.fullmatch(os.path.abspath(path)):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def _write_through(path: str | Path, data: bytes) -> None:
    # Reopening a redirected descriptor would lose its position, and the two writers would overlap.
    target: str | Path | int = path
    if match := _DESCRIPTOR_PATH.fullmatch(os.path.abspath(path)):
        name = os.path.basename(match[0])
        target = {"stdout": 1, "stderr": 2}.get(name) or int(name)
        sys.stdout.flush()
    with open(target, "wb", closefd=not isinstance(target, int)) as stream:
        stream.write(data)


def _replace(target: Path, data: bytes) -> None:
    _check_writable(target)
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with contextlib.suppress(FileNotFoundError):
                os.chmod(temporary, stat.S_IMODE(target.stat().st_mode))
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)


def _check_writable(path: str | Path) -> None:
    folder = os.path.dirname(os.path.realpath(path))
    if not os.path.isdir(folder):
        raise InputError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: the folder {folder} is read-only")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: the file is read-only")


def _identity(path: str | Path) -> object:
    """Return what all names of one regular file share; None for a device or pipe, which nothing overwrites."""
    try:
        return _file_identity(os.stat(path))
    except OSError:
        return os.path.normcase(os.path.realpath(path))


def _input_identity(source: str | Path) -> object:
    if source != "-":
        return _identity(source)
    try:
        return _file_identity(os.fstat(sys.stdin.fileno()))
    except (OSError, ValueError, AttributeError):  # Standard input is closed or is no real file.
        return None


def _file_identity(status: os.stat_result) -> tuple[int, int] | None:
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
