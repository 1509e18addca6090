"""Effective draws a second on the geese and the dipper, against JAGS, Stan and PyMC's scan.

All run four chains on two cores with the same priors. Warm-up is counted and compiling is not.
"""

import numpy as np
from common import CHAINS, CORES, DATA, HERE, announce, columns, compare, in_r, jags, ours, timed

import tetrao

WARMUP, DRAWS = 600, 2000


def with_scan(data):
    """The forward algorithm over the distinct histories, as one would write it in plain PyMC."""
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    k = len(data.states)
    live, place = np.unique(data.live, axis=0, return_inverse=True)
    count, first = np.bincount(place.ravel(), data.count), (live > 0).argmax(1)
    seen = (live[..., None] == np.arange(1, k + 2)).astype(float)
    with pm.Model() as model:
        survival, p = (
            pt.sigmoid(pm.Logistic("s_link", 0, 1, shape=k)),
            pt.sigmoid(pm.Logistic("p_link", 0, 1)),
        )
        away, odds = np.nonzero(1 - np.eye(k)), pt.ones((k, k))
        odds = odds[away].set(pt.exp(pm.Logistic("move_link", 0, 1, shape=k * (k - 1)))) if k > 1 else odds
        psi = odds / odds.sum(1, keepdims=True)
        pm.Deterministic("rates", pt.concatenate([survival, p[None], psi[away]]))
        step = (
            pt.zeros((k + 1, k + 1))[:k, :k]
            .set(survival[:, None] * psi)[:k, k]
            .set(1 - survival)[k, k]
            .set(1)
        )
        missed = pt.concatenate([pt.full(k, 1 - p), pt.ones(1)])

        def forward(caught, is_first, alpha, step, p, missed):
            emitted = caught * p + (1 - caught.sum(1, keepdims=True)) * missed
            return (alpha @ step) * emitted + is_first[:, None] * caught

        marks = (np.arange(live.shape[1])[:, None] == first).astype(float)
        alpha = pytensor.scan(
            forward,
            [pt.as_tensor(seen.transpose(1, 0, 2)), pt.as_tensor(marks)],
            [pt.zeros((len(live), k + 1))],
            [step, p, missed],
            return_updates=False,
        )
        pm.Potential("histories", pt.sum(count * pt.log(alpha[-1].sum(1))))
    compiled, compiling = timed(lambda: nutpie.compile_pymc_model(model))
    settings = {"draws": DRAWS, "tune": WARMUP, "chains": CHAINS, "cores": CORES, "adaptation": "low_rank"}
    trace, seconds = timed(lambda: nutpie.sample(compiled, seed=1, progress_bar=False, **settings))
    return trace["posterior"]["rates"].to_numpy(), seconds, compiling


def m_array(data):
    table = data.m_array()
    counts = table.iloc[:, list(table).index("released") + 1 :].to_numpy().astype(int)
    return {"K": len(data.states), "T": len(data.intervals), "m": counts}


def main():
    announce("Ringing models")
    geese = tetrao.read_encounters(DATA / "geese/geese.inp")
    dipper = tetrao.read_encounters(DATA / "dipper/dipper.inp", groups={"sex": ["M", "F"]})
    cases = {
        "geese": (tetrao.Multistate(geese, S="~ state"), ["S", "p", "psi"]),
        "dipper": (tetrao.CJS(dipper), ["phi", "p"]),
    }
    arrays = {name: m_array(model.data) for name, (model, _) in cases.items()}
    stan = in_r(
        "stan.R",
        model=str(HERE / "peers/marray.stan"),
        data=arrays,
        monitor=["rates"],
        warmup=WARMUP,
        draws=DRAWS,
    )
    for name, (model, rates) in cases.items():
        data = arrays[name] | {"released": arrays[name]["m"].sum(1)}
        runs = {
            "Tetrao": ours(
                model,
                lambda posterior, rates=rates: columns(*(posterior[r] for r in rates)),
                draws=DRAWS,
                tune=WARMUP,
            ),
            "JAGS": jags("marray.jags", data, ["S", "p", "psi"][: len(rates)], WARMUP, DRAWS),
            "Stan": (np.array(stan[name]["draws"]), stan[name]["seconds"]),
            "PyMC with scan": with_scan(model.data),
        }
        print(f"\n{name}\n")
        compare(runs)
        ready = runs["Tetrao"][2].record["seconds"]["compile"]
        print(
            f"\nSeconds before sampling: Tetrao {ready:.1f}, Stan {stan[name]['compile']:.0f}, scan "
            f"{runs['PyMC with scan'][2]:.0f}"
        )


if __name__ == "__main__":
    main()
