"""The capercaillie simulator, against the same model in NumPy, vectorised over replicates."""

import sys

import numpy as np
from common import CORES, alone, announce, peak_megabytes, timed

import tetrao

CAPACITY, YEARS, REPLICATES = 470, 100, 30_000
RAIN = [0, 0.139, 0.389, 0.305, 0.167]
EARLY = np.array([[0.9, 0.71, 0.52, 0.33, 0.15], [0.9, 0.78, 0.67, 0.56, 0.45]])
LATER = np.array([0.5 * 0.75, 0.6 * 0.55])
SURVIVAL = np.array([[0.8] + [0.85] * 8, [0.6] + [0.65] * 8])


def with_numpy(capacity, replicates):
    """Birds by replicate, sex and age. Returns the mean number over the years, and the share lost."""
    rng = np.random.default_rng(1)
    birds = rng.multinomial(capacity // 2, np.full(20, 0.05), replicates).reshape(-1, 2, 10)
    total = 0.0
    for _ in range(YEARS):
        total += birds.sum() / replicates
        young_hens, old_hens = rng.binomial(birds[:, 1, 0], 0.65), rng.binomial(birds[:, 1, 1:].sum(1), 0.65)
        eggs = rng.multinomial(young_hens, [0.3, 0.4, 0.3]) @ [4, 5, 6]
        eggs += rng.multinomial(old_hens, [0.05, 0.2, 0.5, 0.2, 0.05]) @ [5, 6, 7, 8, 9]
        reared = 0.95 / 2 * EARLY.T[rng.choice(5, replicates, p=RAIN)] * LATER
        cocks = rng.binomial(eggs, reared[:, 0])
        birds[:, :, 1:] = rng.binomial(birds[:, :, :-1], SURVIVAL)
        birds[:, 0, 0], birds[:, 1, 0] = cocks, rng.binomial(eggs - cocks, reared[:, 1] / (1 - reared[:, 0]))
        over = np.flatnonzero(birds.sum((1, 2)) > capacity)
        crowded = birds[over].reshape(-1, 20)
        left = crowded.sum(1)
        excess = left - capacity
        for group in crowded.T:
            left = left - group
            removed = rng.hypergeometric(group, left, excess)
            group -= removed
            excess = excess - removed
        birds[over] = crowded.reshape(-1, 2, 10)
        birds[(birds.sum(2) == 0).any(1)] = 0
    return total / YEARS, np.mean(birds.sum((1, 2)) == 0)


def with_tetrao(capacity, replicates, cores=CORES):
    population = tetrao.Capercaillie(capacity=capacity)
    forecast = tetrao.project(
        population, years=YEARS, replicates=replicates, seed=1, cores=cores, progress=False
    )
    return forecast.mean_abundance, forecast.extinction_probability


def main():
    announce("Capercaillie viability")
    with_tetrao(CAPACITY, 100)  # loads the compiled kernel
    runs = {
        "NumPy": timed(lambda: with_numpy(CAPACITY, REPLICATES)),
        "Tetrao, 1 core": timed(lambda: with_tetrao(CAPACITY, REPLICATES, 1)),
        f"Tetrao, {CORES} cores": timed(lambda: with_tetrao(CAPACITY, REPLICATES)),
    }
    print("| | Seconds | Against NumPy | Mean birds | Lost |\n|---|---|---|---|---|")
    for name, ((birds, lost), seconds) in runs.items():
        print(f"| {name} | {seconds:.2f} | {runs['NumPy'][1] / seconds:.1f}× | {birds:.1f} | {lost:.4f} |")
    print()
    for capacity in (470, 47_000, 4_700_000):
        seconds = timed(lambda capacity=capacity: with_tetrao(capacity, REPLICATES))[1]
        print(f"Capacity {capacity:,}: {seconds:.2f} s", flush=True)
    alone(__file__, 1_000_000)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        seconds = timed(lambda: with_tetrao(CAPACITY, int(sys.argv[1])))[1]
        print(f"{int(sys.argv[1]):,} replicates: {seconds:.0f} s, {peak_megabytes():.0f} MB")
    else:
        main()
