"""The example notebook runs in a real kernel, and shows what it says."""

import nbformat
from nbclient import NotebookClient
from run_slices import WORKFLOWS

CALLS = (
    *("tbank.plan", "tbank.match", "tbank.waveform", "tbank.join", "tbank.priors", "split_by="),
    *("bank.best_templates", "bank.filters", "bank.plot", "verdict.plot", "tbank.report(verdict"),
    *("to_pandas", "to_astropy"),
)


def test_the_example_notebook(tmp_path):
    notebook = nbformat.read(WORKFLOWS / "notebook.ipynb", as_version=4)
    NotebookClient(notebook, timeout=None, resources={"metadata": {"path": tmp_path}}).execute()
    nbformat.write(notebook, tmp_path / "executed.ipynb")
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert [call for call in CALLS if not any(call in cell.source for cell in cells)] == []
    assert not any(
        out.get("name") == "stderr" and "SWIG" in out.text for cell in cells for out in cell.outputs
    )
    shown = [cell.outputs[-1].data for cell in cells]
    assert sum("image/png" in each for each in shown) == 2
    assert sum("<strong>Passed: " in each.get("text/html", "") for each in shown) == 2
    written = {"review.html", "bank-3-of-3.hdf", "early_warning.hdf"}
    assert written <= {path.name for path in tmp_path.iterdir()}
