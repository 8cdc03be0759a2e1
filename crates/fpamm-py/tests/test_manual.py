"""The manual's Python, run as it is typed. A `text` block straight after a `python` block is what that prints."""

import nbclient
import nbformat
import pytest
from conftest import ROOT

PAGES = [page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if "```python" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_runs_and_prints_what_is_shown(page, capsys):
    names, printed = {}, None
    for block in page.read_text("utf-8").split("```")[1::2]:
        language, _, text = block.partition("\n")
        if language == "text" and printed is not None:
            assert text in printed
        printed = None
        if language == "python":
            exec(text, names)  # noqa: S102
            printed = capsys.readouterr().out
    assert "fpamm" in names


def test_the_notebook_runs_and_prints_what_is_saved():
    def printed(notebook):
        outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
        return "".join(output.text for output in outputs if output.get("name") == "stdout")

    notebook = nbformat.read(ROOT / "docs/paper.ipynb", as_version=4)
    saved = printed(notebook)
    assert printed(nbclient.execute(notebook)) == saved != ""
