"""The report of `train` and `predict`."""

import pandas as pd

from nelp_spark.method.candidates.proposals import WALKS
from nelp_spark.method.feature_names import LIKES, PAIR
from nelp_spark.model.model import Model
from nelp_spark.model.weights import weight_table
from nelp_spark.results.pages import charts
from nelp_spark.results.pages.charts import BLUE, ORANGE, histogram, over_time
from nelp_spark.results.pages.evaluation import evaluation_table
from nelp_spark.results.pages.explanation import NOTICEABLE, reasons
from nelp_spark.results.pages.findings import (
    WHY_LIKES,
    held_out_sentence,
    review_sentence,
    stance_sentence,
    time_sentences,
)
from nelp_spark.results.pages.groups import groups_section
from nelp_spark.results.pages.page import (
    Headlines,
    Report,
    ReportSection,
    curves_chart,
    inputs_section,
)
from nelp_spark.results.pages.pair_page import pair_list
from nelp_spark.results.pages.reliability import reliability_sentences
from nelp_spark.summary.explanation import PairExplanation
from nelp_spark.summary.run import FlagsOverTime, Summary

PAIRS_DRAWN = 10
WEIGHTS_CHARTED = 12
CONTRASTS = {
    "repeats": "pairs with repeated dislikes from pairs with one",
    "likes": "pairs with a dislike from pairs with likes alone",
    "proposed": "the proposed pairs with a dislike from the other proposed pairs",
    "uniform": "the negative samples from random pairs",
    "known": "the known negative links from the other candidates",
}


def run_report(
    summary: Summary,
    model: Model,
    scores: pd.DataFrame,
    explained: list[PairExplanation],
    groups: pd.DataFrame | None,
) -> Report:
    """Return a run's report. Totals and groups come first, as they are surer than single pairs.

    `scores` counts the pairs in each band of score, `explained` holds the explanations of the top
    pairs, and `groups` the negative links from each group to each.
    """
    headlines: Headlines = {
        "users": summary["network"]["users"],
        "positive links": summary["network"]["links"],
        "pairs scored": summary["predictions"]["scored"],
        "flagged as negative": summary["predictions"]["flagged"],
    }
    sections = [] if groups is None else [groups_section(summary, groups)]
    flags = summary.get("flags_over_time")
    if flags and flags["flagged_with_a_dislike"] and len(set(flags["period_starts"])) > 1:
        sections.append(_over_time(flags))
    sections.append(_top(explained))
    if evaluation := summary.get("evaluation"):
        headlines[f"F1 (negIn: {evaluation['negIn']['f1']:.4f})"] = evaluation["model"]["f1"]
        curves = curves_chart(
            {"model": evaluation["model"]["curve"], "negIn": evaluation["negIn"]["curve"]}
        )
        text = (
            f"Against {evaluation['true_links']:,} true negative links. negIn is everyone who "
            "disliked someone and does not link to them, ranked by the number of dislikes. "
            "negIn-K asks for at least K dislikes, at the K that does best on this very truth."
        )
        sections.append(
            ReportSection("accuracy", "Accuracy", text, evaluation_table(evaluation), curves)
        )
    if checks := _checks(summary):
        sections.append(checks)
    sections += [_scores(scores, model), _weights(model, summary), _labels(summary)]
    sections += [inputs_section(summary), _dropped(summary)]
    findings = [*reliability_sentences(summary), *time_sentences(summary)]
    return Report("Predicted negative links", summary, headlines, sections, findings)


def _checks(summary: Summary) -> ReportSection | None:
    """Return the section on the checks that need no true negative links, or None if none ran."""
    sentences = []
    rows: list[tuple[str, float | None, float | None]] = []
    if review := summary.get("review"):
        sentences.append(review_sentence(review))
        rows.append(("precision by the review", review["precision"], None))
    if (held_out := summary.get("held_out")) and held_out["held_back"]:
        sentences.append(held_out_sentence(held_out))
        sentences.append("That count is the baseline. A later dislike is not a negative link.")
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


def _over_time(flags: FlagsOverTime) -> ReportSection:
    starts = flags["period_starts"]
    dislikes = flags["dislikes"]
    flagged = flags["flagged_with_a_dislike"]
    text = (
        f"The dislikes from src to dst of all flagged pairs, in {len(starts)} equal periods from "
        f"the first opinion to the last. Of the {flagged:,} flagged pairs with a dislike, "
        f"{flagged - flags['stale']:,} had one in the last {flags['stale_after']}."
    )
    table = pd.DataFrame({"period from": starts, "dislikes": dislikes})
    chart = over_time(starts, dislikes, "dislikes")
    return ReportSection("over_time", "Dislikes over time", text, table, chart, True)


