"""Complete a run whose pairs are scored: its evaluation, its groups, its summary and its report."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import narwhals as nw
import pandas as pd

from nelp_spark.engines.protocol import Engine, Frame, as_frame, to_arrow, whole
from nelp_spark.errors import InputError
from nelp_spark.inputs.checks.few_links import USERS_PER_LINK
from nelp_spark.inputs.table import Table
from nelp_spark.method.feature_names import ORDER, PAIR
from nelp_spark.method.site import Site
from nelp_spark.results.evaluation import evaluate_run
from nelp_spark.results.explanation import explain_pairs
from nelp_spark.results.groups.grouping import COMMUNITIES
from nelp_spark.results.groups.signed_graph import LIKES
from nelp_spark.results.over_time import flags_over_time
from nelp_spark.results.reports.run import run_report
from nelp_spark.results.runs.groups import with_groups
from nelp_spark.results.runs.job import GROUPS, LABELLED, NAMES, Job
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.steps.labels import LabelledNetwork
from nelp_spark.steps.scoring import TableWriter

TOP_PAIRS = 25


def describe_run(
    job: Job,
    engine: Engine,
    network: LabelledNetwork,
    run: StoredRun,
    write: TableWriter,
    truth: Table | None = None,
) -> StoredRun:
    """Return the whole run, given its scored tables and the facts of its fit."""
    facts = network_facts(job, network) | run.summary
    if truth is not None:
        compared = run.predictions, run.network, as_frame(truth.frame), run.known
        with engine.progress.stage("evaluating"):
            try:
                facts["evaluation"] = evaluate_run(engine, *compared)
            except InputError as error:  # The run is worth keeping without it.
                engine.progress.warn(f"{error} The run is not evaluated.")
    if network.clock:
        with engine.progress.stage("dating the flags"):
            tables = job.tables["posts"], job.tables["opinions"], run.predictions
            facts["flags_over_time"] = flags_over_time(engine, network.clock, *tables)
    if job.settings.time.half_life or job.chose_half_life:
        facts["time"] = {"half_life": job.settings.time.half_life, "chosen": job.chose_half_life}
    if names := job.tables.get(NAMES):
        run = replace(
            run, tables=run.tables | {NAMES: write(NAMES, _names_of(network, names), None)}
        )
    run = replace(run, summary=facts | {"notes": run.saved.notes}, skipped=job.skipped)
    run = with_groups(engine, run, network, job.tables.get(GROUPS), job.earlier, write)
    if network.site.has_too_few_links:
        note = _about_few_links(job, network.site, run.summary.get("groups"))
        run = replace(run, summary=run.summary | {"notes": [*run.saved.notes, note]})
    return summarised(engine, run, job.summary, ORDER)


def summarised(
    engine: Engine, run: StoredRun, summary: Callable[..., dict[str, Any]], features: list[str]
) -> StoredRun:
    """Return the run with the counts of its flags, and its report. `summary` has further facts."""
    with engine.progress.stage("summarising"):
        band = (nw.col("score").clip(-50, 50) * 10).floor() / 10.0
        scored = run.predictions.select("score", "source", "is_negative").with_columns(score=band)
        by_band = scored.group_by("score", "source", "is_negative").agg(count=nw.len())
        scores = to_arrow(by_band).to_pandas()
    flagged = scores[scores["is_negative"]]
    counts = {
        "feature_order": features,
        "scored": int(scores["count"].sum()),
        "flagged": int(flagged["count"].sum()),
        "scored_by_source": scores.groupby("source")["count"].sum().to_dict(),
        "flagged_by_source": flagged.groupby("source")["count"].sum().to_dict(),
    }
    run = replace(run, summary=summary(**run.summary | {"predictions": counts}))
    return replace(run, report=cache(partial(_report, engine, run, scores)))


def top_pairs(run: StoredRun, count: int) -> pd.DataFrame:
    """Return `src`, `dst`, `score` and `dislikes_forward` of the best pairs, from the best down."""
    scored, order = run.predictions.select(*PAIR, "score", "dislikes_forward"), ["score", *PAIR]
    top = to_arrow(scored.top_k(count, by=order, reverse=[False, True, True])).to_pandas()
    return top.sort_values(order, ascending=[False, True, True], ignore_index=True)


def network_facts(job: Job, network: LabelledNetwork) -> dict[str, Any]:
    """Return the counts of what cleaning kept and dropped, and of the label sets."""
    counts, links, posts = network.cleaned.counts, job.tables["links"], job.tables["posts"]
    dropped = {
        "links": {
            "not_positive": links.facts.get("other_sign", 0),
            "self_link": counts["self_links"],
            "repeated": links.rows - counts["self_links"] - counts["links"],
        },
        "posts": {"repeated": posts.rows - counts["authorships"]},
        "opinions": counts["opinions_dropped"],
    }
    kept = {name: counts[name] for name in ("users", "links", "posts", "likes", "dislikes")}
    return {"network": kept, "dropped": dropped, "labels": network.label_counts}


def _names_of(network: LabelledNetwork, names: Table) -> Frame:
    """Return one `name` for each `user` of the network who has any: the first in the alphabet."""
    users = network.users.select("id").with_columns(text=nw.col("id").cast(nw.String))
    given = as_frame(names.frame).select("name", text=nw.col("user").cast(nw.String)).drop_nulls()
    return (
        users.join(given, "text", "inner")
        .select("name", user="id")
        .group_by("user")
        .agg(nw.col("name").min())
    )


def _about_few_links(job: Job, site: Site, groups: dict[str, Any] | None) -> str:
    """Return the note that says what a site with too few links loses, and what stands in."""
    note = "There are no positive links."
    if site.links:
        note = (
            f"There are too few positive links to learn from: {site.links:,} among "
            f"{site.users:,} users, where it takes one for every {USERS_PER_LINK} users."
        )
    note += " So a dislike between friends cannot be told from one between foes."
    if groups and groups["source"] == COMMUNITIES:
        if groups["tied_by"] == LIKES:
            note += " Communities are found from likes instead."
        else:
            note += " There are also too few likes to find communities from."
    if job.stance and LABELLED not in job.tables and job.stance["facts"]["chosen"] != "learned":
        note += (
            " Replies are read by their sentiment alone, as links would teach how the site agrees."
        )
    return note


def _report(engine: Engine, run: StoredRun, scores: pd.DataFrame) -> dict[str, str]:
    if "network" not in run.summary:  # It was opened from a folder that has lost its summary.
        return {}
    top = top_pairs(run, TOP_PAIRS)
    pairs = list(zip(top["src"].tolist(), top["dst"].tolist(), strict=True))
    explained = explain_pairs(engine, run, pairs)
    table = run.table("groups")
    groups = None if table is None else to_arrow(whole(table)).to_pandas()
    return run_report(run.summary, run.saved.model, scores, explained, groups).files()
