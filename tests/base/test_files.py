import os

import pandas as pd
import pytest

from tetrao import InputError
from tetrao.base import files


def test_a_failed_write_keeps_the_earlier_file(tmp_path):
    target = tmp_path / "fit.nc"
    target.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), files.replacing(target) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [p.read_text() for p in tmp_path.iterdir()] == ["earlier"]


def fill(folder, **contents):
    with files.replacing_folder(folder) as scratch:
        for name, text in contents.items():
            (scratch / name).write_text(text)


def visible(folder):
    return {p.name: p.read_text() for p in folder.iterdir() if p.name != files.MANIFEST}


def test_a_new_run_removes_old_results_but_not_the_users_files(tmp_path):
    fill(tmp_path, report="1", table="1", edited="1")
    (tmp_path / "edited").write_text("mine")
    (tmp_path / "notes").write_text("mine")
    fill(tmp_path, report="2")
    assert visible(tmp_path) == {"report": "2", "edited": "mine", "notes": "mine"}


@pytest.mark.parametrize("failing", range(6))
def test_a_file_that_cannot_be_moved_undoes_the_whole_swap(tmp_path, monkeypatch, failing):
    fill(tmp_path, a="1", b="1")
    calls, move = iter(range(100)), os.replace

    def locked(source, destination):
        if next(calls) == failing:
            raise PermissionError(13, "in use")
        move(source, destination)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="close the program"):
        fill(tmp_path, a="2", b="2")
    assert visible(tmp_path) == {"a": "1", "b": "1"}


def test_text_is_never_a_spreadsheet_formula_and_numbers_stay_numbers(tmp_path):
    table = pd.DataFrame({"=site": ["=1+1", "+x", "-x", "@x", " =x", "Lema"], "n": [-1.5] * 6})
    files.write_csv(tmp_path / "t.csv", table)
    back = pd.read_csv(tmp_path / "t.csv")
    assert list(back["'=site"]) == ["'=1+1", "'+x", "'-x", "'@x", "' =x", "Lema"]
    assert (back.n == -1.5).all()
