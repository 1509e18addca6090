"""Defaults that must not change the answer for a species unlike the capercaillie."""

import numpy as np
import pytest

import tetrao
from tetrao import AgeStructured, Capercaillie, InputError

LATE = {
    "capacity": 10**8, "initial": 10**5, "max_age": 30, "breeding_age": 4, "adult_clutch": 4,
    "summer_chick_survival": 0.5, "winter_chick_survival": 0.6, "adult_survival": 0.8,
}  # fmt: skip
QUICK = {"replicates": 400, "seed": 1, "progress": False}


@pytest.mark.parametrize("max_age", [4, 10, 30])
def test_a_late_breeder_grows_at_its_stable_rate_from_the_first_year(max_age):
    population = AgeStructured(**LATE | {"max_age": max_age, "last_class_stays": True})
    growth = max(np.roots([1, -0.8, 0, 0, -0.6 * 0.8**3]).real)  # Lotka's equation
    means = tetrao.project(population, years=6, **QUICK).paths().mean(0)
    assert means[1:] / means[:-1] == pytest.approx(growth, abs=0.002)


def test_an_even_start_is_still_offered():
    paths = tetrao.project(AgeStructured(**LATE, initial_ages="even"), years=1, **QUICK).paths()
    assert paths[:, 1].mean() / 10**5 == pytest.approx(0.9 * 0.6 + 0.8 * 29 / 30, abs=0.002)


def test_noise_in_breeding_adds_no_young():
    born = [
        tetrao.project(AgeStructured(**LATE, breeding_sd=sd), years=1, replicates=20_000, seed=1).paths(
            "born"
        )
        for sd in (0, 0.6)
    ]
    assert born[1].mean() == pytest.approx(born[0].mean(), abs=4 * born[1].std() / np.sqrt(20_000))


def test_no_quota_exceeds_the_stock():
    population = AgeStructured(**LATE | {"initial": 1000}, last_class_stays=True, vulnerability_adult=0)
    advice = tetrao.advise(population, **QUICK)
    assert advice.quota == np.round(np.median(advice.forecast.paths("autumn")[:, 0]))
    assert "young birds" in advice.answer and "does not bind" in advice.answer


def test_a_declining_stock_gets_its_median_year_of_extinction():
    forecast = tetrao.project(Capercaillie(adult_survival_female=0.55, capacity=400), years=300, **QUICK)
    measures = forecast.summary().set_index("measure").value
    assert "mean_time_to_extinction" not in measures
    assert measures["median_time_to_extinction"] == pytest.approx(
        np.median((forecast.paths() > 0).sum(1)), abs=1
    )


def test_a_minimum_area_holds_up_with_whole_birds():
    area = tetrao.mvp(tetrao.BlackGrouse(), risk=0.1, years=30, below=0, seed=1, progress=False).minimum
    forecast = tetrao.project(tetrao.BlackGrouse(area=area, whole_birds=True), years=30, seed=2)
    assert forecast.extinction_probability == pytest.approx(0.1, abs=0.02)


def test_a_start_of_ones_own_is_part_of_the_question():
    assert np.isnan(tetrao.mvp(Capercaillie(initial=20), risk=0.05, years=50, **QUICK).minimum)
    assert "cut to the capacity" in tetrao.project(Capercaillie(initial=500), years=2, **QUICK).notes[0]


@pytest.mark.parametrize("setting", [{"patches": 3}, {"patches": [1, 1], "connections": [0, 1]}])
def test_a_number_where_a_list_belongs(setting):
    with pytest.raises(InputError, match="list|row"):
        Capercaillie(**setting)


def test_advice_on_a_population_from_the_command_line(cli):
    options = ("--set", "capacity=2000", "--below", 500, "--replicates", 500, "--seed", 1)
    assert cli.json("advise", "capercaillie", *options)["quota"] > 0
    assert "twice" in cli.error("project", "capercaillie", "--policy", "none", "--policy", "none")


def test_a_study_searches_from_the_new_count(write):
    text = """seed = 1
    population = { population = "black-grouse" }
    projection = { years = 5 }
    advise = { count = 160, replicates = 2000 }
    optimise = { kinds = ["quota"], replicates = 2000 }"""
    analyses = tetrao.run_study(write(text, "study.toml"), progress=False).analyses
    assert analyses["optimise"].best.birds == pytest.approx(analyses["advise"].quota, rel=0.25)
