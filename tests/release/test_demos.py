"""Each demo, from data to report. The black grouse has its own tests, in tests/study."""

import html
import re
import shutil

import pytest

from tetrao import example
from tetrao.study.demo import DEMOS, run_demo
from tetrao.study.schema import read_study

QUICK = ("partridge", "red-grouse-rings")


@pytest.mark.parametrize("name", DEMOS)
def test_study_file_is_valid_and_labels_simulated_data(name, tmp_path):
    for file in [DEMOS[name], *example("lombardy").parent.glob("*.*")]:
        shutil.copy(file, tmp_path)
    study = read_study(tmp_path / DEMOS[name].name)
    assert study.simulated == any("simulated" in file.name for m in study.models.values() for file in m.files)


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.validate) for n in DEMOS]
)
def test_demo_runs_without_warning_of_its_fits(name, tmp_path):
    results = run_demo(name, tmp_path / "out", progress=False)
    assert results.answer and all(fit.converged for fit in results.fits.values())
    text = html.unescape(re.sub(r"(?s)<(style|svg).*?</\1>|<[^>]*>", " ", results.report.read_text("utf-8")))
    assert not re.search(r"\bnan\b|\bNone\b", text)


def test_the_capercaillie_demo_finds_the_papers_viable_capacity(tmp_path):
    results = run_demo("capercaillie", tmp_path / "out", progress=False)
    assert results.analyses["mvp"].minimum == pytest.approx(470, rel=0.1)
