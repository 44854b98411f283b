"""Give a model the ranking, the cut-off and the probabilities that a reviewer's answers support."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.special import expit, logit

from nelp_spark.engines.protocol import Engine, Frame, Rows, to_arrow, whole
from nelp_spark.engines.queries import with_numbers
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import TableSource
from nelp_spark.method.batches import PAIRS, Array
from nelp_spark.method.feature_names import PAIR
from nelp_spark.model.format_1 import Blend
from nelp_spark.model.model import Chances, Model
from nelp_spark.model.model_file import SVM_ADDS_NOTHING, SavedModel
from nelp_spark.model.reviewed import SHEET_SIZE, LearntRanking, learn_ranking
from nelp_spark.model.samples import Sample
from nelp_spark.settings import Cutoff
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.review.curve import CONFIDENCE, Curve, fit_curve
from nelp_spark.steps.review.ranking import Steps, rank_in_steps, undecided
from nelp_spark.steps.review.sheet import SheetAnswers, read_review
from nelp_spark.steps.review.sheet_rows import label_of
from nelp_spark.steps.sample import describe_pairs, draw_sample
from nelp_spark.steps.scoring import scorer_for
from nelp_spark.summary.run import ReviewFacts, Summary
from nelp_spark.system.memory import one_blas_thread

REPLACES_REVIEW = (
    "The cut-off that you set replaces the review's, so the review's precision is not that of the "
    "flagged pairs."
)
FEWEST_ANSWERS = 10
# Another sheet is advised if it would move a typical score by this share of the scores' spread.
HELPFUL_SHIFT = 0.1
# Sheets come from earlier rankings, so the answers are no random sample of the learnt one. That
# moves the precision by about so many log-odds on the real sets, and the interval allows for it.
SELECTION_SPREAD = 0.3


@dataclass(frozen=True)
class Sheets:
    """The answers on all of a reviewer's sheets, and the sheets' names for a message."""

    label: str
    review: SheetAnswers


@dataclass(frozen=True)
class ReviewedModel:
    """A model after it has learnt from a reviewer's answers."""

    saved: SavedModel
    facts: Summary
    """The summary's section `review`, or nothing if there was no review."""
    answers: Rows | None = None
    """The answers about ranked pairs, by the users' numbers."""
    unanswered: Rows | None = None
    """The pairs that the sheets left blank, by the users' numbers, if there are any."""


def read_sheets(engine: Engine, given: Sequence[TableSource] | None) -> Sheets | None:
    """Return the answers on a reviewer's sheets (paths or tables), or None if none is given."""
    if not given:
        return None
    sheets = [engine.location(one) if isinstance(one, str) else one for one in given]
    return Sheets(", ".join(map(label_of, sheets)), read_review(*sheets))


def learn_from_review(
    engine: Engine,
    prepared: PreparedSite,
    saved: SavedModel,
    sheets: Sheets | None,
    sample: Sample | None = None,
) -> ReviewedModel:
    """Return the model with the cut-off and the probabilities that a reviewer's answers support.

    With the setting `review.learn`, the answers change its ranking too. The precision is then
    estimated from scores that were fitted without the pair's own answer. With no sheets, the model
    stays as it is.
    """
    if sheets is None:
        return ReviewedModel(saved, {})
    settings = saved.settings
    learns = settings.review.learn
    if learns and saved.model.blend != Blend():
        raise InputError("A model of format 1 cannot learn from a review. Train a new one.")
    if learns and sample is None:
        sample = draw_sample(engine, prepared, settings.fit, settings.seed)

    with engine.progress.stage("applying the review"):
        constants = scorer_for(prepared, saved.model, settings.cutoff).constant_features
        rows = _answered_pairs(engine, prepared, sheets).assign(**constants)
        answers = _as_rows(engine, rows[[*PAIR, "negative"]])
        learnt = None
        if learns and sample is not None:
            candidates = sample.candidates.assign(**constants)
            with one_blas_thread():
                learnt = learn_ranking(saved.model, candidates, rows, sample.site)
        model = learnt.model if learnt else saved.model
        scores = learnt.unseen_scores if learnt else model.score(rows)
        steps = _ranking_of(engine, prepared, model, settings.cutoff, answers if learns else None)
        curve = _curve_of(steps, scores, rows["negative"].to_numpy(bool), learns, settings.seed)

    last = _last_step_to_flag(curve, learnt, len(rows))
    facts = _review_facts(curve, last, rows, learnt)
    if settings.cutoff != Cutoff():
        engine.progress.warn(REPLACES_REVIEW)
    # The other notes are about what the review has replaced.
    notes = [note for note in saved.notes if note == SVM_ADDS_NOTHING and not learns]
    reviewed = replace(saved, model=_calibrated(model, curve, last), notes=notes)
    blanks = sheets.review.unanswered
    unanswered = engine.store(_numbered(engine, prepared, blanks)) if len(blanks) else None
    return ReviewedModel(reviewed, {"review": facts}, answers, unanswered)


def _ranking_of(
    engine: Engine, prepared: PreparedSite, model: Model, cutoff: Cutoff, answered: Rows | None
) -> Steps:
    """Return the model's ranking of the candidates, without known links and `answered` pairs."""
    scoring = prepared.features.then(scorer_for(prepared, model, cutoff).scores)
    scored = whole(engine.store(engine.apply(scoring, prepared.pairs)))
    ranked = undecided(scored) if answered is None else undecided(scored, answered)
    return rank_in_steps(engine, ranked)


