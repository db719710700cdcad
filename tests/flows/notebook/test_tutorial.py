"""The tutorial runs in a real Jupyter kernel, and shows what it promises."""

import nbformat
import pytest
from nbclient import NotebookClient
from shared_data import ROOT
from stored import load, published


@pytest.mark.slow
def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    (folder := tmp_path / "folder").mkdir()
    notebook = nbformat.read(ROOT / "docs/tutorial.ipynb", as_version=4)
    updates = []

    class Client(NotebookClient):
        def process_message(self, msg, cell, cell_index):
            if msg["msg_type"] == "update_display_data":
                updates.append(msg["content"]["data"]["text/html"])
            return super().process_message(msg, cell, cell_index)

    Client(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()

    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    for cell in cells:
        shown = [output.get("data", {}) for output in cell.outputs]
        is_plot = ".plot(" in cell.source.splitlines()[-1]
        assert sum("image/png" in each for each in shown) == is_plot, cell.source
        assert not any("Warning" in output.get("text", "") for output in cell.outputs)
    html = [output.get("data", {}).get("text/html", "") for c in cells for output in c.outputs]
    assert any("Cases, Simulated North" in each and "<table>" in each for each in html)
    assert any("<progress value=" in each for each in updates)
    assert updates[-1] == ""
    assert list(folder.iterdir()) == []


@pytest.mark.slow
def test_connect_works_in_a_kernel_with_no_ipywidgets(tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    with published(tmp_path / "epitide.duckdb") as db:
        load(db, {1: 12345})
    cell = nbformat.v4.new_code_cell(
        "from epitide.warehouse import connect\nconnect().sql('FROM cases').df()"
    )
    notebook = nbformat.v4.new_notebook(cells=[cell])
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    assert "12345" in notebook.cells[0].outputs[0]["data"]["text/plain"]
