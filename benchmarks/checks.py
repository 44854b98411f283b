"""Whether what a run says about itself comes true: its checks and its probabilities."""

import time
from pathlib import Path
from unittest.mock import patch

import pandas as pd

from benchmarks.accuracy import Tables, scored_with_truth, train
from benchmarks.data import Data, path_of, table
from benchmarks.measuring import check, summary_of
from nelp_spark.engines.choice import local_engine
from nelp_spark.engines.reading.combining import read_inputs
from nelp_spark.method.feature_names import PAIR
from nelp_spark.settings import Settings
from nelp_spark.steps import known_check, subnetwork
from nelp_spark.steps.held_out import check_on_held_out
from nelp_spark.steps.network import build_network

SITES = ("fourforums", "wiki-rfa", "travian", "polis", "wiki-warming")
KNOWN_SHARE = 0.8
LINKS = 2_000_000
UNBOUNDED = 10**12
NO_GROUPS = "--set=groups.communities=false"


def stated_and_true(data: Data) -> Tables:
    """Give each site four fifths of its negative links, and judge the run on the last fifth."""
    if data.shared is None:
        return
    folders = [data.shared / "data" / name for name in SITES]
    yield pd.DataFrame(
        {"a random fifth": folder.name} | at_random(folder, data.scratch) for folder in folders
    )
    yield pd.DataFrame(
        {"Bitcoin OTC, cut in time": name} | in_time(data.shared, data.scratch, has_times)
        for name, has_times in (("blocks with times", True), ("blocks without", False))
    )
    yield pd.DataFrame(
        {"share given": folder.name} | with_the_share_given(folder, data.scratch)
        for folder in folders
    )


def at_random(folder: Path, scratch: Path) -> dict[str, float]:
    """Return the stated and the true recall of a run that knows a random four fifths."""
    run = scratch / "checked"
    train(folder, run, "--known-negatives", _listed(folder, scratch), NO_GROUPS)
    return _recalls(run) | _probabilities(run, folder)


def with_the_share_given(folder: Path, scratch: Path) -> dict[str, float]:
    """Return the precision and the mean probability of the flags, with `fit.known_share` set."""
    run = scratch / "checked"
    flags = (f"--set=fit.known_share={KNOWN_SHARE}", "--set=fit.held_out_share=0", NO_GROUPS)
    train(folder, run, "--known-negatives", _listed(folder, scratch), *flags)
    return _probabilities(run, folder)


def in_time(shared: Path, scratch: Path, has_times: bool = True) -> dict[str, float]:
    """Return the stated and the true recall on Bitcoin OTC, before its last fifth of bad ratings.

    Each rating is an opinion. One of 2 or more is also a positive link, and a negative one a block.
    """
    source = shared / "data" / "signed" / "soc-sign-bitcoinotc.csv.gz"
    ratings = pd.read_csv(source, names=[*PAIR, "rating", "time"])
    negative = ratings[ratings["rating"] < 0]
    cut = negative["time"].quantile(KNOWN_SHARE)
    past = ratings[ratings["time"] <= cut].rename_axis("post").reset_index()
    past["value"] = past["rating"].clip(-1, 1)
    tables = {
        "links": past.loc[past["rating"] >= 2, [*PAIR, "time"]],
        "posts": past[["post", "dst"]].rename(columns={"dst": "author"}),
        "opinions": past[["src", "post", "value", "time"]].rename(columns={"src": "user"}),
        "known_negatives": past.loc[past["rating"] < 0, [*PAIR, "time"] if has_times else PAIR],
        "truth": negative.loc[negative["time"] > cut, PAIR],
    }
    folder = scratch / "bitcoin-otc-cut"
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        rows.to_parquet(folder / f"{name}.parquet", index=False)
    train(folder, scratch / "checked", NO_GROUPS)
    return _recalls(scratch / "checked")


def beside_the_whole_network(data: Data) -> Tables:
    """Run both checks on 2 million simulated links: as `train` does, and without any sampling."""
    folder = data.with_links(LINKS)
    engine = local_engine()
    settings = Settings()
    inputs = read_inputs(
        engine,
        {
            "links": str(path_of(folder, "links")),
            "posts": str(path_of(folder, "posts")),
            "opinions": str(path_of(folder, "opinions")),
            "known_negatives": str(_listed(folder, data.scratch)),
        },
        settings.input,
    )
    network = build_network(engine, inputs, settings)

    def figures() -> pd.Series:
        started = time.process_time()
        found = check_on_held_out(engine, inputs, network, settings)
        check(found is not None and "known" in found, "a check did not run")
        flat = pd.json_normalize({**(found or {}), "core-seconds": time.process_time() - started})
        return flat.iloc[0].filter(regex="precision|recall|core-seconds").astype(float)

    sampled = figures()
    with (
        patch.multiple(subnetwork, MOST_LINKS=UNBOUNDED, MOST_OPINIONS=UNBOUNDED),
        patch.multiple(known_check, MOST_SCORED=UNBOUNDED),
    ):
        whole = figures()
    both = pd.DataFrame({"stated": sampled, "whole network": whole, "ratio": sampled / whole})
    yield both.rename_axis("held_out").reset_index()


def _listed(folder: Path, scratch: Path) -> Path:
    """Write a random `KNOWN_SHARE` of the site's true negative links, and return that file."""
    path = scratch / "listed.parquet"
    truth = table(folder, "truth")[PAIR].drop_duplicates()
    truth.sample(frac=KNOWN_SHARE, random_state=0).to_parquet(path, index=False)
    return path


def _recalls(run: Path) -> dict[str, float]:
    summary = summary_of(run)
    stated = summary["held_out"]["known"]
    return {
        "hidden": stated["hidden"],
        "stated recall": stated["recall"],
        "from": stated["interval"][0],
        "to": stated["interval"][1],
        "true recall": summary["evaluation"]["model"]["recall"],
        "query, stated": stated["query"]["recall"],
        "query, true": summary["evaluation"]["query"]["recall"],
    }


def _probabilities(run: Path, folder: Path) -> dict[str, float]:
    flagged = scored_with_truth(run, folder)[0].query("is_negative")
    return {"precision": flagged["hit"].mean(), "mean probability": flagged["probability"].mean()}
