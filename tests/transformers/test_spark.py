import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pyspark.errors import PythonException
from pyspark.ml import Pipeline, PipelineModel
from pyspark.ml.classification import LogisticRegression
from pyspark.ml.linalg import Vectors

from nelp_spark import InputError, NeLP, NeLPTransformer, Run
from tests.running import ROOT

pytestmark = pytest.mark.slow

# Pipelines that users have saved hold these names. A change to any needs a new format version.
SAVED_CLASS = "nelp_spark.NeLPTransformer"
SAVED_DEFAULTS = {
    "srcCol": "src",
    "dstCol": "dst",
    "featuresCol": "features",
    "scoreCol": "score",
    "handleInvalid": "error",
}


@pytest.fixture(scope="module")
def transformer(spark, folder):
    return Run.open(folder, engine="spark").transformer()


@pytest.fixture(scope="module")
def pairs(spark, labelled):
    rows = labelled[["src", "dst", "label"]][:400].values.tolist()
    return spark.createDataFrame(rows, "src long, dst long, label long").coalesce(1)


def vectors_in(rows, column="features"):
    return np.stack([row[column].toArray() for row in rows])


def test_both_transformers_give_the_same_features_and_spark_keeps_the_other_columns(
    spark, transformer, folder, labelled
):
    asked = [*zip(labelled["src"][:200].tolist(), labelled["dst"][200:400].tolist(), strict=True)]
    asked += [*labelled[["src", "dst"]][:200].values.tolist(), asked[0], (1, 1), (None, 1), (-7, 1)]
    rows = [(src, dst, Vectors.dense(row)) for row, (src, dst) in enumerate(asked)]
    given = spark.createDataFrame(rows, ["the.viewer", "dst", "own"])
    stage = transformer.copy().setParams(srcCol="the.viewer", handleInvalid="keep")
    added = stage.transform(given)
    found = added.collect()

    run = Run.open(folder, engine="local")
    local = run.transformer().set_params(handle_invalid="keep")
    assert added.columns == [*given.columns, "features", "score"]
    assert [tuple(row[:3]) for row in found] == rows
    np.testing.assert_array_equal(vectors_in(found), local.transform(asked))
    scores = run.scorer().scores(asked, default=np.nan)["score"]
    np.testing.assert_array_equal(np.array([row["score"] for row in found], float), scores)
    attributes = added.schema["features"].metadata["ml_attr"]["attrs"]["numeric"]
    assert [one["name"] for one in attributes] == list(local.get_feature_names_out())
    assert stage.transform(given, {stage.handleInvalid: "skip"}).count() == scores.count()


def test_a_pipeline_with_a_classifier_is_saved_and_loaded_without_its_run(
    spark, folder, pairs, labelled, tmp_path
):
    run = shutil.copytree(folder, tmp_path / "run", ignore=shutil.ignore_patterns(".arrays"))
    stage = Run.open(run, engine="spark").transformer().setParams(scoreCol="nelp")
    model = Pipeline(stages=[stage, LogisticRegression(maxIter=5)]).fit(pairs)
    before = model.transform(pairs).collect()
    model.save(str(tmp_path / "pipeline"))
    shutil.rmtree(run)
    saved = shutil.move(tmp_path / "pipeline", tmp_path / "moved")

    loaded = PipelineModel.load(str(saved))
    assert loaded.stages[0].uid == stage.uid
    assert loaded.transform(pairs).collect() == before
    assert [row["nelp"] for row in before] == labelled["score"][:400].tolist()
    assert {row["prediction"] for row in before} == {0, 1}

    [file] = saved.glob("stages/0_*/metadata/part-*")
    metadata = json.loads(file.read_text())
    assert (metadata["class"], metadata["nelpFormatVersion"]) == (SAVED_CLASS, 1)
    assert metadata["defaultParamMap"] == SAVED_DEFAULTS | {"featureNames": stage.getFeatureNames()}
    assert {path.name for path in file.parents[1].glob("[!.]*")} == {
        "metadata",
        "graph.parquet",
        "model.json",
    }
    file.write_text(json.dumps(metadata | {"nelpFormatVersion": 2}))
    file.with_name(f".{file.name}.crc").unlink(missing_ok=True)
    with pytest.raises(InputError, match="Install a newer nelp-spark"):
        PipelineModel.load(str(saved))


def test_a_stage_that_a_release_saved_gives_the_scores_of_its_run(spark):
    formats = ROOT / "tests" / "formats"
    then = pd.read_parquet(formats / "4" / "run" / "predictions.parquet")[:200]
    pairs = spark.createDataFrame(then[["src", "dst"]].values.tolist(), "src long, dst long")
    stage = NeLPTransformer.load(str(formats / "stage-1"))
    with pytest.warns(UserWarning, match="labels leak"):
        now = [row["nelp"] for row in stage.transform(pairs).collect()]
    assert now == pytest.approx(then["score"].tolist(), abs=1e-9, rel=0)


def test_an_unsaved_run_with_known_links_warns_and_can_be_saved(
    spark, tiny_site, in_memory, tmp_path
):
    stage = NeLP(engine="spark").run(**tiny_site).transformer()
    stage.setParams(featureNames=["dst_others_known", "dislikes_forward"])
    stage.save(str(tmp_path / "stage"))
    given = spark.createDataFrame([("ann", "dee")], ["src", "dst"])
    for one in (stage, type(stage).load(str(tmp_path / "stage"))):
        with pytest.warns(UserWarning, match="count the run's known negative links"):
            [row] = one.transform(given).collect()
        assert list(row["features"]) == [1, 2]
        assert row["score"] == in_memory.scorer().score("ann", "dee")


def test_a_score_that_learnt_from_a_review_gets_a_warning(transformer, reviewed, pairs, recwarn):
    transformer.transform(pairs)
    assert not [one for one in recwarn if "leak" in str(one.message)]
    with pytest.warns(UserWarning, match="^The score was learnt from the answers of a review"):
        Run.open(reviewed, engine="spark").transformer().transform(pairs)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"dstCol": "to"}, 'need one column "to"'),
        ({"scoreCol": "Label"}, 'already have a column "Label"'),
        ({"handleInvalid": "nan"}, 'choose "error", "skip" or "keep"'),
        ({"featureNames": ["karma"]}, 'featureNames is ."karma".'),
    ],
)
def test_a_wrong_param_is_named_before_any_job_runs(transformer, pairs, params, message):
    with pytest.raises(InputError, match=message):
        transformer.copy().setParams(**params).transform(pairs)


def test_an_unknown_user_is_an_error_by_default(spark, transformer):
    given = spark.createDataFrame([(1, -7)], ["src", "dst"])
    with pytest.raises(PythonException, match=r'no user "-7".*handleInvalid="skip"'):
        transformer.transform(given).collect()
