import subprocess
import sys

import pytest

import tetrao

LOMBARDY = tetrao.example("lombardy")


def test_fit_check_project_optimise(cli, tmp_path):
    saved = tmp_path / "fit.nc"
    fitted = cli.json(
        "fit", "black-grouse", LOMBARDY, "--seed", 1, "--prior", "survival=Beta(7, 3)", "--out", saved
    )
    assert {"parameter", "at", "estimate", "sd", "lower", "upper"} <= fitted["estimates"][0].keys()
    assert fitted["seconds"].keys() == {"compile", "sample"} and fitted["priors"]["survival"] == "Beta(7, 3)"
    assert {"min_ess_bulk", "max_rhat", "divergences"} <= fitted["diagnostics"].keys()
    assert cli.json("check", saved, "--plot", tmp_path / "check.png")["converged"]
    assert (tmp_path / "check.png").read_bytes().startswith(b"\x89PNG")
    arguments = ["black-grouse", "--fit", saved, "--set", "area=390", "--replicates", 500, "--seed", 1]
    projected = cli.json("project", *arguments, "--policy", "escapement:spring=1.25")
    population = tetrao.BlackGrouse.from_fit(tetrao.load(saved), area=390)
    expected = tetrao.project(population, tetrao.Escapement(spring=1.25), replicates=500, seed=1)
    for name in ("extinction_probability", "mean_abundance", "mean_harvest"):
        assert projected[name] == getattr(expected, name)
    assert projected["seconds"]["simulate"] > 0
    assert cli.json("optimise", *arguments, "--kinds", "proportional")["best"].startswith(
        "proportional:rate="
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "grouse", LOMBARDY], "unknown model"),
        (["fit", "black-grouse", "absent.csv"], "no such file"),
        (["fit", "black-grouse", LOMBARDY, "--draws", "many"], "--draws"),
        (["fit", "black-grouse", LOMBARDY, "--chains", "0"], "chains must be"),
        (["fit", "black-grouse", LOMBARDY, "--out", LOMBARDY], "input file"),
        (["fit", "black-grouse", LOMBARDY, "--option", "colour=1"], "unknown setting 'colour'"),
        (["project", "black-grouse", "--set", "survival"], "NAME=VALUE"),
        (["project", "black-grouse", "--set", "wings=2"], "unknown parameter"),
        (["project", "black-grouse", "--policy", "cull"], "unknown policy"),
        (["check", LOMBARDY], "not a saved fit"),
        (["demo", "dodo"], "unknown demo"),
    ],
)
def test_bad_input_gives_one_message(cli, arguments, message):
    assert message in cli.error(*arguments)


def imported(*arguments):
    code = "import sys; from tetrao.cli import main; assert main(sys.argv[1:]) == 0; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, check=True
    )
    return set(done.stdout.splitlines()[-1].split())


def test_quick_commands_import_little(grouse_fit, tmp_path):
    grouse_fit.save(tmp_path / "fit.nc")
    assert not {"numpy", "pandas"} & imported()
    assert not {"pymc", "numba", "xarray"} & imported("inspect", "black-grouse", LOMBARDY)
    assert not {"pymc", "pytensor", "nutpie"} & imported(
        "project", "black-grouse", "--fit", tmp_path / "fit.nc"
    )


def test_every_public_name_resolves():
    assert all(getattr(tetrao, name) for name in tetrao.__all__)
