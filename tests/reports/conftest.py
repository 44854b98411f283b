"""One small forum with all that a report can show, and the text of its page."""

import numpy as np
import pandas as pd
import pytest

from tests.running import nelp, write_tables

# The user who is piled on, and the first few of those who do it, have names that look like code.
VICTIM = 7
HOSTILE_NAMES = {
    VICTIM: "</script><script>document.title='taken'</script>",
    100: '"><img src=x onerror=alert(1)>',
    101: "<!--<script>",
    102: "Zoë " + "W" * 80,
}


@pytest.fixture(scope="session")
def forum(simulated, trained, tmp_path_factory):
    """A run with names, times, a pile-on, blocks, and a review that denies the best pair."""
    folder = tmp_path_factory.mktemp("forum")
    links, posts, opinions, truth = (
        pd.read_parquet(simulated / f"{name}.parquet")
        for name in ("links", "posts", "opinions", "truth")
    )
    # The dislikes are years older than the likes.
    days = np.random.default_rng(0).uniform(0, 300, len(opinions)) + 2000 * (opinions["value"] > 0)
    opinions["time"] = pd.Timestamp("2010-01-01") + pd.to_timedelta(days, "D").dt.round("s")
    post = posts["post"].max() + 1
    posts = pd.concat([posts, pd.DataFrame({"post": [post], "author": VICTIM})])
    minutes = pd.date_range("2010-06-01 19:00", periods=25, freq="min")
    pile_on = pd.DataFrame({"user": range(100, 125), "post": post, "value": -1, "time": minutes})
    names = {user: f"<i>No. {user}" for user in range(600)} | HOSTILE_NAMES

    best = pd.read_parquet(trained / "predictions.parquet").nlargest(20, "score")[["src", "dst"]]
    best.assign(negative=["no", "yes"] * 10).to_csv(folder / "sheet.csv", index=False)
    unreviewed = truth.merge(best, how="left", indicator=True).query("_merge == 'left_only'")
    write_tables(
        folder,
        links=links,
        posts=posts,
        opinions=pd.concat([opinions, pile_on]),
        names=pd.DataFrame(names.items(), columns=["user", "name"]),
        known_negatives=unreviewed[["src", "dst"]][::4],
    )
    flags = ("--reviewed", folder / "sheet.csv", "--half-life=9y")
    assert nelp("train", "--data", folder, *flags, "--out", folder / "run") == 0
    return folder / "run"


def flags_of(run):
    return (
        pd.read_parquet(run / "predictions.parquet").set_index(["src", "dst"]).query("is_negative")
    )


@pytest.fixture(scope="session")
def flagged(forum):
    """The forum's flagged pairs."""
    return flags_of(forum)
