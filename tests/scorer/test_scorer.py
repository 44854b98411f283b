import os
import pickle
import runpy
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import psutil
import pyarrow as pa
import pytest

from nelp_spark import InputError, NeLP, Run
from nelp_spark.results.runs import given_pairs
from tests.running import ROOT, finish, nelp, pairs_in, start

FORMATS = ROOT / "tests" / "formats"
LINKS = pd.DataFrame({"src": ["ann", "bo", "cy", "dee"], "dst": ["bo", "cy", "ann", "eve"]})
POSTS = pd.DataFrame({"post": [1, 2, 3], "author": ["dee", "dee", "eve"]})
OPINIONS = pd.DataFrame(
    [("ann", 1, -1), ("ann", 2, -1), ("bo", 1, -1), ("cy", 3, 1)], columns=["user", "post", "value"]
)
FORKING = """
import os, sys, threading
from nelp_spark import Run

run = Run.open(sys.argv[1])
scorer = run.scorer()
pairs = run.predictions[:50]

def agrees():
    src, dst, score = (pairs[name][0] for name in ("src", "dst", "score"))
    batch = scorer.scores(pairs)["score"].equals(pairs["score"])
    return batch and scorer.score(src, dst) == score and len(scorer.top(src)) > 0

def keep_scoring():
    while not stop.is_set():
        agrees()

stop = threading.Event()
busy = threading.Thread(target=keep_scoring)
busy.start()
for _ in range(5):
    child = os.fork()
    if child == 0:
        os._exit(0 if agrees() else 1)
    print("child", os.waitpid(child, 0)[1])
stop.set()
busy.join()
print("Spark", "pyspark" in sys.modules)
"""


@pytest.fixture(scope="module")
def folder(trained, tmp_path_factory):
    return shutil.copytree(trained, tmp_path_factory.mktemp("scorer") / "run")


@pytest.fixture(scope="module")
def scorer(folder):
    return opened(folder)


@pytest.fixture(scope="module")
def predictions(folder):
    return pd.read_parquet(folder / "predictions.parquet")[["src", "dst", "score", "is_negative"]]


@pytest.fixture(scope="module")
def tiny():
    return NeLP(engine="local").run(LINKS, POSTS, OPINIONS)


@pytest.fixture(scope="module")
def without_bo():
    return NeLP(engine="local").run(LINKS, POSTS, OPINIONS, exclude=["bo"])


def opened(folder):
    return Run.open(folder, engine="local").scorer()


def arrays_below(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*.npy")}


def test_a_batch_keeps_its_order_its_index_and_its_repeats(scorer, predictions, monkeypatch):
    monkeypatch.setattr(given_pairs, "ROWS_PER_BATCH", 300)
    expected = predictions.sample(1_000, replace=True, random_state=0)
    pd.testing.assert_frame_equal(scorer.scores(expected[["src", "dst"]]), expected)
    assert list(scorer.scores([])) == list(expected)


@pytest.mark.parametrize(
    "form",
    [
        pa.Table.from_pandas,
        pl.from_pandas,
        lambda pairs: pairs.values.tolist(),
        *(lambda pairs, kind=kind: pairs.astype(kind) for kind in (str, float, "category")),
    ],
)
def test_pairs_and_their_ids_may_come_in_any_form(scorer, predictions, form):
    found = scorer.scores(form(predictions[["src", "dst"]][:5]))
    assert found["score"].tolist() == predictions["score"][:5].tolist()


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (pd.DataFrame({"from": [1], "dst": [2]}), 'one column src and one dst.*"from", "dst"'),
        ("pairs.csv", "must be a table in memory"),
        ([1, 2], "must hold two ids"),
        ([(1, 2), (1, None), (3, 3)], "2 of 3 pairs .* row 2. An id is missing"),
    ],
)
def test_pairs_that_cannot_be_scored_are_refused(scorer, pairs, message):
    with pytest.raises(InputError, match=message):
        scorer.scores(pairs)


def test_top_lists_a_users_candidates_from_the_best_down(scorer, predictions):
    user = predictions["src"].mode()[0]
    own = predictions[predictions["src"] == user]
    expected = own.sort_values("score", ascending=False, kind="stable", ignore_index=True)
    assert len(expected) > 20
    pd.testing.assert_frame_equal(scorer.top(user), expected[:20])
    pd.testing.assert_frame_equal(scorer.top(user, k=10**6), expected)
    with pytest.raises(InputError, match="k must be"):
        scorer.top(user, k=-1)


