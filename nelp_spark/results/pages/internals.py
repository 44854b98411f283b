"""The last sections of a run's report, which are folded away: the model, and what it read."""

import pandas as pd

from nelp_spark.method.candidates.proposals import WALKS
from nelp_spark.method.feature_names import LIKES
from nelp_spark.model.model import Model
from nelp_spark.model.weights import weight_table
from nelp_spark.results.pages import charts
from nelp_spark.results.pages.charts import BLUE, ORANGE, histogram
from nelp_spark.results.pages.evaluation import evaluation_table
from nelp_spark.results.pages.explanation import NOTICEABLE
from nelp_spark.results.pages.findings import (
    WHY_LIKES,
    held_out_sentence,
    stance_sentence,
    with_known_links,
)
from nelp_spark.results.pages.page import ReportSection, curves_chart, inputs_section, time_section
from nelp_spark.results.pages.parts import with_labels
from nelp_spark.results.pages.words import words_of
from nelp_spark.summary.run import Summary

WEIGHTS_CHARTED = 12
LETTERS = {"src": "A", "dst": "B"}
DISLIKED = "disliked and not linked (negIn)"
CONTRASTS = {
    "repeats": "pairs with repeated dislikes from pairs with one",
    "likes": "pairs with a dislike from pairs with likes alone",
    "proposed": "the proposed pairs with a dislike from the other proposed pairs",
    "uniform": "the negative samples from random pairs",
    "known": "the known negative links from the other candidates",
}


def internal_sections(summary: Summary, model: Model, scores: pd.DataFrame) -> list[ReportSection]:
    """Return the sections on a run's model and inputs. `scores` counts the pairs by their score."""
    sections = [
        _accuracy(summary),
        _checks(summary),
        _scores(scores, model, summary),
        _weights(model, summary),
        _labels(summary),
        inputs_section(summary),
        _dropped(summary),
        time_section(summary),
    ]
    return [section for section in sections if section]


def _accuracy(summary: Summary) -> ReportSection | None:
    evaluation = summary.get("evaluation")
    if not evaluation:
        return None
    text = (
        f"Against {evaluation['true_links']:,} true negative links. Precision is the share of the "
        "predictions that are true, and recall the share of the true links that are predicted. F1 "
        "balances the two, and average precision judges the whole ranking."
    )
    curves = {
        "this run": evaluation["model"]["curve"],
        f"by the count of {words_of(summary).dislikes}": evaluation["negIn"]["curve"],
    }
    table = evaluation_table(evaluation)
    shown = in_plain_words(table)
    return ReportSection("accuracy", "Accuracy", text, table, curves_chart(curves), shown=shown)


def in_plain_words(table: pd.DataFrame) -> pd.DataFrame:
    """Return an `evaluation_table` with headings and names that need no knowledge of the paper."""
    methods = {
        "^model$": "this run",
        "^negIn$": "every pair with a dislike",
        r"^negIn-K, K = (\d+) by hindsight": r"\1 or more dislikes, chosen in hindsight",
        "^query,": "the plain query,",
    }
    headings = {name: name.replace("P@", "precision of the best ") for name in table.columns}
    plainer = table.assign(method=table["method"].replace(methods, regex=True))
    return plainer.rename(columns=headings | {"flagged": "predicted"})


def _checks(summary: Summary) -> ReportSection | None:
    """Return the section on the checks that need no true negative links, or None if none ran."""
    sentences = []
    rows: list[tuple[str, float | None, float | None]] = []
    if review := summary.get("review"):
        rows.append(("precision by the review", review["precision"], None))
    if (held_out := summary.get("held_out")) and held_out["held_back"]:
        sentences.append(held_out_sentence(summary))
        dislikes = words_of(summary).dislikes
        sentences.append(f"In the table, the baseline ranks pairs by their count of {dislikes}.")
        if "query" in held_out:  # Runs of formats 1 to 3 lack it.
            of_query = held_out["query"]["average_precision"]
            sentences.append(
                f"The plain query also breaks that count's ties, by how many users the first "
                f"opposes and how many oppose the second. Its average precision is {of_query:.4f}."
            )
        ours = held_out["ranking"]
        count = held_out["count"]
        rows.append(("average precision", ours["average_precision"], count["average_precision"]))
        rows += [
            (f"precision at {int(k):,}", value, count["precision_at"].get(k))
            for k, value in ours["precision_at"].items()
        ]
    if stance := summary.get("stance"):
        sentences.append(stance_sentence(stance))
        rows.append(("AUC of the stance", stance.get("held_out_auc"), stance.get("lexicon_auc")))
    table = pd.DataFrame(rows, columns=["measure", "this run", "baseline"])
    return (
        ReportSection("checks", "Checks on your data", " ".join(sentences), table) if rows else None
    )


