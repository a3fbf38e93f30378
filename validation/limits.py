"""Large files: the speed of reading, linear growth below the limits, and quick refusals past them."""

from __future__ import annotations

import tempfile
import time
import timeit
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cvxspline.inputs.options import MAX_POINTS
from cvxspline.lab.families import stairs
from cvxspline.tables import read_table

from .study import Absent, Findings, Setup, in_own_process, machine, progress, sample, table

COMMAND = "import sys; from cvxspline.cli import main; sys.exit(main({arguments!r}))"
CAP_GIB, CAP_SECONDS = 2, 20
CAPS = f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, ({CAP_GIB} * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, ({CAP_SECONDS},) * 2)
"""


def _stairs_file(folder: str, rows: int) -> str:
    path = Path(folder, f"{rows}.csv")
    np.savetxt(path, np.transpose(sample(stairs, rows, 0)), "%.15g", ",", header="x,y", comments="")
    return str(path)


def command_line(setup: Setup) -> Findings:
    sizes, findings, rows = setup.pick((10**5, 10**6), (300, 3000)), Findings(""), []
    with tempfile.TemporaryDirectory() as folder:
        files = {size: _stairs_file(folder, size) for size in sizes}
        for name in progress(("given", "automatic"), "commands"):
            seconds, cells = {}, []
            for size, file in files.items():
                arguments = ["fit", file, *(["--lam", str(1e-7 * size)] if name == "given" else [])]
                runs = [in_own_process(COMMAND.format(arguments=arguments)) for _ in range(setup.pick(3, 1))]
                seconds[size], memory, done = min(runs, key=lambda run: run[0])
                if done.returncode:
                    findings.failures.append(f"{size:,} rows: {done.stderr}")
                cells.append(f"{seconds[size]:.1f} s, {memory:.2f} GiB")
            rows.append((name, *cells))
            findings.target(f"{name} lam: time for 10 times the rows", seconds[sizes[1]] / seconds[sizes[0]], 15)
    findings.text = f"{table(('`lam`', *(f'{size:,} rows' for size in sizes)), rows)}\n\n{machine()}"
    return findings


def _zipped_zeros(folder: str, packing: int, megabytes: int) -> str:
    path = Path(folder, f"{packing}.zip")
    with zipfile.ZipFile(path, "w", packing) as archive, archive.open("zeros.csv", "w") as member:
        for _ in range(megabytes):
            member.write(b"0" * 10**6)
    return str(path)


def refusals(setup: Setup) -> Findings:
    findings, costs = Findings(""), []
    with tempfile.TemporaryDirectory() as folder:
        huge = Path(folder, "huge.csv")
        with huge.open("wb") as file:
            file.write(b"x,y\n" + b"1,2\n" * 1000)
            file.truncate(10**10)  # sparse, so it takes no room
        requests = {"a file of 10 GB": (COMMAND.format(arguments=["fit", str(huge)]), "--max-file-size")}
        for name, packing in (("bzip2", zipfile.ZIP_BZIP2), ("LZMA", zipfile.ZIP_LZMA)):
            megabytes = setup.pick(1000, 20)
            arguments = ["fit", _zipped_zeros(folder, packing, megabytes), "--max-file-size", "1"]
            request = f"{megabytes:,} MB as {name} in a zip, under a limit of 1 MB"
            requests[request] = COMMAND.format(arguments=arguments), "--max-file-size"
        for method in ("bnb", "grid", "conic"):
            size = MAX_POINTS[method] + 1
            arguments = ["fit", _stairs_file(folder, size), "--method", method]
            requests[f"{size:,} rows for `{method}`"] = COMMAND.format(arguments=arguments), "--max-points"
        size = MAX_POINTS["newton"] + 1
        code = f"import cvxspline, numpy; x = numpy.arange({size}.0); cvxspline.fit(x, x)"
        requests[f"{size:,} points for `newton`, from Python"] = code, "max_points"
        for name, (code, remedy) in progress(requests.items(), "requests"):
            seconds, memory, done = in_own_process(CAPS + code)
            if done.returncode <= 0 or remedy not in done.stderr:
                findings.failures.append(f"{name} is not refused cleanly: {done.stderr[-200:]}")
            costs.append((seconds, memory))
    seconds, memory = np.max(costs, axis=0)
    findings.text = (
        "A file of 10 GB, zip files that unpack to more than the limit, and one point too many for each method are "
        f"refused within {seconds:.1f} s and {memory:.2f} GiB, with the name of the option that lifts the limit."
    )
    return findings


def _plain_files(folder: str, rows: int) -> dict[str, Path]:
    """Write the same curve as several programs would."""
    x, y = (column.tolist() for column in sample(stairs, rows, 0))
    lines: dict[str, tuple[str, Callable[[int], str]]] = {
        "15 digits": ("x,y\n", lambda k: f"{x[k]:.15g},{y[k]:.15g}\n"),
        "17 digits, as pandas writes": ("x,y\n", lambda k: f"{x[k]!r},{y[k]!r}\n"),
        "4 decimals, tabs, CRLF": ("x\ty\r\n", lambda k: f"{k}\t{y[k]:.4f}\r\n"),
        "labels and 1% NA": ("well,x,y\n", lambda k: f"A{k % 12},{x[k]:.8f},{f'{y[k]:.6f}' if k % 100 else 'NA'}\n"),
    }
    files = {name: Path(folder, f"plain-{number}.txt") for number, name in enumerate(lines)}
    for name, (header, line) in lines.items():
        files[name].write_bytes((header + "".join(map(line, range(rows)))).encode())
    return files


def _read_x_and_y(path: Path) -> list[Any]:
    found = read_table(path)
    return [found.axis(column)[0] for column in found.data_columns()]


def _seconds(call: Callable[[], object]) -> float:
    return timeit.timeit(call, "import gc; gc.enable()", time.process_time, number=1)


def reading(setup: Setup) -> Findings:
    try:
        import pandas
    except ImportError:
        raise Absent("pandas is not installed") from None
    size, findings, rows = setup.pick(10**6, 10**4), Findings(""), []
    with tempfile.TemporaryDirectory() as folder:
        for name, path in progress(_plain_files(folder, size).items(), "files"):
            peer = partial(pandas.read_csv, path, sep="\t" if "tabs" in name else ",")
            exact = peer(dtype=str)[["x", "y"]].to_numpy(float, na_value=np.nan).T
            if not np.array_equal(_read_x_and_y(path), exact, equal_nan=True):
                findings.failures.append(f"{name}: the numbers differ from those of pandas")
            turns = [(_seconds(partial(_read_x_and_y, path)), _seconds(peer)) for _ in range(setup.pick(7, 1))]
            # The two take turns, so that a busy moment hits them alike.
            ours, theirs = sorted(turns, key=lambda turn: turn[0] / turn[1])[len(turns) // 2]
            ratio = findings.target(f"{name}: time over pandas", ours / theirs, 2)
            rows.append((name, f"{ours:.2f}", ratio))
    header = f"{size:,} rows", "Seconds", "Over `pandas.read_csv`"
    findings.text = f"{table(header, rows)}\n\n{machine('pandas')}"
    return findings