def _top(explained: list[PairExplanation]) -> ReportSection:
    rows = [
        (
            str(found["pair"]["src"]),
            str(found["pair"]["dst"]),
            found["pair"]["score"],
            found["pair"]["counts"]["dislikes_forward"],
            found["pair"]["counts"]["likes_forward"],
            reasons(found),
        )
        for found in explained
    ]
    table = pd.DataFrame(
        rows, columns=["src", "dst", "score", "dislikes", "likes", "what raises the score most"]
    )
    names = {user: name for found in explained for user, name in found["names"].items()}
    if any(user in names for end in PAIR for user in table[end]):
        for at, end in enumerate(PAIR, 2):
            table.insert(at, f"{end} name", [names.get(user) for user in table[end]])
    text = (
        "The pairs with the highest scores. Open one to see why; nelp explain does the same for "
        "any scored pair."
    )
    return ReportSection(
        "top_pairs", "Top pairs", text, table, pair_list(explained[:PAIRS_DRAWN]), True
    )


def _scores(scores: pd.DataFrame, model: Model) -> ReportSection:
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
    return ReportSection(
        "scores",
        "Scores",
        f"Higher means more likely negative. A score is {meaning}.",
        table,
        chart,
        True,
    )


def _weights(model: Model, summary: Summary) -> ReportSection:
    table = weight_table(model)
    charted = table[:WEIGHTS_CHARTED]
    text = (
        "These weigh the most in the score of a disliked pair, in which src is the one who may "
        f"distrust dst. {_origin_of_weights(model, summary)}"
    )
    if (charted["feature"].isin(LIKES) & (charted["weight"] >= NOTICEABLE)).any():
        text += f" Some counts of likes raise the score. {WHY_LIKES}"
    largest = charted.set_index("meaning")["weight"].to_dict()
    axis = "change in score for one standard deviation of log(1 + x)"
    chart = charts.bars(largest, axis, "{:+.2f}", (ORANGE, BLUE))
    return ReportSection("weights", "Weights", text, table, chart, True)


def _origin_of_weights(model: Model, summary: Summary) -> str:
    """Return sentences on what the model's weights were learnt from."""
    svm = "No SVM could be fitted"
    if model.peers and model.contrast == "known":
        svm = f"The fit learnt to tell {CONTRASTS['known']}"
    elif model.contrast in CONTRASTS:
        svm = f"An SVM learnt to tell {CONTRASTS[model.contrast]}"
        if fit := summary.get("fit"):
            samples = fit["negative_samples"] + fit["positive_samples"]
            svm += f", on {samples:,} samples and {fit['couples']:,} couples"
    weights = "the SVM's weights"
    if model.contrast != "uniform":
        weights = "fixed weights, which are the same on every site, added to what was learnt"
    if model.label_free:
        return f"They were fitted to a reviewer's answers. That fit started from {weights}. {svm}."
    return f"They are {weights}. {svm}."


def _labels(summary: Summary) -> ReportSection:
    """Return the section that counts the pairs at each step, from the disliked to the flagged."""
    labels = summary["labels"]
    predictions = summary["predictions"]
    steps = {"disliked and not linked (negIn)": labels["neg_in"]}
    if summary["settings"]["labels"]["refine"]:
        steps["removed for violating status"] = -labels["removed"]
        steps["added for balanced support"] = labels["added"]
    steps |= {
        "negative samples (NS)": labels["negatives"],
        "further candidates, by exposure": predictions["scored_by_source"].get("exposure", 0),
        "further candidates, by walks": sum(
            predictions["scored_by_source"].get(w, 0) for w in WALKS
        ),
    }
    if by_peers := predictions["scored_by_source"].get("peers"):
        steps["further candidates, by known negative links"] = by_peers
    steps["scored"] = predictions["scored"]
    steps["flagged"] = predictions["flagged"]
    table = pd.DataFrame(steps.items(), columns=["set", "pairs"])
    return ReportSection(
        "labels", "Labels and candidates", "", table, charts.bars(steps, "pairs"), True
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
