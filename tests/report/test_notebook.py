"""A real Jupyter kernel shows models, results and progress."""

import nbformat
import pytest
from nbclient import NotebookClient

CELLS = {
    "start": "import time, syconia",
    "model": "syconia.Model(**syconia.load('fig-wasp').to_dict() | {'name': '<b>figs</b>'})",
    "result": "result = syconia.run('fig-wasp-boundary', replicates=200, seed=1, progress=False)\nresult",
    "plot": "result.plot('survival')",
    "progress": """
from syconia.progress import progress_bar, showing_progress
with showing_progress(True), progress_bar("replicates", 2) as bar:
    time.sleep(0.7)
    bar.update()
""",
    "quick": "_ = syconia.equilibria('commensalism')",
}


@pytest.mark.slow
def test_in_a_kernel():
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS.values()])
    NotebookClient(notebook, kernel_name="python3", timeout=200).execute()
    outputs = {name: cell.outputs for name, cell in zip(CELLS, notebook.cells, strict=True)}

    model = outputs["model"][-1].data["text/html"]
    assert "<mfrac>" in model
    assert "wasp_death" in model
    assert "&lt;b&gt;figs" in model

    result = outputs["result"][-1].data
    assert "departs from the ODE, because replicates split between basins" in result["text/html"]
    assert result["text/html"].count("data:image/png") == 1
    assert "wasps (P)</td>" in result["text/html"]
    assert 2 <= len(result["text/plain"].splitlines()) <= 4
    assert "image/png" in outputs["plot"][-1].data

    assert "application/vnd.jupyter.widget-view+json" in outputs["progress"][0].data
    assert [output for cell in outputs.values() for output in cell if output.output_type == "stream"] == []
