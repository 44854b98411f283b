"""Training and predicting, step by step. The steps are in `steps/`, and run on either engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from nelp_spark.engines.protocol import Engine
from nelp_spark.inputs.table import Sources, TableSource
from nelp_spark.model.model_file import SavedModel
from nelp_spark.model.predictions import require_probabilities
from nelp_spark.results.describing import describe_run
from nelp_spark.results.runs.attempt import Attempt
from nelp_spark.results.runs.opening import StoredRun, open_run
from nelp_spark.settings import Settings
from nelp_spark.steps.corrections import corrections_of, forgotten_corrections
from nelp_spark.steps.half_life import choose_half_life
from nelp_spark.steps.held_out import check_on_held_out
from nelp_spark.steps.network import build_network
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.reading import SiteTables, read_site, with_replies_scored, with_truth
from nelp_spark.steps.review.learning import learn_from_review, read_sheets
from nelp_spark.steps.sample import draw_sample, fit_sample
from nelp_spark.steps.scoring import TableWriter, score_candidates
from nelp_spark.summary.run import Summary


@dataclass(frozen=True)
class Given:
    """All that a user gives a run, besides its settings. Nothing here has been read yet."""

    sources: Sources
    """Each table by its name, such as "links". An empty string leaves a table out on purpose."""
    reviewed: Sequence[TableSource] | None = None
    """Sheets with a reviewer's answers about pairs. An empty list leaves them out on purpose."""
    earlier: str | StoredRun | None = None
    """An earlier run, or its folder. The new run keeps that run's groups of users."""
    truth: str | None = None
    """The true negative links, to evaluate the run against."""


def train(
    attempt: Attempt, given: Given, settings: Settings, write: TableWriter | None
) -> StoredRun:
    """Fit a model to a site's tables, score the pairs that may be negative, and return the run.

    `write` stores each table of the run. If it is None, nothing is scored, and the run that comes
    back holds only the model.
    """
    engine = attempt.engine
    sheets = read_sheets(engine, given.reviewed)
    earlier = _opened(engine, given.earlier)
    site = read_site(engine, given.sources, settings.input)
    require_probabilities(settings.cutoff, bool(site.inputs.known or sheets))

    engine = attempt.sized_for(site.tables)
    site = with_replies_scored(engine, site, settings)
    half_life = choose_half_life(engine, site.inputs, settings)
    settings = half_life.applied_to(settings)
    corrections = _corrections(engine, given, site, settings, earlier)

    engine = attempt.resumed(settings, site.tables, site.stance)
    network = build_network(engine, site.inputs, settings)
    prepared = prepare(engine, network, settings)
    sample = draw_sample(engine, prepared, settings.fit, settings.seed)
    fitted = fit_sample(engine, sample, settings.fit)
    saved = SavedModel(
        fitted.model,
        settings,
        fitted.notes,
        site.as_read,
        site.stance,
        corrections=corrections,
        known_share=fitted.facts.get("known_share"),
    )
    if write is None:
        return StoredRun({}, saved, {})

    held_out = check_on_held_out(engine, site.inputs, network, settings)
    review = learn_from_review(engine, prepared, saved, sheets, sample)
    tables = score_candidates(
        engine, prepared, review.saved, review.answers, write, review.unanswered
    )

    # The true negative links are read only now, when nothing is left that they could affect.
    if given.truth:
        site = with_truth(engine, site, given.truth, settings.input)
    facts: Summary = {"fit": fitted.facts, "held_out": held_out, **review.facts, **half_life.facts}
    run = StoredRun(tables, review.saved, facts)
    return describe_run(attempt, engine, site, prepared.network, run, earlier, write)


def predict(attempt: Attempt, given: Given, saved: SavedModel, write: TableWriter) -> StoredRun:
    """Score a site with a saved model, and return the run.

    It scores the pairs that may be negative links, or the listed ones if a table of pairs is given.
    """
    engine = attempt.engine
    sheets = read_sheets(engine, given.reviewed)
    earlier = _opened(engine, given.earlier)
    require_probabilities(saved.settings.cutoff, saved.model.calibrated or bool(sheets))
    site = read_site(engine, given.sources, saved.settings.input)

    engine = attempt.sized_for(site.tables)
    site = with_replies_scored(engine, site, saved.settings, saved)
    half_life = choose_half_life(engine, site.inputs, saved.settings)
    settings = half_life.applied_to(saved.settings)
    corrections = _corrections(engine, given, site, settings, earlier, saved)
    saved = replace(saved, settings=settings, corrections=corrections)
    for note in saved.notes:
        engine.progress.note(note)
    if sliver := saved.sliver_warning(site.inputs.opinions.rows):
        engine.progress.warn(sliver)

    searches = saved.model.walks, saved.model.wide_walks, saved.model.peers
    engine = attempt.resumed(settings, site.tables, site.stance, *searches)
    network = build_network(engine, site.inputs, settings, ignores_outliers=saved.ignores_outliers)
    prepared = prepare(engine, network, settings, saved.model)
    review = learn_from_review(engine, prepared, saved, sheets)
    tables = score_candidates(
        engine, prepared, review.saved, review.answers, write, review.unanswered
    )

    facts: Summary = {**review.facts, **half_life.facts}
    if saved.known_share and saved.model.calibrated and not review.saved.model.chances:
        facts["known_share"] = saved.known_share
    run = StoredRun(tables, review.saved, facts)
    return describe_run(attempt, engine, site, prepared.network, run, earlier, write)


def read_as_for_training(
    attempt: Attempt, sources: Sources, settings: Settings
) -> tuple[SiteTables, Settings]:
    """Do the first steps of `train`, for a command that makes no run.

    Return the site's tables, with each reply read as a like, a dislike or neither. Return also the
    settings, in which an automatic half-life of opinions is replaced by the chosen one.
    """
    site = read_site(attempt.engine, sources, settings.input)
    engine = attempt.sized_for(site.tables)
    site = with_replies_scored(engine, site, settings)
    half_life = choose_half_life(engine, site.inputs, settings)
    return site, half_life.applied_to(settings)


def _opened(engine: Engine, run: str | StoredRun | None) -> StoredRun | None:
    """Return the run, which is opened first if it is given as the path of its folder."""
    if not isinstance(run, str):
        return run
    return open_run(engine, run) if run else None


def _corrections(
    engine: Engine,
    given: Given,
    site: SiteTables,
    settings: Settings,
    earlier: StoredRun | None,
    saved: SavedModel | None = None,
) -> list[str]:
    """Return the names of the user's corrections that shape this run, such as excluded users.

    Warn of each that the saved model or the earlier run had, and that was not given again.
    """
    arguments = dict([*given.sources.items(), ("reviewed", given.reviewed)])
    in_model = saved.corrections if saved else []
    in_earlier = earlier.saved.corrections if earlier else []
    forgotten = forgotten_corrections(engine.progress, arguments, in_model, in_earlier)
    # Answers decide their own pairs only where the ranking is learnt from them.
    has_answers = bool(given.reviewed) and settings.review.learn
    return corrections_of(site.inputs, has_answers, forgotten)
