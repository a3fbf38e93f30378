"""Run the lessons and the guides as notebooks, and put their output back into the pages.

A page is the source. After a `python` block may stand a `text` block for what it prints, and then a picture.
"""

from __future__ import annotations

import base64
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from .study import Absent, Findings, Setup, progress

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
LESSONS = ("tutorial.md", "duality.md")
OTHERS = ("start.md", "assignments.md", "answers.md")  # Like the guides, these are run but have no notebook.
BLOCK = re.compile(
    r"(?P<fenced>^```python\n(?P<code>.*?)\n```\n)"
    r"(?:\n```text\n.*?^```\n)?"
    r"(?P<picture>\n!\[[^\n]*\]\((?P<file>\S+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)


def tutorial(setup: Setup) -> Findings:
    findings = Findings("")
    for page in LESSONS:
        findings.files[page.replace(".md", ".ipynb")] = _run(page, findings)
    return findings


def guides(setup: Setup) -> Findings:
    findings = Findings("")
    paths = (*(DOCS / page for page in OTHERS), *sorted(DOCS.glob("guides/*.md")))
    pages = [path for path in paths if BLOCK.search(path.read_text(encoding="utf-8"))]
    for path in progress(pages[: setup.pick(None, 2)], "guides"):
        _run(path.relative_to(DOCS).as_posix(), findings)
    return findings


def _run(name: str, findings: Findings) -> str:
    """Add the page, with its new output and pictures, to the findings. Return its notebook."""
    try:
        import nbclient
        import nbformat
    except ImportError as error:
        raise Absent(f"{error.name} is not installed; the extra `test` has it") from None

    page, cells, end = (DOCS / name).read_text(encoding="utf-8"), [], 0
    for number, block in enumerate([*BLOCK.finditer(page), None]):
        # A cell for each section, so that a teacher can take the answers out.
        for part, prose in enumerate(re.split(r"\n(?=## )", page[end : block and block.start()])):
            if prose.strip():
                cells.append(
                    nbformat.v4.new_markdown_cell(_without_links(prose.strip(), name), id=f"text-{number}-{part}")
                )
        if block:
            cells.append(nbformat.v4.new_code_cell(block["code"], id=f"code-{number}"))
            end = block.end()
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    environment = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    client = nbclient.NotebookClient(notebook, record_timing=False, coalesce_streams=True, allow_errors=True)
    with tempfile.TemporaryDirectory() as scratch:  # for the files that the examples write
        client.execute(env=environment | {"PYTHONPATH": str(ROOT)}, cwd=scratch)

    outputs = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    findings.files[name] = BLOCK.sub(lambda block: _with_output(block, next(outputs), findings), page)
    return nbformat.writes(notebook) + "\n"


def _without_links(prose: str, name: str) -> str:
    """A notebook is downloaded on its own, so a link into the manual becomes the title of its page."""

    def named(link: re.Match[str]) -> str:
        target = (DOCS / name).parent / link["path"]
        if target.suffix != ".md":
            return link["text"]
        title = target.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        return f'{link["text"]} (in the manual, under "{title}")'

    return re.sub(r"\[(?P<text>[^][]+)\]\((?P<path>[^)#:]+)(#[^)]*)?\)", named, prose)


def _with_output(block: re.Match[str], outputs: list[Any], findings: Findings) -> str:
    """Return the block with what it printed, and keep its picture under the name that the page gives it."""
    findings.failures += [f"{o.ename}: {o.evalue}" for o in outputs if "ename" in o]
    findings.failures += [o.text for o in outputs if o.get("name") == "stderr"]
    images = [o.data["image/png"] for o in outputs if "image/png" in o.get("data", {})]
    if len(images) != bool(block["file"]):
        findings.failures.append(f"{len(images)} pictures from the block that ends with {block['code'][-30:]!r}")
    elif images:
        findings.files[block["file"].removeprefix("../")] = base64.b64decode(images[0])
    printed = "".join(o.text for o in outputs if o.get("name") == "stdout")
    output = f"\n```text\n{printed}```\n" if printed else ""
    return block["fenced"] + output + (block["picture"] or "")
