"""Compare NeLP with a classifier of your own, which has NeLP's features and one more.

python examples/own_classifier.py RUN TRUTH.parquet

Your classifier learns from the true links of other users, and a run does not see those. So this
shows what labels and your feature are worth together.
"""

import sys

import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from nelp_spark import Run


def mutual_friends_by_user(run: Run) -> pd.Series:
    """Return how many of each user's positive links are returned."""
    signs, ids = run.to_scipy()
    links = signs > 0
    return pd.Series(links.multiply(links.T).sum(axis=1), index=ids)


def gap_between(pairs: pd.DataFrame, by_user: pd.Series) -> pd.DataFrame:
    """Stand in for your own feature: how much more `dst` has of something than `src`."""
    return pd.DataFrame({"gap": pairs["dst"].map(by_user) - pairs["src"].map(by_user)})


def main(folder: str, truth_file: str) -> None:
    run = Run.open(folder, engine="local")
    truth = pd.read_parquet(truth_file)[["src", "dst"]]

    # The features have seen the run's known links, so those must stay out of the test.
    pairs = run.predictions.loc[~run.predictions["known"], ["src", "dst"]]
    true_links = pd.MultiIndex.from_frame(truth.astype(str))
    labels = pd.MultiIndex.from_frame(pairs.astype(str)).isin(true_links)

    own_feature = FunctionTransformer(gap_between, kw_args={"by_user": mutual_friends_by_user(run)})
    model = make_pipeline(
        make_union(run.transformer(), own_feature),
        HistGradientBoostingClassifier(max_iter=30, max_depth=3, random_state=0),
    )
    # Each pair is scored by a classifier that has seen no label of its `src`.
    chances = cross_val_predict(
        model, pairs, labels, groups=pairs["src"], cv=GroupKFold(3), method="predict_proba"
    )

    found = run.evaluate(truth, scores=pairs.assign(score=chances[:, 1]))
    for name, key in (("NeLP", "model"), ("Your classifier", "scores"), ("Plain query", "query")):
        f1 = found[key]["f1"]
        average_precision = found[key]["average_precision"]
        print(f"{name}: F1 {f1:.3f}, average precision {average_precision:.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
