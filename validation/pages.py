"""Run the tutorial as a notebook, and put its output back into the page.

The page is the source. After a `python` block may stand a `text` block for what it prints, and then a picture.
"""

from __future__ import annotations

import base64
import os
import re
from pathlib import Path
from typing import Any

from .study import Absent, Findings, Setup

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(
    r"(?P<fenced>^```python\n(?P<code>.*?)\n```\n)"
    r"(?:\n```text\n.*?^```\n)?"
    r"(?P<picture>\n!\[[^\n]*\]\((?P<file>\S+)\)\n)?",
    re.DOTALL | re.MULTILINE,
)


def tutorial(setup: Setup) -> Findings:
    try:
        import nbclient
        import nbformat
    except ImportError as error:
        raise Absent(f"{error.name} is not installed; the extra `test` has it") from None

    page, cells, end = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8"), [], 0
    blocks = list(BLOCK.finditer(page))
    for number, block in enumerate(blocks):
        if prose := page[end : block.start()].strip():
            cells.append(nbformat.v4.new_markdown_cell(prose, id=f"text-{number}"))
        cells.append(nbformat.v4.new_code_cell(block["code"], id=f"code-{number}"))
        end = block.end()
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    client = nbclient.NotebookClient(notebook, record_timing=False, coalesce_streams=True, allow_errors=True)
    client.execute(env=environment | {"PYTHONPATH": str(ROOT)})

    findings = Findings("`python -m validation tutorial` runs this page, and writes its output and the notebook.")
    outputs = (cell.outputs for cell in notebook.cells if cell.cell_type == "code")
    findings.files["tutorial.md"] = BLOCK.sub(lambda block: _with_output(block, next(outputs), findings), page)
    findings.files["tutorial.ipynb"] = nbformat.writes(notebook) + "\n"
    return findings


def _with_output(block: re.Match[str], outputs: list[Any], findings: Findings) -> str:
    """Return the block with what it printed, and keep its picture under the name that the page gives it."""
    findings.failures += [str(o.get("ename") or o.text) for o in outputs if "ename" in o or o.get("name") == "stderr"]
    images = [o.data["image/png"] for o in outputs if "image/png" in o.get("data", {})]
    if len(images) != bool(block["file"]):
        findings.failures.append(f"{len(images)} pictures from the block that ends with {block['code'][-30:]!r}")
    elif images:
        findings.files[block["file"]] = base64.b64decode(images[0])
    printed = "".join(o.text for o in outputs if o.get("name") == "stdout")
    return block["fenced"] + f"\n```text\n{printed}```\n" * bool(printed) + (block["picture"] or "")
