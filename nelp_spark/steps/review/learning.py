"""Give a model the ranking, the cut-off and the probabilities that a reviewer's answers support."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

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
from nelp_spark.model.model import Chances
from nelp_spark.model.model_file import SVM_ADDS_NOTHING, SavedModel
from nelp_spark.model.reviewed import SHEET_SIZE, learn_ranking
from nelp_spark.model.samples import Sample
from nelp_spark.settings import Cutoff
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.review.curve import CONFIDENCE, Curve, fit_curve
from nelp_spark.steps.review.ranking import Steps, rank_in_steps, undecided
from nelp_spark.steps.review.sheet import SheetAnswers, read_review
from nelp_spark.steps.review.sheet_rows import label_of
from nelp_spark.steps.sample import describe_pairs, draw_sample
from nelp_spark.steps.scoring import scorer_for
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
    label: str
    review: SheetAnswers


@dataclass(frozen=True)
class ReviewedModel:
    saved: SavedModel
    facts: dict[str, Any]
    """For the summary."""
    answers: Rows | None = None
    """The answers about ranked pairs, by the users' numbers."""
    unanswered: Rows | None = None
    """The pairs that the sheets left blank, by the users' numbers, if there are any."""


def read_sheets(engine: Engine, given: Sequence[TableSource] | None) -> Sheets | None:
    """Return what all sheets say, each a path or a table, or None if there is no sheet."""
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
    """Return the model as the answers change it. With no sheets, it stays as it is.

    The precision is estimated from scores that were fitted without the pair's own answer.
    """
    if sheets is None:
        return ReviewedModel(saved, {})
    model, settings = saved.model, saved.settings
    if (learns := settings.review.learn) and model.blend != Blend():
        raise InputError("A model of format 1 cannot learn from a review. Train a new one.")
    if learns and sample is None:
        sample = draw_sample(engine, prepared, settings.fit, settings.seed)

    with engine.progress.stage("applying the review"):
        constants = scorer_for(prepared, model, settings.cutoff).constant_features
        rows = _answered_pairs(engine, prepared, sheets).assign(**constants)
        answers = engine.from_arrow(
            pa.Table.from_pandas(rows[[*PAIR, "negative"]], preserve_index=False)
        )
        scores, learnt = model.score(rows), None
        if learns and sample is not None:
            with one_blas_thread():
                learnt = learn_ranking(
                    model, sample.candidates.assign(**constants), rows, sample.site
                )
            model, scores = learnt.model, learnt.unseen_scores

        scoring = prepared.features.then(scorer_for(prepared, model, settings.cutoff).scores)
        scored = whole(engine.store(engine.apply(scoring, prepared.pairs)))
        steps = rank_in_steps(engine, undecided(scored, answers) if learns else undecided(scored))
        curve = _curve_of(steps, scores, rows["negative"].to_numpy(bool), learns, settings.seed)

    last, steps = curve.best_step(), curve.steps
    if learnt:  # The number of flags starts from the label-free one, which counts as one sheet.
        weights = SHEET_SIZE, len(rows)
        wanted = np.average(
            np.log1p([learnt.label_free_flags, steps.ranked[last]]), weights=weights
        )
        last = int(np.argmin(abs(np.log1p(steps.ranked) - wanted)))
    precision, *interval = curve.precision(last)
    facts: dict[str, Any] = {"answers": len(rows), "negative": int(rows["negative"].sum())}
    facts |= {"flagged": int(steps.ranked[last]), "precision": precision, "interval": interval}
    facts |= {"confidence": CONFIDENCE, "learnt": learns}
    if learnt:
        shift, is_left = (
            learnt.expected_shift,
            steps.ranked[-1] > facts["negative"] + FEWEST_ANSWERS,
        )
        facts |= {
            "expected_shift": shift,
            "another_sheet_helps": bool(shift >= HELPFUL_SHIFT and is_left),
        }
    if settings.cutoff != Cutoff():
        engine.progress.warn(REPLACES_REVIEW)

    chances = Chances(steps.least_score[::-1].tolist(), curve.chances[::-1].tolist())
    threshold = float(steps.least_score[last])
    model = replace(
        model, threshold=threshold, flag_disliked=False, chances=chances, calibrated=True
    )
    # The other notes are about what the review has replaced.
    notes = [note for note in saved.notes if note == SVM_ADDS_NOTHING and not learns]
    reviewed = replace(saved, model=model, notes=notes)
    unanswered = None
    if len(blanks := sheets.review.unanswered):
        unanswered = engine.store(_numbered(engine, prepared, blanks))
    return ReviewedModel(reviewed, {"review": facts}, answers, unanswered)


def _numbered(engine: Engine, prepared: PreparedSite, pairs: pd.DataFrame) -> Frame:
    """Return the rows whose `src` and `dst` are users of the network, by their numbers."""
    listed = whole(engine.from_arrow(pa.Table.from_pandas(pairs, preserve_index=False)))
    return with_numbers(listed, prepared.network.users, *PAIR)


def _answered_pairs(engine: Engine, prepared: PreparedSite, sheets: Sheets) -> pd.DataFrame:
    """Return the features and `negative` of the undecided candidates that have an answer."""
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
    """Return the curve that answers at these scores give.

    If they `are_decided`, `steps` lack them: each yes is then flagged at any cut-off, and no no is.
    """
    if not len(steps.ranked):  # Every pair has been answered.
        steps = Steps(np.array([scores.max()]), np.zeros(1, int))
    at = steps.of(scores)
    yes, no = (np.bincount(at[some], minlength=len(steps.ranked)) for some in (negative, ~negative))
    if not are_decided:
        return fit_curve(steps, yes, no, seed)
    curve = fit_curve(replace(steps, ranked=steps.ranked + np.cumsum(yes + no)), yes, no, seed)
    flagged = replace(steps, ranked=steps.ranked + yes.sum())
    shares = (curve.hits - np.cumsum(yes)) / np.maximum(steps.ranked, 1)
    moves = np.random.default_rng(seed).normal(0, SELECTION_SPREAD, (len(shares), 1))
    return Curve(flagged, curve.chances, expit(logit(shares) + moves) * steps.ranked + yes.sum())
