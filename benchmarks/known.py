"""With some of the true links given, how well the others are found, and what that costs.

NELP_EARLIER may name a checkout of release 0.3.0, whose figures are then given beside these.
"""

import math
import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

from benchmarks.accuracy import Tables, scored_with_truth
from benchmarks.data import Data, path_of, table
from benchmarks.measuring import ROOT, Measured, race, ratios, run_process, summary_of
from benchmarks.recommenders import recommenders

# The constants for known links were chosen on these sets and on Epinions. Of the others, firms and
# openstack shaped one constant: the number of known links below which the SVM is the learner.
CHOSEN_ON = ("fourforums", "wiki-rfa", "travian", "polis", "wiki-warming")
OTHERS = ("bitcoin-otc-comments", "firms", "mafia", "openstack", "sanctions", "survivor")
MOST = 0.8
FEW = 0.05
# Draw 0 served to choose the constants, so the figures come from another.
DRAW = 2
INPUTS = ("links", "posts", "opinions")


def beside_opinions(data: Data) -> Tables:
    if data.shared is None:
        return
    for share in (MOST, FEW):
        for names in (CHOSEN_ON, OTHERS):
            folders = [data.shared / "data" / name for name in names]
            rows = [_compared(folder, INPUTS, share, data.scratch) for folder in folders]
            found = pd.DataFrame(rows, names)
            gains = found.filter(like="gain")
            if len(gains.columns):
                found.loc["geometric mean"] = gains.apply(gmean)
            yield found.rename_axis(f"{share:.0%} known").reset_index()


def blocks_alone(data: Data) -> Tables:
    """Give only the links and the known negative links, which on Epinions are both real."""
    folder = data.large
    rows = {
        f"{share:.0%}": _compared(folder, ("links",), share, data.scratch) for share in (MOST, FEW)
    }
    yield pd.DataFrame(rows).T.rename_axis("known").reset_index()
    known = pd.read_parquet(known_links(folder, MOST, data.scratch))
    yield recommenders(table(folder, "links"), known, table(folder, "truth"))


def cost(data: Data) -> Tables:
    """Time whole runs with four fifths of the true links known. The machine should be idle."""
    for folder in (data.large, data.with_links(2_000_000)):
        flags = _flags(folder, INPUTS, MOST, data.scratch)
        sides = {
            name: partial(_train, checkout, data.scratch / "known-cost", *flags)
            for name, checkout in _checkouts()
        }
        runs = race(sides)
        if "released" in runs:
            ours = runs["ours"]
            released = runs["released"]
            yield ratios(
                (f"seconds on {folder.name} beside 0.3.0", ours.seconds, released.seconds, 2.5),
                (f"GB on {folder.name} beside 0.3.0", ours.gigabytes, released.gigabytes, 2),
            )
        else:
            figures = {"seconds": runs["ours"].seconds, "GB": runs["ours"].gigabytes}
            yield pd.DataFrame([{"data": folder.name, **figures}])


def known_links(folder: Path, share: float, scratch: Path) -> Path:
    """Return a file with a random share of a data set's true negative links."""
    path = scratch / f"{folder.name}-{share}-known.parquet"
    truth = table(folder, "truth")[["src", "dst"]].drop_duplicates()
    truth.sample(frac=share, random_state=DRAW).to_parquet(path, index=False)
    return path


def _compared(
    folder: Path, inputs: tuple[str, ...], share: float, scratch: Path
) -> dict[str, float]:
    """Return a run's figures on the true links that it was not given, and its gains on 0.3.0."""
    flags = [*_flags(folder, inputs, share, scratch), "--truth", path_of(folder, "truth")]
    figures = {}
    for name, checkout in _checkouts():
        run = scratch / f"{folder.name}-{share}-{len(inputs)}-{name}"
        # A release does not change, so a run of it that `--keep` has kept serves again.
        if name == "ours" or not run.exists():
            _train(checkout, run, *flags)
        figures[name] = _figures(run, folder)
    found = figures["ours"]
    if released := figures.get("released"):
        for name in ("AP", "F1"):
            found[f"{name} of 0.3.0"] = released[name]
            found[f"gain in {name}"] = found[name] / released[name] if released[name] else math.nan
        found["scored by 0.3.0"] = released["scored"]
    return found


def _figures(run: Path, folder: Path) -> dict[str, float]:
    """Return a run's accuracy. `scored` is the share of the true links that are candidates."""
    evaluation = summary_of(run)["evaluation"]
    flagged = scored_with_truth(run, folder)[0].query("is_negative")
    return {
        "AP": evaluation["model"]["average_precision"],
        "F1": evaluation["model"]["f1"],
        "scored": evaluation["true_links_scored"] / evaluation["true_links"],
        "precision": evaluation["model"]["precision"],
        "mean probability": flagged["probability"].mean(),
    }


def _flags(folder: Path, inputs: tuple[str, ...], share: float, scratch: Path) -> list[str | Path]:
    flags: list[str | Path] = ["--known-negatives", known_links(folder, share, scratch)]
    for name in inputs:
        # Release 0.3.0 refuses an empty table of links.
        if name != "links" or len(table(folder, name)):
            flags += [f"--{name}", path_of(folder, name)]
    return flags


def _checkouts() -> Iterator[tuple[str, Path]]:
    yield "ours", ROOT
    if released := os.environ.get("NELP_EARLIER"):
        yield "released", Path(released).absolute()


def _train(checkout: Path, run: Path, *flags: str | Path) -> Measured:
    command = ("python", "-m", "nelp_spark", "train", "--engine=local", "--overwrite", "--out", run)
    return run_process(*command, *flags, folder=checkout, PYTHONPATH=str(checkout))
