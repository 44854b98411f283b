"""This checkout beside an earlier release, whose checkout NELP_EARLIER names.

NELP_ROUNDS is how often each side runs, which is three times by default.
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.data import Data
from benchmarks.measuring import (
    ROOT,
    Measured,
    check,
    race,
    ratios,
    run_train,
    submit_train,
    summary_of,
)
from benchmarks.speed import Tables

MOST_TIME_OVER_EARLIER = 1.1


def earlier_checkout() -> Path | None:
    if not os.environ.get("NELP_EARLIER"):
        return None
    checkout = Path(os.environ["NELP_EARLIER"]).absolute()
    check((checkout / "nelp_spark").is_dir(), f"NELP_EARLIER is no checkout: {checkout}")
    return checkout


def train_locally(data: Path, out: Path, checkout: Path) -> Measured:
    return run_train(data, out, folder=checkout, PYTHONPATH=str(checkout))


def compile_loops(data: Data, *checkouts: Path) -> None:
    """Train once on a small network with each checkout, so that no timed run has to compile."""
    for checkout in dict.fromkeys(checkouts):
        train_locally(data.generated(1_000), data.scratch / "compiling", checkout)


def on_the_local_engine(data: Data) -> Tables:
    return _beside_earlier(data, train_locally)


def on_spark(data: Data) -> Tables:
    return _beside_earlier(data, submit_train)


def _beside_earlier(data: Data, train: Callable[..., Measured]) -> Tables:
    earlier = earlier_checkout()
    if earlier is None:
        return
    compile_loops(data, ROOT, earlier)
    checkouts = {"this": ROOT, "earlier": earlier}
    for folder in (data.small, data.large):
        sides = {
            side: partial(train, folder, data.scratch / side, checkout=checkout)
            for side, checkout in checkouts.items()
        }
        found = race(sides, int(os.environ.get("NELP_ROUNDS", "3")))
        check_same_network(data.scratch / "this", data.scratch / "earlier")
        measure = f"seconds on {folder.name} beside the earlier release"
        seconds = [found[side].seconds for side in checkouts]
        yield ratios((measure, seconds[0], seconds[1], MOST_TIME_OVER_EARLIER))


def check_same_network(run: Path, other: Path) -> None:
    ours = summary_of(run)["network"]
    theirs = summary_of(other)["network"]
    for name in ("users", "links", "posts", "likes", "dislikes"):
        check(ours[name] == theirs[name], f"{run} and {other} count different numbers of {name}")
