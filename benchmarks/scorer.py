"""`Run.scorer()`, beside the commands that it stands in for."""

import multiprocessing
import time
from collections.abc import Iterator
from functools import partial
from multiprocessing.synchronize import Barrier
from pathlib import Path
from queue import Queue
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

from benchmarks.data import Data, table
from benchmarks.measuring import check, ratios, run_process, run_train, summary_of
from nelp_spark import Run
from nelp_spark.api.scorer import PairScorer
from nelp_spark.method.feature_names import PAIR

PAIRS_OF_A_KIND = 500
HUBS = 20
PAIRS_TO_TOUCH_ARRAYS = 50_000


class Opened(NamedTuple):
    """What a new process measured of its own scorer."""

    seconds: float
    resident: int
    """The bytes of the arrays that it has in memory."""
    own_share: int
    """The same, with each page divided among the processes that share it."""


def any_pair(data: Data) -> Iterator[pd.DataFrame]:
    """Yield a table of targets for a plain run, and one for a run with known negative links."""
    known = data.scratch / "scorer-known.parquet"
    table(data.large, "truth").sample(frac=0.5, random_state=0).to_parquet(known, index=False)
    for name, flags in (("no", ()), ("half", ("--known-negatives", str(known)))):
        folder = data.scratch / f"scorer-{name}"
        run_train(data.small, folder)  # This compiles most loops, if no earlier run has.
        yield _targets(data.large, folder, flags).assign(known=name)


def _targets(site: Path, folder: Path, flags: tuple[str, ...]) -> pd.DataFrame:
    training = run_train(site, folder, *flags).seconds
    stages = summary_of(folder)["seconds"]
    predictions = pd.read_parquet(folder / "predictions.parquet", columns=[*PAIR, "score"])
    predictions = predictions.sample(frac=1, random_state=0)
    kinds = _kinds_of_pairs(table(site, "links"), predictions)

    started = time.perf_counter()
    scorer = Run.open(folder).scorer()
    first_opening = time.perf_counter() - started
    predicting = _seconds_to_predict(site, folder, flags, scorer, kinds["random pairs"][:1])
    rows: list[tuple[str, float, float, float | None]] = []
    for kind, pairs in kinds.items():
        median, slowest = np.percentile(_seconds_for_each(scorer, pairs), [50, 99])
        rows.append((f"{kind}: median ms beside predict's s", 1000 * median, predicting, 1))
        rows.append((f"{kind}: 99th percentile, the same", 1000 * slowest, predicting, 10))

    started = time.perf_counter()
    found = scorer.scores(predictions)
    batch = time.perf_counter() - started
    check(found["score"].equals(predictions["score"]), "the scorer's scores are not the run's")
    del scorer  # This process must not count among those that share the arrays.

    alone = _in_new_processes(folder, 1)[0]
    two = _in_new_processes(folder, 2)
    check(alone.resident > 0, "no array is mapped")
    megabytes = sum(process.own_share for process in two) / 1e6
    return ratios(
        *rows,
        ("all candidates, shuffled, beside the run's", batch, stages["scoring and writing"], 2),
        ("opening again beside training", alone.seconds, training, 0.1),
        ("opening first beside training", first_opening, training, None),
        ("MB of arrays in two processes beside one", megabytes, alone.resident / 1e6, 1.2),
        ("keeping the graph beside training", stages["keeping the graph"], training, 0.1),
    )


def _kinds_of_pairs(links: pd.DataFrame, predictions: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return pairs of random users, the run's candidates, and pairs with a hub at either end."""
    draw = partial(np.random.default_rng(0).choice, size=PAIRS_OF_A_KIND)
    degrees = pd.concat([links["src"], links["dst"]]).value_counts()
    anyone = degrees.index
    hubs = degrees.index[:HUBS]
    kinds = {
        "random pairs": pd.DataFrame({"src": draw(anyone), "dst": draw(anyone)}),
        "candidates": predictions[PAIR][:PAIRS_OF_A_KIND],
        "hub to anyone": pd.DataFrame({"src": draw(hubs), "dst": draw(anyone)}),
        "anyone to hub": pd.DataFrame({"src": draw(anyone), "dst": draw(hubs)}),
        "hub to hub": pd.DataFrame({"src": draw(hubs), "dst": draw(hubs)}),
    }
    return {kind: pairs[pairs["src"] != pairs["dst"]] for kind, pairs in kinds.items()}


def _seconds_to_predict(
    site: Path, folder: Path, flags: tuple[str, ...], scorer: PairScorer, pair: pd.DataFrame
) -> float:
    """Return the time of `nelp predict` for one pair, whose score must be the scorer's."""
    file = folder.with_name("scorer-pair.parquet")
    out = folder.with_name("scorer-asked")
    pair.to_parquet(file, index=False)
    given = ("--data", site, "--model", folder, "--pairs", file, *flags)
    command = ("nelp", "predict", *given, "--out", out, "--overwrite", "--engine", "local")
    seconds = run_process(*command).seconds
    [score] = pd.read_parquet(out / "predictions.parquet")["score"]
    check(scorer.score(*pair.iloc[0]) == score, "the scorer's score is not that of predict")
    return seconds


def _seconds_for_each(scorer: PairScorer, pairs: pd.DataFrame) -> list[float]:
    seconds = []
    for src, dst in pairs.to_numpy().tolist():
        started = time.perf_counter()
        scorer.score(src, dst)
        seconds.append(time.perf_counter() - started)
    return seconds


def _in_new_processes(folder: Path, count: int) -> list[Opened]:
    """Open the run's scorer in so many processes at once, and return what each measured."""
    context = multiprocessing.get_context("spawn")
    together = context.Barrier(count, timeout=300)
    results = context.Queue()
    for _ in range(count):
        context.Process(target=_open_and_use, args=(folder, together, results)).start()
    found = [results.get(timeout=300) for _ in range(count)]
    for process in multiprocessing.active_children():
        process.join()
    return found


def _open_and_use(folder: Path, together: Barrier, results: Queue[Opened]) -> None:
    """Measure the time to open a scorer, without Python's imports, and its arrays' memory."""
    started = time.perf_counter()
    scorer = Run.open(folder).scorer()
    seconds = time.perf_counter() - started
    pairs = pd.read_parquet(folder / "predictions.parquet", columns=PAIR)
    scorer.scores(pairs.sample(min(len(pairs), PAIRS_TO_TOUCH_ARRAYS), random_state=0))
    together.wait()
    maps = [one for one in psutil.Process().memory_maps() if one.path.endswith(".npy")]
    results.put(Opened(seconds, sum(one.rss for one in maps), sum(one.pss for one in maps)))
    together.wait()