@pytest.mark.parametrize("user", ["bo", "nobody", "", "an", "annn", "\udc80"])
def test_an_excluded_or_unknown_user_gives_an_error_or_the_default(without_bo, user):
    scorer = without_bo.scorer()
    assert user not in scorer and "ann" in scorer
    for ask in (scorer.score, lambda _, dst: scorer.top(dst)):
        with pytest.raises(InputError, match=r"has no user .* or it was excluded"):
            ask("ann", user)
    with pytest.raises(InputError, match="has no user"):
        without_bo.explain("ann", user)
    assert scorer.score(user, "ann", default=-9.0) == -9
    found = scorer.scores([("ann", user), ("ann", "dee"), ("ann", "ann")], default=-9)
    assert found["score"].tolist() == [-9, scorer.score("ann", "dee"), -9]
    assert not found["is_negative"][[0, 2]].any()


def test_a_user_has_no_score_with_itself(tiny):
    for ask in (tiny.scorer().score, tiny.explain):
        with pytest.raises(InputError, match="two different users"):
            ask("ann", "ann")


def test_the_flags_follow_a_new_cutoff(tiny, tmp_path):
    pairs = [("ann", "dee"), ("bo", "dee"), ("eve", "bo"), ("ann", "bo")]
    assert ("eve", "bo") not in tiny.predictions.set_index(["src", "dst"]).index
    tiny.with_cutoff(top=1).save(tmp_path / "run")
    assert opened(tmp_path / "run").scores(pairs)["is_negative"].tolist() == [1, 0, 0, 0]
    lenient = tiny.with_cutoff(threshold=-1e9)
    assert lenient.scorer().scores(pairs)["is_negative"].tolist() == [1, 1, 1, 0]


def test_a_new_cutoff_on_an_opened_run_leaves_the_folders_flags_alone(tiny, tmp_path):
    pairs = [("ann", "dee"), ("bo", "dee")]
    tiny.with_cutoff(top=2).save(tmp_path / "run")
    run = Run.open(tmp_path / "run", engine="local")
    assert run.with_cutoff(top=1).scorer().scores(pairs)["is_negative"].tolist() == [1, 0]
    assert opened(tmp_path / "run").scores(pairs)["is_negative"].tolist() == [1, 1]


def test_a_run_of_predict_scores_users_who_were_only_in_its_pairs(tiny):
    asked = pd.DataFrame({"src": ["abe", "ann"], "dst": ["dee", "zoe"]})
    run = tiny.model.run(LINKS, POSTS, OPINIONS, pairs=asked)
    assert run.scorer().scores(run.predictions)["score"].equals(run.predictions["score"])
    assert run.scorer().score("ann", "dee") == tiny.scorer().score("ann", "dee")


def test_threads_share_a_scorer(scorer, predictions):
    some = predictions.sample(200, random_state=0)
    with ThreadPoolExecutor(8) as threads:
        assert list(threads.map(scorer.score, some["src"], some["dst"])) == some["score"].tolist()


def test_scorers_that_start_together_build_the_arrays_once(tiny, tmp_path):
    tiny.save(tmp_path / "run")
    with ThreadPoolExecutor(3) as threads:
        scorers = list(threads.map(opened, [tmp_path / "run"] * 3))
    assert {one.score("cy", "dee") for one in scorers} == {tiny.scorer().score("cy", "dee")}
    built = arrays_below(tmp_path)
    opened(tmp_path / "run")
    assert built and arrays_below(tmp_path) == built
    if sys.platform == "linux":
        assert set(map(str, built)) <= {one.path for one in psutil.Process().memory_maps()}


@pytest.mark.slow
def test_a_forked_process_goes_on_scoring_and_none_needs_java(folder):
    status, output = finish(start(sys.executable, "-c", FORKING, folder, PATH=""), 120)
    assert status == 0 and output.count("child 0") == 5 and "Spark False" in output, output


@pytest.mark.parametrize("from_inside", [False, True])
def test_overwriting_a_run_deletes_its_arrays_and_spares_a_scorer_in_use(
    tiny, without_bo, tmp_path, monkeypatch, from_inside
):
    tiny.save(tmp_path / "run")
    old = opened(tmp_path / "run")
    monkeypatch.chdir(tmp_path / "run" if from_inside else tmp_path)
    without_bo.save(tmp_path / "run", overwrite=True)
    assert not arrays_below(tmp_path)
    assert old.score("bo", "dee") == tiny.scorer().score("bo", "dee")
    assert old.top("bo").equals(tiny.scorer().top("bo"))
    assert "bo" not in opened(tmp_path / "run")