def _last_step_to_flag(curve: Curve, learnt: LearntRanking | None, answers: int) -> int:
    """Return the index of the last step (a run of ranks) to flag, for the best expected F1.

    If the answers have changed the ranking (`learnt`), the number of flags is a weighted geometric
    mean of that best number and the number before any review. The latter weighs as much as one
    sheet of answers.
    """
    best = curve.best_step()
    if learnt is None:
        return best
    ranked = curve.steps.ranked
    log_flags = np.log1p([learnt.label_free_flags, ranked[best]])
    wanted = np.average(log_flags, weights=(SHEET_SIZE, answers))
    return int(np.argmin(abs(np.log1p(ranked) - wanted)))


def _review_facts(
    curve: Curve, last: int, answered: pd.DataFrame, learnt: LearntRanking | None
) -> ReviewFacts:
    """Return the summary's section `review`, for flags that end at the step `last`."""
    precision, low, high = curve.precision(last)
    facts: ReviewFacts = {
        "answers": len(answered),
        "negative": int(answered["negative"].sum()),
        "flagged": int(curve.steps.ranked[last]),
        "precision": precision,
        "interval": [low, high],
        "confidence": CONFIDENCE,
        "learnt": learnt is not None,
    }
    if learnt:
        are_pairs_left = curve.steps.ranked[-1] > facts["negative"] + FEWEST_ANSWERS
        facts["expected_shift"] = learnt.expected_shift
        facts["another_sheet_helps"] = bool(
            learnt.expected_shift >= HELPFUL_SHIFT and are_pairs_left
        )
    return facts


def _calibrated(model: Model, curve: Curve, last: int) -> Model:
    """Return the model with the curve's probabilities, and with a cut-off after the step `last`."""
    scores = curve.steps.least_score
    chances = Chances(scores[::-1].tolist(), curve.chances[::-1].tolist())
    threshold = float(scores[last])
    return replace(
        model, threshold=threshold, flag_disliked=False, chances=chances, calibrated=True
    )


def _as_rows(engine: Engine, table: pd.DataFrame) -> Rows:
    return engine.from_arrow(pa.Table.from_pandas(table, preserve_index=False))


def _numbered(engine: Engine, prepared: PreparedSite, pairs: pd.DataFrame) -> Frame:
    """Return `pairs` with user numbers in place of ids, less any that name an unknown user."""
    listed = whole(_as_rows(engine, pairs))
    return with_numbers(listed, prepared.network.users, *PAIR)


def _answered_pairs(engine: Engine, prepared: PreparedSite, sheets: Sheets) -> pd.DataFrame:
    """Return the features of the candidates that have an answer, which is in the column `negative`.

    Known negative links and positive links are left out, because no score decides about them.
    """
    network = prepared.network
    total = len(sheets.review.answers)
    numbered = _numbered(engine, prepared, sheets.review.answers)
    rows = to_arrow(prepared.pairs.select(*PAIRS).join(numbered, PAIR, "inner")).to_pandas()
    rows = rows.merge(describe_pairs(engine, network, network.graph, rows), on=PAIR)
    rows = rows[~rows["known"] & (rows["shortest_path"] != 1)].sort_values(PAIR)
    if len(rows) < FEWEST_ANSWERS:
        raise InputError(
            f"{sheets.label}: {len(rows)} of its {total:,} answers are about pairs that this "
            f"run ranks, and it takes {FEWEST_ANSWERS}. Is it a sheet from this network?"
        )
    if len(rows) < total:
        engine.progress.warn(
            f"{sheets.label}: {total - len(rows):,} of {total:,} answers are left out, "
            "because this run does not rank their pairs."
        )
    if not rows["negative"].any():
        engine.progress.warn(f"{sheets.label}: no answer is yes, so any cut-off is a guess.")
    return rows


def _curve_of(steps: Steps, scores: Array, negative: Array, are_decided: bool, seed: int) -> Curve:
    """Return the chance of a negative link along the ranking, given the answered pairs' scores.

    `negative` is true for each yes. With `are_decided`, an answer overrules the score of its own
    pair: at any cut-off each yes is flagged, and no other answered pair is. `steps` must then leave
    the answered pairs out.
    """
    if not len(steps.ranked):  # Every pair has been answered.
        steps = Steps(np.array([scores.max()]), np.zeros(1, int))
    at = steps.of(scores)
    yes = np.bincount(at[negative], minlength=len(steps.ranked))
    no = np.bincount(at[~negative], minlength=len(steps.ranked))
    if not are_decided:
        return fit_curve(steps, yes, no, seed)
    curve = fit_curve(replace(steps, ranked=steps.ranked + np.cumsum(yes + no)), yes, no, seed)
    flagged = replace(steps, ranked=steps.ranked + yes.sum())
    shares = (curve.hits - np.cumsum(yes)) / np.maximum(steps.ranked, 1)
    moves = np.random.default_rng(seed).normal(0, SELECTION_SPREAD, (len(shares), 1))
    return Curve(flagged, curve.chances, expit(logit(shares) + moves) * steps.ranked + yes.sum())
