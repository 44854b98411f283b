"""A result depends on the rows, the settings and the seed, and on nothing else."""

import shutil

import numpy as np
import pandas as pd
import pytest
from pyspark.sql import DataFrameWriter

from tests.cli.test_daily import dated
from tests.running import assert_same_run, nelp, pairs_in, scores_of, summary_of, write_tables


@pytest.mark.slow
@pytest.mark.end_to_end
def test_both_engines_write_the_same_run(trained, trained_on_spark):
    assert_same_run(trained, trained_on_spark)
    names = [summary_of(run)["engine"]["name"] for run in (trained, trained_on_spark)]
    assert names == ["local", "spark"]


@pytest.mark.slow
def test_each_engine_opens_the_others_run(spark, trained, trained_on_spark, simulated, capsys):
    pair = pairs_in(trained / "predictions.parquet")["triads"].idxmax()
    for command, *flags in (
        ("evaluate", "--truth", simulated / "truth.parquet"),
        ("explain", *pair),
    ):
        printed = []
        for run, engine in ((trained, "spark"), (trained_on_spark, "local")):
            assert nelp(command, "--run", run, "--json", *flags, engine=engine) == 0
            printed.append(capsys.readouterr().out)
        assert printed[0] == printed[1] != ""


def test_row_order_batches_format_and_truth_change_nothing(trained, tables, tmp_path, monkeypatch):
    for name in ("links", "posts", "opinions"):
        tables[name].sample(frac=1, random_state=0).to_csv(tmp_path / f"{name}.csv", index=False)
    for name in (
        "method.batches.USERS",
        "method.batches.ROWS",
        "engines.local.interactions.OPINIONS",
    ):
        monkeypatch.setattr(f"nelp_spark.{name}_PER_BATCH", 173)
    assert nelp("train", "--data", tmp_path, "--out", tmp_path / "run") == 0
    pd.testing.assert_frame_equal(scores_of(tmp_path / "run"), scores_of(trained), check_exact=True)


# Past `block_links`, each set of edges takes jobs of its own, which is too slow for every change.
@pytest.mark.parametrize("block_links", [10**7, pytest.param(50, marks=pytest.mark.slow)])
def test_past_every_limit_spark_equals_the_local_engine_and_its_plans_are_sound(
    spark, simulated, tables, tmp_path, monkeypatch, block_links
):
    tables["truth"][::9].to_csv(tmp_path / "blocks.csv", index=False)
    data = write_tables(tmp_path / "data", **dated(tables))
    flags = ["--data", data, "--known-negatives", tmp_path / "blocks.csv", "--top", 700]
    flags += ["--half-life", "auto", "--until", "2024-11-01"]
    flags += ["--top-per-user", 2, "--set=limits.broadcast_rows=0"]
    flags += [f"--set=limits.block_links={block_links}"]
    plans, write = [], DataFrameWriter.parquet

    def recording(writer, path, **options):
        plans.append(f"{path}: {writer._df._jdf.queryExecution().executedPlan().toString()}")
        write(writer, path, **options)

    monkeypatch.setattr(DataFrameWriter, "parquet", recording)
    monkeypatch.setattr("nelp_spark.engines.queries.MOST_ROWS_IN_ONE_TASK", 0)
    spark.conf.set("spark.sql.autoBroadcastJoinThreshold", "-1")
    try:
        for engine in ("local", "spark"):
            assert nelp("train", *flags, "--out", tmp_path / engine, engine=engine) == 0
    finally:
        spark.conf.unset("spark.sql.autoBroadcastJoinThreshold")
    assert_same_run(tmp_path / "local", tmp_path / "spark")
    assert any("MapInArrow" in plan for plan in plans)
    for operator in ("CartesianProduct", "NestedLoopJoin", "BatchEvalPython", "SinglePartition"):
        assert not [plan for plan in plans if operator in plan]


def test_a_pairs_features_do_not_depend_on_which_others_are_scored(simulated, trained, tmp_path):
    def features(name, *flags):
        model = ("--model", trained / "model.json")
        assert nelp("predict", "--data", simulated, *model, *flags, "--out", tmp_path / name) == 0
        return pairs_in(tmp_path / name / "predictions.parquet")

    many = features("many", "--set", "candidates.share=10")
    few = features("few", "--set", "candidates.share=0")
    many[::11].reset_index()[["src", "dst"]].to_csv(tmp_path / "pairs.csv", index=False)
    asked = features("asked", "--pairs", tmp_path / "pairs.csv", "--set", "candidates.share=0")
    for some in (few, asked):
        assert len(some) < len(many) and (some["exposure"] > 0).mean() > 0.2
        expected = many.loc[some.index]
        np.testing.assert_array_equal(np.stack(some["features"]), np.stack(expected["features"]))
        np.testing.assert_array_equal(some["score"], expected["score"])


@pytest.mark.parametrize("command", ["check", "train"])
def test_a_scratch_folder_that_loses_rows_stops_the_job_and_is_named(
    spark, simulated, tmp_path, monkeypatch, capsys, command
):
    write = DataFrameWriter.parquet

    def on_another_machine(writer, path, **options):
        write(writer, path, **options)
        shutil.rmtree(path.removeprefix("file:"))
        (tmp_path / path.removeprefix("file:")).mkdir()

    monkeypatch.setattr(DataFrameWriter, "parquet", on_another_machine)
    out = ("--out", tmp_path / "run") if command == "train" else ()
    assert nelp(command, "--data", simulated, *out, engine="spark") == 1
    error = capsys.readouterr().err
    assert "0 were read back" in error and "not shared" in error and "--work-dir" in error


def test_work_dir_takes_the_scratch_tables_and_is_left_clean(
    spark, simulated, tmp_path, monkeypatch
):
    paths, write = [], DataFrameWriter.parquet

    def recording(writer, path, **options):
        paths.append(path)
        write(writer, path, **options)

    monkeypatch.setattr(DataFrameWriter, "parquet", recording)
    assert nelp("check", "--data", simulated, "--work-dir", tmp_path, engine="spark") == 0
    assert paths and all(path.startswith(f"file:{tmp_path}/") for path in paths)
    assert not list(tmp_path.iterdir())