def test_arrays_that_are_stale_or_damaged_are_built_again(tiny, without_bo, tmp_path):
    tiny.save(tmp_path / "run")
    opened(tmp_path / "run")
    stale = arrays_below(tmp_path)
    without_bo.save(tmp_path / "next")
    shutil.copytree(tmp_path / "next", tmp_path / "run", dirs_exist_ok=True)
    assert "bo" not in opened(tmp_path / "run")
    assert not stale.keys() & arrays_below(tmp_path).keys()

    for at, path in enumerate(sorted(arrays_below(tmp_path))):
        content = path.read_bytes()
        path.unlink()
        if at % 3:
            path.write_bytes(content[: -1 if at % 2 else 0])
    expected = without_bo.scorer().score("ann", "dee")
    assert opened(tmp_path / "run").score("ann", "dee") == expected


def test_a_folder_that_cannot_be_written_gets_its_arrays_elsewhere(tiny, tmp_path, monkeypatch):
    def unwritable(name):
        tiny.save(tmp_path / name)
        (tmp_path / name / ".arrays").touch()  # Unlike a mode, this stops root too.
        return tmp_path / name

    expected = tiny.scorer().score("cy", "dee")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert opened(unwritable("first")).score("cy", "dee") == expected
    of_first = arrays_below(tmp_path / "cache")
    assert of_first and (tmp_path / "cache" / "nelp-spark-arrays").stat().st_mode & 0o77 == 0

    shutil.rmtree(tmp_path / "first")
    opened(unwritable("second"))
    assert not of_first.keys() & arrays_below(tmp_path / "cache").keys()

    monkeypatch.setenv("XDG_CACHE_HOME", os.devnull)
    assert opened(tmp_path / "second").score("cy", "dee") == expected


def test_a_scorer_says_how_to_get_it_into_another_process(scorer):
    with pytest.raises(TypeError, match=r"Run\.open\(path\)\.scorer\(\)"):
        pickle.dumps(scorer)


@pytest.mark.parametrize("version", ["1", "2", "3"])
def test_an_earlier_format_names_the_command_that_makes_a_scorer_possible(version, tmp_path):
    stored = FORMATS / version
    with pytest.raises(InputError, match="nelp predict --model RUN --data DATA --out NEW_RUN"):
        opened(stored / "run")
    given = ("--model", stored / "run", "--data", stored / "data")
    assert nelp("predict", *given, "--out", tmp_path / "run") == 0
    then = pd.read_parquet(stored / "run" / "predictions.parquet")
    now = opened(tmp_path / "run").scores(then)
    np.testing.assert_allclose(now["score"], then["score"], rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_run_that_spark_wrote_scores_any_pair(folder, scorer, trained_on_spark):
    pairs = [(src, dst) for src in range(1, 20) for dst in range(20, 40)]
    on_spark = Run.open(trained_on_spark, engine="spark")
    try:
        pd.testing.assert_frame_equal(on_spark.scorer().scores(pairs), scorer.scores(pairs))
    finally:
        shutil.rmtree(trained_on_spark / ".arrays")  # Other tests list this folder.


@pytest.mark.slow
def test_spark_explains_any_pair_of_one_run_after_another(spark, folder, tiny, tmp_path):
    tiny.save(tmp_path / "run")
    for run, pair in ((folder, (1, 2)), (tmp_path / "run", ("eve", "bo"))):
        expected = Run.open(run, engine="local").explain(*pair)
        assert expected["pair"]["source"] == "asked"
        assert Run.open(run, engine="spark").explain(*pair) == expected

    unsaved = NeLP(engine="spark").run(LINKS, POSTS, OPINIONS)
    assert unsaved.explain("eve", "bo") == expected
    with pytest.raises(InputError, match="not on the local disk"):
        unsaved.scorer()


def test_the_example_keeps_foes_out_of_a_who_to_follow_list(folder, capsys):
    scored = pairs_in(folder / "predictions.parquet")
    flagged = scored[scored["is_negative"]]
    user, foe = flagged[flagged["shortest_path"] == 2]["score"].idxmax()
    runpy.run_path(str(ROOT / "examples" / "who_to_follow.py"))["main"](str(folder), user)
    lines = capsys.readouterr().out.splitlines()
    suggested, left_out = (line.partition(":")[2].split() for line in lines)
    assert foe in left_out and len(suggested) == 10
    for other in suggested:
        assert (user, other) not in flagged.index and (other, user) not in flagged.index
