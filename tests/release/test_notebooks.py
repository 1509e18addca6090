import runpy

import nbformat
import pytest
from support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def assert_shows_results(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    kinds = {kind for output in outputs for kind in output.get("data", {})}
    assert {"image/png", "text/html"} <= kinds
    text = nbformat.writes(notebook)
    assert len(text) < 1_000_000 and "tetrao/data/bundled" not in text


@each
def test_notebook_is_saved_with_its_outputs(path):
    assert_shows_results(nbformat.read(path, as_version=4))


@pytest.mark.validate
@each
def test_notebook_runs(path):
    assert_shows_results(runpy.run_path(str(ROOT / "scripts" / "run_notebooks.py"))["executed"](path))