def _scores(scores: pd.DataFrame, model: Model, summary: Summary) -> ReportSection:
    counts = {
        name: scores[scores["is_negative"] == flag].groupby("score")["count"].sum()
        for name, flag in (("flagged", True), ("not flagged", False))
    }
    chart = histogram({name: band.to_dict() for name, band in counts.items()}, "score", "pairs")
    table = (
        pd.DataFrame(counts)
        .fillna(0)
        .astype(int)
        .sort_index()
        .rename_axis("score from")
        .reset_index()
    )
    meaning = (
        "the log-odds of a negative link"
        if model.calibrated and not model.chances
        else "a rank, not a probability"
    )
    text = (
        f"The scores of all pairs that were scored{with_known_links(summary)}. The higher the "
        f"score, the likelier is distrust. A score is {meaning}."
    )
    return ReportSection("scores", "Scores", text, table, chart, True)


def _weights(model: Model, summary: Summary) -> ReportSection:
    table = weight_table(model)
    words = words_of(summary)
    meanings = [with_labels(words.reworded(one), LETTERS) for one in table["meaning"]]
    shown = table.assign(meaning=meanings)
    charted = shown[:WEIGHTS_CHARTED]
    text = (
        f"These weigh the most in the score of a pair with a {words.dislike}, in which A is the "
        f"one who may distrust B. {_origin_of_weights(model, summary)}"
    )
    if (charted["feature"].isin(LIKES) & (charted["weight"] >= NOTICEABLE)).any():
        text += f" Some counts of {words.likes} raise the score. "
        text += WHY_LIKES.format(like=words.like)
    largest = charted.set_index("meaning")["weight"].to_dict()
    axis = "change in score for one standard deviation of log(1 + x)"
    chart = charts.bars(largest, axis, "{:+.2f}", (ORANGE, BLUE))
    return ReportSection("weights", "Weights", text, table, chart, True, shown)


def _origin_of_weights(model: Model, summary: Summary) -> str:
    """Return sentences on what the model's weights were learnt from."""
    svm = "No support vector machine (SVM) could be fitted"
    if model.peers and model.contrast == "known":
        svm = f"The fit learnt to tell {CONTRASTS['known']}"
    elif model.contrast in CONTRASTS:
        svm = f"A support vector machine (SVM) learnt to tell {CONTRASTS[model.contrast]}"
        if fit := summary.get("fit"):
            samples = fit["negative_samples"] + fit["positive_samples"]
            svm += f", on {samples:,} pairs"
    weights = "the weights that were learnt"
    if model.contrast != "uniform":
        weights = "fixed weights, which are the same on every site, added to what was learnt"
    if model.label_free:
        return f"They were fitted to a reviewer's answers. That fit started from {weights}. {svm}."
    return f"They are {weights}. {svm}."


def _labels(summary: Summary) -> ReportSection:
    """Return the section that counts the pairs at each step, from the disliked to the flagged."""
    labels = summary["labels"]
    predictions = summary["predictions"]
    by_source = predictions["scored_by_source"]
    steps = {DISLIKED: labels["neg_in"]}
    if summary["settings"]["labels"]["refine"]:
        steps["removed for violating status"] = -labels["removed"]
        steps["added for balanced support"] = labels["added"]
    steps["negative samples (NS)"] = labels["negatives"]
    steps["further candidates, by exposure"] = by_source.get("exposure", 0)
    steps["further candidates, by walks"] = sum(by_source.get(walk, 0) for walk in WALKS)
    if by_peers := by_source.get("peers"):
        steps["further candidates, by known negative links"] = by_peers
    steps["scored"] = predictions["scored"]
    steps["flagged"] = predictions["flagged"]
    table = pd.DataFrame(steps.items(), columns=["set", "pairs"])

    plainer = {
        DISLIKED: f"with a {words_of(summary).dislike} and no positive link",
        "negative samples (NS)": "taken as negative in training",
    }
    counts = {plainer.get(step, step): count for step, count in steps.items() if step != "flagged"}
    counts["predicted"] = predictions["predicted"]
    if predictions["known"]:
        counts["given as known negative links"] = predictions["known"]
    shown = pd.DataFrame(counts.items(), columns=["set", "pairs"])
    chart = charts.bars(counts, "pairs")
    return ReportSection(
        "labels", "From the data to the predictions", "", table, chart, True, shown
    )


def _dropped(summary: Summary) -> ReportSection:
    counts = {
        f"{table}: {cause.replace('_', ' ')}": count
        for table, causes in summary["dropped"].items()
        for cause, count in causes.items()
    }
    table = pd.DataFrame(counts.items(), columns=["cause", "rows"])
    occurring = {cause: count for cause, count in counts.items() if count}
    chart = charts.bars(occurring, "rows") if occurring else None
    return ReportSection(
        "dropped", "What cleaning dropped", "" if chart else "Nothing.", table, chart, True
    )
