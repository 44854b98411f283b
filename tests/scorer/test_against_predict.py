"""The scorer, and the explanation of any pair, agree with `nelp predict --pairs`."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from nelp_spark import Run
from nelp_spark.study.simulation.folder import write_simulation
from nelp_spark.study.simulation.network import simulate_network
from nelp_spark.study.simulation.opinions import Behaviour
from tests.running import nelp, pairs_in, summary_of, write_tables

USERS = 50
EXTRAS = ("known", "review", "replies", "half-life", "text", "exclude", "paper")
# Each seed gives a network of its own. The first have chosen extras, and the rest drawn ones.
CHOSEN = [("known", "review", "replies", "half-life", "text", "exclude"), ()]
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 10))]


def random_site(folder, seed, extras):
    """Write a simulated site. Give its ids, the flags for all commands, and those for training."""
    rng = np.random.default_rng(seed)
    write_simulation(folder, simulate_network(USERS, seed), seed, Behaviour(likes_per_friend=2))
    tables = {path.stem: pd.read_parquet(path) for path in folder.iterdir()}
    ids = np.arange(USERS)
    if "text" in extras:
        ids = np.array([f"{rng.choice(list('aZé日'))}{user}" for user in ids])
    for table in tables.values():
        for column in {"src", "dst", "user", "author"} & set(table):
            table[column] = ids[table[column]]
    opinions = tables["opinions"]
    opinions["time"] = rng.integers(1_600_000_000, 1_700_000_000, len(opinions))

    given = ["--data", folder]
    settings = ["--set", "fit.samples=300", "--seed", seed]
    if "replies" in extras:
        tables["opinions"] = opinions[::2]
        replies = opinions[1::2]
        words = replies["value"].map({1: "Great, I love this.", -1: "Stupid, I hate this."})
        tables["replies"] = replies.drop(columns="value").assign(text=words)
    write_tables(folder, **tables)
    if "known" in extras:
        tables["truth"][::2].to_csv(folder.parent / "known.csv", index=False)
        given += ["--known-negatives", folder.parent / "known.csv"]
    if "exclude" in extras:
        pd.DataFrame({"user": ids[:2]}).to_csv(folder.parent / "gone.csv", index=False)
        given += ["--exclude", folder.parent / "gone.csv"]
        ids = ids[2:]
    if "half-life" in extras:
        settings += ["--half-life", "200d"]
    if "paper" in extras:
        settings += ["--preset", "paper"]
    return ids.tolist(), given, settings


def answer_some(run, truth, sheet):
    scored = pairs_in(run / "predictions.parquet").sample(60, random_state=0).index
    answers = np.where(scored.isin(pairs_in(truth).index), "yes", "no")
    scored.to_frame().assign(negative=answers).to_csv(sheet, index=False)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_pair_of_a_random_network_gets_the_score_of_predict(seed, tmp_path):
    rng = np.random.default_rng(seed)
    extras = CHOSEN[seed] if seed < len(CHOSEN) else [one for one in EXTRAS if rng.random() < 0.5]
    ids, given, settings = random_site(tmp_path / "site", seed, extras)
    folder = tmp_path / "run"
    training = ("train", *given, *settings, "--out", folder, "--overwrite")
    assert nelp(*training) == 0
    if "review" in extras:
        answer_some(folder, tmp_path / "site" / "truth.parquet", tmp_path / "sheet.csv")
        assert nelp(*training, "--reviewed", tmp_path / "sheet.csv") == 0
    summary = summary_of(folder)
    assert ("review" in summary) == ("review" in extras)
    assert ("stance" in summary) == ("replies" in extras)

    run = Run.open(folder, engine="local")
    scorer = run.scorer()
    present = [user for user in ids if user in scorer]
    assert len(present) == summary["network"]["users"] > USERS - 10
    pairs = pd.DataFrame(permutations(present, 2), columns=["src", "dst"])
    pairs = pairs.sample(frac=1, random_state=seed)
    pairs.to_parquet(tmp_path / "pairs.parquet", index=False)
    asking = ("--model", folder, "--pairs", tmp_path / "pairs.parquet")
    assert nelp("predict", *given, *asking, "--out", tmp_path / "asked") == 0
    asked = Run.open(tmp_path / "asked", engine="local")
    expected = pairs.merge(asked.predictions, on=["src", "dst"], how="left")

    found = scorer.scores(pairs)
    assert expected["score"].nunique() > len(pairs) / 4
    np.testing.assert_array_equal(found["score"], expected["score"])
    for row in expected[:20].itertuples():
        assert scorer.score(row.src, row.dst) == row.score

    own = pairs.merge(run.predictions, on=["src", "dst"], how="left")["is_negative"]
    np.testing.assert_array_equal(found["is_negative"], own.fillna(expected["is_negative"]))

    # Two friends, where one dislikes a post of the other, have dated dislikes and are no candidate.
    others = expected[own.isna()].sort_values("dislikes_forward", kind="stable")
    pair = others.iloc[-1][["src", "dst"]].tolist()
    assert run.explain(*pair) == asked.explain(*pair)
