"""`load`: open a saved curve or model. It reads numbers and text, and runs no code."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .additive import storage as model_storage
from .additive.model import AdditiveModel
from .checks.proof import Refuted
from .checks.saved_format import check_file, parsed
from .distributions import storage as distribution_storage
from .distributions.distribution import Distribution
from .errors import InputError
from .messages import Option
from .quantiles import storage as quantile_storage
from .quantiles.curves import QuantileCurves
from .result import storage
from .result.spline import Spline

MAX_BYTES = 4 * 10**9  # This is the size of a curve with the most points that any method takes.


def load(path: str | Path) -> Any:
    """Read the curve, model, quantile curves or distribution that `save` wrote to `path`. `verify` rechecks it."""
    try:
        content = _content(path)
        check_file(content)  # The exact proof reads the file in the same way, so that it cannot mean two things.
    except (Refuted, OverflowError) as fault:
        raise InputError(f"{path} is damaged: {fault}") from None
    try:
        if content.get("kind") == quantile_storage.KIND:
            return QuantileCurves(**quantile_storage.fields_of(content))
        if content.get("kind") == distribution_storage.KIND:
            return Distribution(**distribution_storage.fields_of(content))
        if "kind" in content:
            return AdditiveModel(**model_storage.fields_of(content))
        return Spline(**storage.fields_of(content))
    except InputError as fault:
        raise InputError(f"{path} is damaged: {fault}") from None


def _content(path: str | Path) -> dict[str, Any]:
    try:
        with open(path, "rb") as file:
            head = file.read(4096)
            foreign = b"{" not in head.lstrip()[:64] and not head.isspace()
            if foreign or Path(path).stat().st_size > MAX_BYTES:
                raise InputError(f"{path} is not a saved cvxspline curve" + ("" if head else ": it is empty"))
            content = parsed(head + file.read())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is truncated, or is not a saved cvxspline curve: bad JSON ({error})") from None
    if not isinstance(content, dict) or content.get("format") != storage.FORMAT:
        raise InputError(f"{path} is not a saved cvxspline curve; one is written by " + Option("save"))
    version = content.get("version")
    if type(version) is int and version > storage.VERSION:
        newer = f"{path} has format version {version}, newer than {storage.VERSION}"
        raise InputError(f"{newer}; upgrade cvxspline to read it")
    return content
