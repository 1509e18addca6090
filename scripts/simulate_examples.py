"""Write the bundled examples that are simulated. Run it only to change one: the tests rely on them."""

import numpy as np

import tetrao
from tetrao.data.examples import FOLDER

DUCK_PERIODS = ["Nov", "Dec1", "Dec2", "Jan1", "Jan2", "Feb1", "Feb2", "Mar"]


def save(name, table):
    table.to_csv(FOLDER / f"{name}-simulated.csv", index=False, lineterminator="\n", float_format="%.5g")


def history_table(birds):
    table = birds.covariates.assign(
        ch=[birds.history(row) for row in range(len(birds.count))], freq=birds.count.astype(int)
    )
    return table.groupby(["ch", *birds.covariates], as_index=False)["freq"].sum()


def ducks():
    """The paper's releases, spread evenly, with newly ringed birds leaving at about 90%."""
    totals = {"tufted duck": 20_058, "pochard": 12_609, "goosander": 1_628}
    batches = [
        {"species": s, "ringed": [len(p) for p in np.array_split(np.arange(n), 8)]} for s, n in totals.items()
    ]
    plan = tetrao.releases(batches, model="movement")
    model = tetrao.Movement(
        plan, psi="~ first", S="~ state", f="~ state", p="~ species", fixed={"psi[species=goosander]": 0}
    )
    truth = {
        "psi[first=1]": 0.9,
        "psi[first=0]": 0.3,
        "S": 0.97,
        "f[state=A]": 0.0015,
        "f[state=B]": 0.0006,
        "p": 0.05,
    }
    save("ducks", history_table(model.simulate(truth, seed=1)))


def red_grouse_rings():
    """755 birds in four groups, with the thesis's survival over each interval and its recapture rates."""
    intervals = np.array([1, 0.5, 0.5, 0.5])
    groups = [{"sex": sex, "ringed_as": age} for sex in ("female", "male") for age in ("young", "old")]
    batches = [group | {"ringed": [50, 60, 20, 35, 24 - (i == 0)]} for i, group in enumerate(groups)]
    model = tetrao.CJS(
        tetrao.releases(batches, intervals=intervals), phi="~ time + sex + ringed_as", p="~ time"
    )
    yearly = np.array([0.36, 0.07, 0.73, 0.40]) ** (1 / intervals)
    truth = {f"phi[time={t}]": phi for t, phi in enumerate(yearly, 1)} | {"p": 0.40, "p[time=3]": 0.22}
    save("red-grouse-rings", history_table(model.simulate(truth, seed=1)))


if __name__ == "__main__":
    for example in (ducks, red_grouse_rings):
        example()
