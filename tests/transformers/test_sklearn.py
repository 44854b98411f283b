import pickle
import shutil
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from nelp_spark import InputError, Run
from nelp_spark.results.runs import given_pairs
from tests.running import ROOT

PAIR = ["src", "dst"]


@pytest.fixture(scope="module")
def transformer(folder):
    return Run.open(folder, engine="local").transformer()


def classifier_after(transformer):
    return make_pipeline(transformer, FunctionTransformer(np.log1p), GaussianNB())


def test_pairs_get_the_features_that_the_run_stored_in_their_own_order(
    transformer, labelled, monkeypatch
):
    monkeypatch.setattr(given_pairs, "ROWS_PER_BATCH", 300)
    pairs = pd.concat([labelled, labelled[:5]])
    assert np.array_equal(transformer.fit_transform(pairs), np.stack(pairs["features"]))


def test_a_frame_comes_out_with_the_features_names_and_the_callers_index(transformer, labelled):
    found = clone(transformer).set_output(transform="pandas").fit_transform(labelled)
    assert list(found.columns) == list(transformer.get_feature_names_out())
    for name in ("dislikes_forward", "likes_backward", "shortest_path", "exposure"):
        assert found[name].equals(labelled[name].astype(float))


@pytest.mark.parametrize(
    "form", [np.asarray, pl.from_pandas, lambda p: p.values.tolist(), lambda p: p.astype(str)]
)
def test_pairs_may_come_in_other_forms(transformer, labelled, form):
    pairs = labelled[:9]
    assert np.array_equal(transformer.transform(form(pairs[PAIR])), np.stack(pairs["features"]))


def test_no_pairs_give_no_rows(transformer, labelled):
    assert transformer.transform(labelled[:0]).shape == (0, len(labelled["features"].iloc[0]))


def test_cross_validation_gives_what_it_does_on_the_stored_features(transformer, labelled):
    found = cross_val_score(classifier_after(transformer), labelled[PAIR], labelled["label"], cv=3)
    stored = np.log1p(np.stack(labelled["features"]))
    assert list(found) == list(cross_val_score(GaussianNB(), stored, labelled["label"], cv=3))


@pytest.mark.slow
@pytest.mark.parametrize("has_folder", [True, False])
def test_cross_validation_works_in_other_processes(folder, tables, labelled, has_folder):
    run = Run.open(folder, engine="local")
    if not has_folder:
        run = run.model.run(tables["links"], tables["posts"], tables["opinions"])
    transformer = run.transformer()
    assert ("memory" in repr(transformer.run)) != has_folder
    task = (classifier_after(transformer), labelled[PAIR], labelled["label"])
    parallel = cross_val_score(*task, cv=2, n_jobs=2, error_score="raise")
    assert list(parallel) == list(cross_val_score(*task, cv=2))


def test_a_run_in_memory_is_shared_by_clones_and_carried_by_a_pickle(in_memory):
    transformer = in_memory.transformer().set_params(handle_invalid="keep")
    assert clone(transformer).run is transformer.run
    copy = pickle.loads(pickle.dumps(clone(transformer)))
    pairs = in_memory.predictions.query("not known")
    assert copy.handle_invalid == "keep"
    assert np.array_equal(copy.transform(pairs), np.stack(pairs["features"]))


def test_a_saved_run_is_pickled_as_its_path_and_no_other_run_passes_for_it(
    folder, labelled, in_memory, tmp_path
):
    path = shutil.copytree(folder, tmp_path / "run", ignore=shutil.ignore_patterns(".arrays"))
    pickled = pickle.dumps(Run.open(path, engine="local").with_cutoff(top=1).transformer())
    assert len(pickled) < 1_000
    assert np.array_equal(pickle.loads(pickled).transform(labelled), np.stack(labelled["features"]))
    in_memory.save(path, overwrite=True)
    with pytest.raises(InputError, match="holds another run than the one"):
        pickle.loads(pickled)


@pytest.mark.parametrize(
    ("pair", "cause"),
    [
        (("ann", "zed"), 'no user "zed"'),
        (("bo", "bo"), "two different users"),
        ((None, "bo"), "An id is missing"),
    ],
)
def test_an_invalid_pair_is_an_error_or_a_row_of_nan(in_memory, pair, cause):
    transformer = in_memory.transformer()
    pairs = [("ann", "dee"), pair]
    with pytest.raises(InputError, match=f"1 of 2 pairs have no features.*row 2.*{cause}"):
        transformer.transform(pairs)
    found = transformer.set_params(handle_invalid="keep").transform(pairs)
    assert np.isfinite(found[0]).all() and np.isnan(found[1]).all()


def test_a_wrong_table_or_parameter_is_named(transformer):
    with pytest.raises(InputError, match='one column src and one dst, and it has "a", "b"'):
        transformer.fit(pd.DataFrame({"a": [1], "b": [2]}))
    with pytest.raises(InputError, match="handle_invalid='skip'"):
        clone(transformer).set_params(handle_invalid="skip").fit([(1, 2)])


def test_a_run_of_an_earlier_format_says_how_to_make_a_new_one():
    [marker, *_] = sorted((ROOT / "tests" / "formats" / "3").rglob("predictions.parquet"))
    with pytest.raises(InputError, match="nelp predict --model RUN"):
        Run.open(marker.parent, engine="local").transformer()


def test_known_links_among_the_pairs_get_a_warning_and_other_pairs_none(in_memory):
    transformer = in_memory.transformer()
    with pytest.warns(UserWarning, match="the labels leak"):
        transformer.transform([("ann", "dee"), ("eve", "dee")])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        transformer.transform([("ann", "dee"), ("dee", "eve")])


def test_the_answers_of_a_review_reach_the_score_and_no_feature(reviewed, transformer, labelled):
    run = Run.open(reviewed, engine="local")
    assert not run.scorer().scores(labelled)["score"].equals(labelled["score"])
    assert np.array_equal(run.transformer().transform(labelled), transformer.transform(labelled))
