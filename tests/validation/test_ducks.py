"""The duck paper's simulation study, at its own sizes and at the size that its authors wished for."""

import numpy as np
import pytest

import tetrao

pytestmark = pytest.mark.validate
RINGED = {"tufted": 20_058, "pochard": 12_609, "goosander": 1_628}
PERIODS = ["Nov", "Dec1", "Dec2", "Jan1", "Jan2", "Feb1", "Feb2", "Mar"]
LEAVING = [0.4, 0.3, 0.4, 0.5, 0.5, 0.4, 0.7]


def design(ringed):
    """The paper does not say how the releases were spread, so they are even. Its chosen constraints."""
    batches = [{"species": s, "ringed": [round(n / 7)] * 7} for s, n in ringed.items()]
    return tetrao.Movement(
        tetrao.releases(batches, model="movement"),
        psi="~ time * species",
        S="~ season * species * state",
        f="~ season * species * state",
        p="~ month + species",
        fixed={"psi[species=goosander]": 0},
        by_occasion={
            "season": ["November", "early", "early", "early", "late", "late", "late"],
            "month": [period[:3] for period in PERIODS[:7]],
        },
    )


TRUTH = {"S": 0.97, "p": 0.05, "f[state=A]": 0.0015, "f[state=B]": 0.0006} | {
    f"psi[species={species},time={t}]": share + more
    for species, more in (("tufted", 0), ("pochard", 0.1))
    for t, share in enumerate(LEAVING, 1)
}


def with_reencounters(wanted):
    birds = design(dict.fromkeys(RINGED, 700_000)).simulate(TRUTH, seed=1)
    again = (birds.live > 0).sum(1) - 1 + (birds.dead > 0).sum(1)
    found = (birds.covariates.assign(again=again * birds.count).groupby("species")["again"].sum()).to_dict()
    return {species: 700_000 * wanted / found[species] for species in RINGED}


@pytest.mark.parametrize("size", ["published", "wished"])
def test_duck_study(size):
    ringed = RINGED if size == "published" else with_reencounters(10_000)
    study = tetrao.calibrate(
        design(ringed),
        truth=TRUTH,
        datasets=100 if size == "published" else 20,
        chains=2,
        draws=400,
        seed=1,
        progress=False,
    )
    rows = study.replicates
    rows = rows.assign(
        bias=rows.estimate - rows.truth,
        width=rows.upper - rows.lower,
        covered=(rows.lower <= rows.truth) & (rows.truth <= rows.upper),
    )
    table = rows.groupby("parameter")[["bias", "width", "covered", "estimable"]].mean()
    print(f"\n{size}: { ({s: round(n) for s, n in ringed.items()}) }\n{table.round(4)}\n{study.answer}")
    # The paper's findings: movement nearly unbiased, and survival too low.
    assert abs(table.bias["psi"]) < 0.1 and table.bias["S"] < 0
    assert np.isfinite(rows.estimate).all()
