"""Dipper survival (Lebreton, Burnham, Clobert & Anderson 1992, Ecological Monographs 62; data of G.
Marzolin)
"""

from collections.abc import Iterator

from tetrao.data.examples import example
from tetrao.data.ringing.read import read_encounters
from tetrao.inference.fitting import fit
from tetrao.models.encounter.kinds import CJS
from tetrao.study.papers import Figure

DEVIANCES = {("time", "time"): 656.95, ("time", "1"): 659.73, ("1", "1"): 666.84, ("flood", "1"): 660.10}


def figures(seed: int, progress: bool) -> Iterator[Figure]:
    birds = read_encounters(example("dipper"))
    for (phi, p), published in DEVIANCES.items():
        result = fit(
            CJS(birds, phi=phi, p=p, by_occasion={"flood": [0, 1, 1, 0, 0, 0]}),
            method="mle",
            seed=seed,
            progress=progress,
        )
        yield Figure(f"−2 log L, phi ~ {phi}, p ~ {p}", published, result.diagnostics["minus2loglik"])
    names = {"survival in a normal year": 0.607, "survival in a flood year": 0.469, "recapture": 0.900}
    for (name, published), estimate in zip(names.items(), result.summary()["estimate"], strict=True):
        yield Figure(name, published, estimate)
