import numba
import numpy as np
import pytest
from scipy import stats

from tetrao.simulation import random_kernel as k

DRAWS = 200_000


@numba.njit
def sample(which, a, b):
    streams, keys, out = np.empty(3, np.uint64), np.arange(3).astype(np.uint64), np.empty(DRAWS)
    for i in range(DRAWS):
        k.restart(streams, keys, i)
        if which == 0:
            out[i] = k.binomial(streams, int(a), b)
        elif which == 1:
            out[i] = k.poisson(streams, a)
        else:
            out[i] = k.normal(streams, k.WEATHER)
    return out


def assert_follows(draws, law):
    edges = np.unique(law.ppf(np.linspace(0.0005, 0.9995, 60)))
    edges = edges[law.sf(edges) > 1e-4]
    expected = np.diff([0, *law.cdf(edges), 1]) * len(draws)
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@pytest.mark.parametrize("n", [1, 7, 64, 65, 500, 1025, 10**5, 10**9])
@pytest.mark.parametrize("p", [0.004, 0.5, 0.65, 0.997])
def test_binomial(n, p):
    assert_follows(sample(0, float(n), p), stats.binom(n, p))


@numba.njit
def side_by_side(birds, chances):
    streams, keys, lanes = (
        np.empty(3, np.uint64),
        np.arange(3).astype(np.uint64),
        np.empty(4 * k.LANES, np.int64),
    )
    out = np.empty((DRAWS, len(birds)), np.int64)
    for i in range(DRAWS):
        k.restart(streams, keys, i)
        k.binomials(streams, birds, chances, out[i], lanes)
    return out


def test_binomials_side_by_side_are_independent_binomials():
    birds, chances = np.repeat([1, 7, 62, 63, 64, 500, 5000], 4), np.tile([0.02, 0.5, 0.65, 0.99], 7)
    draws = side_by_side(np.append(birds, [0, 9, 9]), np.append(chances, [0.5, 0, 1]))
    assert (draws[:, -3:] == [0, 0, 9]).all()
    for n, p, column in zip(birds, chances, draws.T, strict=False):
        assert_follows(column, stats.binom(n, p))
    assert np.abs(np.corrcoef(draws[:, :-3].T) - np.eye(28)).max() < 4.5 / np.sqrt(DRAWS)


def test_a_table_gives_each_outcome_its_chance():
    @numba.njit
    def draw(table):
        streams = np.arange(3).astype(np.uint64)
        return np.array([k.from_table(streams, table) for _ in range(DRAWS)])

    law = stats.binom(40, 0.3, loc=5)
    draws = draw(k.alias_table(law.pmf(np.arange(70))))
    assert_follows(draws, law)
    assert draws.min() >= 5 and draws.max() <= 45


@pytest.mark.parametrize(("p", "expected"), [(0.0, 0), (1.0, 9), (np.nan, 0)])
def test_binomial_at_the_ends(p, expected):
    assert (sample(0, 9.0, p) == expected).all()


@pytest.mark.parametrize("mean", [0.05, 3.0, 9.99, 10.0, 250.0, 1e7])
def test_poisson(mean):
    assert_follows(sample(1, mean, 0.0), stats.poisson(mean))


def test_normal():
    draws = sample(2, 0.0, 0.0)
    assert_follows(draws, stats.norm())
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / np.sqrt(DRAWS)
