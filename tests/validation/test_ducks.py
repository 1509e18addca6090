"""The duck paper's simulation study, at its own sizes and at the size that its authors wished for."""

import pytest

import tetrao

pytestmark = pytest.mark.validate
RINGED = {"tufted": 20_058, "pochard": 12_609, "goosander": 1_628}
PERIODS = ["Nov", "Dec1", "Dec2", "Jan1", "Jan2", "Feb1", "Feb2", "Mar"]
LEAVING = [0.4, 0.3, 0.4, 0.5, 0.5, 0.4, 0.7]


def design(ringed, priors=None):
    """The paper does not say how the releases were spread, so they are even. Its chosen constraints."""
    batches = [{"species": s, "ringed": [round(n / 7)] * 7} for s, n in ringed.items()]
    return tetrao.Movement(
        tetrao.releases(batches, model="movement"),
        psi="~ time * species",
        S="~ season * species * state",
        f="~ season * species * state",
        p="~ month + species",
        fixed={"psi[species=goosander]": 0},
        priors=priors or {},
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


def study(size, method, datasets=100, priors=None):
    """By parameter: the share estimable, and the bias, width and coverage of the estimates that are."""
    ringed = RINGED if size == "published" else with_reencounters(10_000)
    rows = tetrao.calibrate(
        design(ringed, priors), truth=TRUTH, datasets=datasets, method=method, seed=1, progress=False
    ).replicates
    rows = rows.assign(
        bias=rows.estimate - rows.truth,
        width=rows.upper - rows.lower,
        covered=(rows.lower <= rows.truth) & (rows.truth <= rows.upper),
    )
    table = rows[rows.estimable].groupby("parameter")[["bias", "width", "covered"]].mean()
    table = table.join(
        rows.groupby("parameter").agg(estimable=("estimable", "mean"), bias_of_all=("bias", "mean"))
    )
    print(f"\n{size}, {method}, {priors}: {sum(ringed.values()):,.0f} birds\n{table.round(4)}")
    print(f"{rows.converged.mean():.0%} converged")
    assert 0.85 <= table.covered["p"] <= 0.95
    return table


def test_by_maximum_likelihood_as_in_the_paper():
    published, wished = study("published", "mle"), study("wished", "mle")
    # The paper found about half the survival rates not estimable, and the rest too low.
    assert 1 / 3 < published.estimable["S"] < 2 / 3 and published.bias["S"] < 0
    assert (wished.bias.abs() < published.bias.abs())[["S", "psi"]].all()


def test_by_posterior():
    flat, wished = study("published", "nuts"), study("wished", "nuts", datasets=20)
    # A duck's half-month survival is not as likely to be 0.3 as 0.97. This prior has 90% within 0.80 to 0.99.
    informed = study("published", "nuts", datasets=50, priors={"S:levels": "Normal(3, 1)"})
    assert flat.estimable["psi"] < 0.5  # so the user is warned off the biased estimates
    for better in (wished, informed):
        assert (better.bias_of_all.abs() < flat.bias_of_all.abs())[["S", "psi"]].all()
