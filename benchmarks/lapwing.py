"""The integrated model of the lapwing, against the same model in JAGS. Warm-up is counted."""

import numpy as np
import pandas as pd
from common import DATA, announce, compare, jags, ours

import tetrao

YEARS = np.arange(1963, 1998)


def main():
    announce("Integrated model of the lapwing")
    rings = tetrao.read_encounters(DATA / "lapwing/recoveries.csv", model="recovery")
    model = tetrao.Integrated(
        tetrao.read_counts(DATA / "lapwing/index.csv"),
        count_time="spring",
        rings=[tetrao.Recovery(rings, r="~ Time", initial_age=0)],
        counted="breeders",
        breeding_age=2,
        error="gaussian",
        productivity="~ year",
        young_survival="~ frost_std",
        adult_survival="~ frost_std",
    )
    index, matrix = (pd.read_csv(DATA / f"lapwing/{name}.csv") for name in ("index", "recoveries"))
    frost = index["frost_std"].to_numpy()[:35]

    def standardised(posterior):
        """Intercepts at the middle of the data and slopes per SD, as the JAGS model has them."""
        covariates = {
            "young_survival": frost,
            "adult_survival": frost,
            "r": YEARS - 1963,
            "productivity": YEARS,
        }
        lines = [(posterior[f"{name}_coefficient"].to_numpy(), x) for name, x in covariates.items()]
        levels, slopes = [b @ [1, x.mean()] for b, x in lines], [b[..., 1] * x.std() for b, x in lines]
        return np.stack([*levels, *slopes, posterior["observation_sd"].to_numpy()], axis=2)

    count = index["index"].bfill().to_numpy()
    data = {
        "frost": (frost - frost.mean()) / frost.std(),
        "time": (YEARS - YEARS.mean()) / YEARS.std(),
        "count": count,
        "ringed": matrix["ringed"].to_numpy(),
        "m": matrix.iloc[:, 2:].to_numpy(),
    }
    path = [None] * 3 + list(count[3:])
    inits = {
        "level": [0.5, 1.5, -4.5, -0.4],
        "slope": [0.0] * 4,
        "sd": 200,
        "adults": path,
        "yearlings": [x and x / 4 for x in path],
    }
    peer = jags("lapwing.jags", data, ["level", "slope", "sd"], 2000, 20_000, inits)
    compare({"Tetrao": ours(model, standardised, repeats=3), "JAGS": peer})


if __name__ == "__main__":
    main()
