"""Which of the population's rates each ringed bird lives under."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import tetrao
from tetrao import InputError

COUNTS = tetrao.read_counts(pd.DataFrame({"year": range(2000, 2005), "count": 100}))


def joined(batches, monthly=False, **options):
    birds = tetrao.releases(batches, start=None if monthly else 2000)
    birds = replace(birds, time_unit="month") if monthly else birds
    return tetrao.Integrated(COUNTS, count_time="spring", rings=[tetrao.CJS(birds)], **options)


def test_a_bird_ringed_as_young_grows_up():
    (rings,) = joined([{"Age class": "young", "ringed": [30, 0, 0, 0]}])._rings
    assert sorted(zip(rings.year, rings.is_young, strict=True)) == [
        (2000, True),
        (2001, False),
        (2002, False),
    ]


def test_in_monthly_data_youth_ends_at_the_first_spring():
    ringed = [30] + [0] * 14
    (rings,) = joined([{"initial_age": 0, "ringed": ringed}], True, rings_start=2000 + 1 / 3)._rings
    assert rings.is_young.sum() == 8 and set(rings.year[rings.is_young]) == {2000}
    with pytest.raises(InputError, match="in months"):
        joined([{"initial_age": 1, "ringed": ringed}], True, rings_start=2000)


@pytest.mark.parametrize("heading", ["Sex", "gender"])
def test_the_sex_column_is_found(heading):
    model = joined([{heading: sex, "initial_age": 1, "ringed": [30, 0, 0]} for sex in "FM"], sexes=2)
    assert set(np.unique(model._rings[0].weights)) == {0, 1}
    assert "no column 'sex'" in str(joined([{"initial_age": 1, "ringed": [30, 0, 0]}], sexes=2))
