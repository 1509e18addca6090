"""Whole processes, from the command line: the median of five runs, with the cache warm unless stated."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from common import DATA, announce, timed

TETRAO = str(Path(sys.executable).with_name("tetrao"))
GEESE = ["multistate", str(DATA / "geese/geese.inp")]
FIT = [TETRAO, "fit", *GEESE, "-f", "S ~ state", "--seed", "1"]


def main():
    announce("Starting up")
    with tempfile.TemporaryDirectory() as folder:

        def seconds(command, repeats=5, cache="cache"):
            environment = os.environ | {"TETRAO_CACHE": str(Path(folder, cache))}

            def run():
                subprocess.run(command, check=True, capture_output=True, env=environment, cwd=folder)

            return statistics.median(timed(run)[1] for _ in range(repeats))

        runs = {
            "import pymc, nutpie": seconds([sys.executable, "-c", "import pymc, nutpie"]),
            "the geese, first fit ever": seconds(FIT, 1),
            "the geese, first fit of another formula": seconds([*FIT, "-f", "p ~ state"], 1),
            "the geese again": seconds(FIT),
            "the geese, --method mle": seconds([*FIT, "--method", "mle"]),
            "import pandas": seconds([sys.executable, "-c", "import pandas"]),
            "inspect": seconds([TETRAO, "inspect", *GEESE]),
            "--help": seconds([TETRAO, "--help"]),
            "demo, first run ever": seconds([TETRAO, "demo"], 1, "another"),
            "demo again": seconds([TETRAO, "demo"], 1, "another"),
        }
    print("| | Seconds | Against the import of PyMC |\n|---|---|---|")
    for name, taken in runs.items():
        print(f"| {name} | {taken:.2f} | {taken / runs['import pymc, nutpie']:.2f}× |")


if __name__ == "__main__":
    main()
