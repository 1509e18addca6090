"""What the benchmarks share. Every comparison is made in one run, on one machine, and reported as a ratio."""

import json
import os
import platform
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from arviz_stats.base import array_stats

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "shared" / "data"
CORES, CHAINS = 2, 4


def announce(title):
    print(
        f"\n## {title}\n{platform.processor() or platform.machine()}, {os.cpu_count()} cores, Python "
        f"{platform.python_version()}\n"
    )


def least_ess(draws):
    """The smallest bulk effective size; `draws` is by chain, draw and parameter."""
    return float(array_stats.ess(np.moveaxis(draws, 2, 0)).min())


def in_r(script, **job):
    """Run one of the scripts in peers/, which reads a job as JSON and writes its result likewise."""
    with tempfile.TemporaryDirectory() as folder:
        request, reply = Path(folder, "job.json"), Path(folder, "result.json")
        request.write_text(json.dumps(job, default=lambda array: array.tolist()))
        done = subprocess.run(
            ["Rscript", HERE / "peers" / script, request, reply], capture_output=True, text=True
        )
        if done.returncode:
            sys.exit(
                f"{script} failed. It needs Debian's jags, r-cran-rjags, r-cran-rstan, r-cran-bh and "
                f"r-cran-jsonlite.\n{done.stderr[-2000:]}"
            )
        return json.loads(reply.read_text())


def jags(model, data, monitor, warmup, draws, inits=None, modules=()):
    """Four chains, two at a time. The seconds are those of the busier core, without R's start-up."""

    def chain(seed):
        job = {
            "data": data,
            "monitor": monitor,
            "warmup": warmup,
            "draws": draws,
            "inits": inits or {},
            "modules": list(modules),
        }
        return in_r("jags.R", model=str(HERE / "peers" / model), seed=seed, **job)

    with ThreadPoolExecutor(CORES) as pool:
        results = list(pool.map(chain, range(1, CHAINS + 1)))
    return np.array([r["draws"] for r in results]), sum(r["seconds"] for r in results) / CORES


def ours(model, pick, repeats=5, **settings):
    """The run of median speed among several seeds, as draws, seconds and the fit."""
    import tetrao

    runs = []
    for seed in range(repeats):
        fit = tetrao.fit(model, seed=seed, cores=CORES, progress=False, **settings)
        draws = pick(fit.posterior)
        runs.append((draws, fit.record["seconds"]["sample"], fit))
    return sorted(runs, key=lambda run: least_ess(run[0]) / run[1])[repeats // 2]


def columns(*arrays):
    flat = np.concatenate([np.asarray(a).reshape(*a.shape[:2], -1) for a in arrays], axis=2)
    return flat[..., ~np.isnan(flat[0, 0])]


def compare(runs):
    """`runs` maps each name to (draws, seconds), Tetrao first. The means show that all fit the same model."""
    print(
        "| Sampler | Seconds | Least ESS | ESS a second | Tetrao is | Largest gap in means, in SDs "
        "|\n|---|---|---|---|---|---|"
    )
    first, first_seconds = next(iter(runs.values()))[:2]
    for name, (draws, seconds, *_) in runs.items():
        rate = least_ess(draws) / seconds
        gap = np.abs((draws.mean((0, 1)) - first.mean((0, 1))) / first.std((0, 1))).max()
        print(
            f"| {name} | {seconds:.2f} | {least_ess(draws):,.0f} | {rate:,.0f} | "
            f"{least_ess(first) / first_seconds / rate:.1f}× | {gap:.2f} |",
            flush=True,
        )


def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def alone(script, *arguments):
    """In a process of its own, so that its peak memory is its own."""
    subprocess.run([sys.executable, script, *map(str, arguments)], check=True)
