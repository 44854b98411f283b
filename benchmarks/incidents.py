"""Plant pile-ons and a spree in real sites, shuffle their times, and time the scan."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.accuracy import Tables
from benchmarks.data import Data, table
from benchmarks.measuring import ratios, run_train, submit_train, summary_of
from nelp_spark import NeLP, NeLPModel
from nelp_spark.results.people.tables import COUNTING, SCANNING
from nelp_spark.system.progress import silenced

SETS = ("fourforums", "wiki-warming", "travian")
REGULARS = 25
NEW_ACCOUNTS = 30
TARGETS = 20
# Regular users, victims and targets are drawn from so many of the most active users.
MOST_ACTIVE = 300
SEEDS = 3
# The first of these lists the dislikes for the scan, and also serves the chart of flags over time.
STAGES = ("dating the flags", COUNTING, SCANNING)


@dataclass(frozen=True)
class Planted:
    """A site's opinions with three incidents added in one hour, and the user of each."""

    opinions: pd.DataFrame
    victim_of_regulars: int
    victim_of_new_accounts: int
    harasser: int


def planted_and_shuffled(data: Data) -> Tables:
    if data.shared:
        with silenced():
            rows = [_measure(data.shared / "data" / name) for name in SETS]
        yield pd.DataFrame(rows)


def added_time(data: Data) -> Tables:
    """Compare the stages for users and incidents with the rest of the same run."""
    if data.shared:
        rows = []
        for engine, train in (("local", run_train), ("Spark", submit_train)):
            out = data.scratch / f"incidents-{engine}"
            whole = train(data.shared / "data" / SETS[0], out).seconds
            stages = summary_of(out)["seconds"]
            added = sum(stages[name] for name in STAGES)
            rows.append((f"seconds on {SETS[0]}, {engine}", added, whole - added, 0.1))
        yield ratios(*rows)


def plant(posts: pd.DataFrame, opinions: pd.DataFrame, seed: int) -> Planted:
    """Add a pile-on of regular users, one of new accounts, and a spree, at a random busy time."""
    rng = np.random.default_rng(seed)
    authors = rng.permutation(posts["author"].value_counts().index[:MOST_ACTIVE])
    first, second, harasser = authors[:3]
    targets = authors[3 : 3 + TARGETS]
    raters = opinions["user"].value_counts().index[:MOST_ACTIVE].drop(first, errors="ignore")
    regulars = rng.choice(raters, REGULARS, replace=False)
    unused_id = 10 * max(posts["author"].max(), opinions["user"].max())
    pairs = [
        *((user, first) for user in regulars),
        *((unused_id + number, second) for number in range(NEW_ACCOUNTS)),
        *((harasser, target) for target in targets),
    ]
    added = pd.DataFrame(pairs, columns=["user", "author"]).assign(value=-1)
    # A post that few have an opinion on, so that no later opinion replaces a planted one.
    rated = posts["post"].map(opinions["post"].value_counts()).fillna(0)
    quietest = posts.loc[rated.groupby(posts["author"]).idxmin()].set_index("author")["post"]
    added["post"] = added.pop("author").map(quietest)
    seconds = rng.integers(0, 3_600, len(added))
    start = opinions["time"].iloc[rng.integers(len(opinions))]
    is_date = isinstance(start, pd.Timestamp)
    added["time"] = start + (pd.to_timedelta(seconds, unit="s") if is_date else seconds)
    return Planted(pd.concat([opinions, added], ignore_index=True), first, second, harasser)


def shuffled(opinions: pd.DataFrame, seed: int) -> pd.DataFrame:
    return opinions.assign(time=np.random.default_rng(seed).permutation(opinions["time"]))


def incidents_of(
    model: NeLPModel, links: pd.DataFrame, posts: pd.DataFrame, opinions: pd.DataFrame
) -> pd.DataFrame:
    """Return a site's incidents. No model affects them, so only one pair is scored."""
    return model.run(links, posts, opinions, pairs=links.head(1)).incidents


def quick_model(links: pd.DataFrame, posts: pd.DataFrame, opinions: pd.DataFrame) -> NeLPModel:
    settings = {"groups": {"communities": False}, "fit": {"samples": 1_000}}
    return NeLP(settings, engine="local").fit(links, posts, opinions)


def place_of(user: int, kind: str, incidents: pd.DataFrame) -> float:
    """Return the place, from 1, of a user's first incident among those of its kind, or infinity."""
    users = incidents.loc[incidents["kind"] == kind, "user"].tolist()
    return users.index(user) + 1 if user in users else np.inf


def _measure(folder: Path) -> dict[str, Any]:
    links, posts, opinions = (table(folder, name) for name in ("links", "posts", "opinions"))
    model = quick_model(links, posts, opinions)
    real = incidents_of(model, links, posts, opinions)["kind"].tolist()
    victims = []
    harassers = []
    by_chance = []
    for seed in range(SEEDS):
        planted = plant(posts, opinions, seed)
        found = incidents_of(model, links, posts, planted.opinions)
        victims.append(place_of(planted.victim_of_regulars, "pile-on", found))
        victims.append(place_of(planted.victim_of_new_accounts, "pile-on", found))
        harassers.append(place_of(planted.harasser, "spree", found))
        by_chance.append(len(incidents_of(model, links, posts, shuffled(opinions, seed))))
    return {
        "site": folder.name,
        "real pile-ons": real.count("pile-on"),
        "real sprees": real.count("spree"),
        "worst place of a victim": f"{max(victims):g}",
        "places of the spree": ", ".join(f"{place:g}" for place in harassers),
        "incidents when shuffled": ", ".join(map(str, by_chance)),
    }
