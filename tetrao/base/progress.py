"""Progress on standard error: a bar on a terminal or in a notebook, a line now and then in a log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

QUIET_SECONDS = 0.5
LOG_SECONDS = 5.0


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextlib.contextmanager
def progress_bar(label: str, total: float, show: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount done so far. Quick work shows nothing."""
    redraws = sys.stderr.isatty() or "ipykernel" in sys.modules
    due = time.monotonic() + (QUIET_SECONDS if redraws else LOG_SECONDS)
    width = 0

    def update(done: float) -> None:
        nonlocal due, width
        if not show or time.monotonic() < due:
            return
        share = min(done / max(total, 1), 1.0)
        line = f"{label} [{'#' * round(24 * share):<24}] {share:4.0%}"
        print("\r" + line if redraws else line, end="" if redraws else "\n", file=sys.stderr, flush=True)
        due, width = time.monotonic() + (0.1 if redraws else LOG_SECONDS), len(line)

    try:
        yield update
    finally:
        if redraws and width:
            print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
