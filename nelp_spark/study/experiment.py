"""The paper's section 5: baselines, components, the sweep of Cb, and transfer between sites."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, stdev
from typing import Any

from nelp_spark.engines.protocol import Engine, Rows, as_frame
from nelp_spark.engines.queries import count_rows, distinct_pairs, numbered_pairs
from nelp_spark.errors import InputError
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import Batch, Rule, stacked
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.model.fit import fit_model
from nelp_spark.model.model import Model
from nelp_spark.model.predictions import READS
from nelp_spark.settings import Fit, Settings, preset
from nelp_spark.steps.candidates import PreparedSite
from nelp_spark.steps.metrics import METRICS, RANKINGS, Scores, measure, ranking, trace_curves
from nelp_spark.steps.network import build_network
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.sample import draw_sample
from nelp_spark.study.baselines import measure_baselines
from nelp_spark.study.link_prediction import predict_positive_links

SWEEP = (0.0, 0.001, 0.01, 0.05, 0.1, 0.5, 1.0)
NELP, UNREFINED, RBF, DEFAULT = "NeLP", "NeLP-negIn", "NeLP, RBF kernel", "nelp-spark default"


@dataclass(frozen=True)
class Variant:
    """One row of an experiment: the settings with which a model is fitted on a set of labels."""

    features: str
    fit: Fit
    weighted: bool = True


@dataclass(frozen=True)
class StudiedSite:
    prepared: dict[str, PreparedSite]
    truth: Rows
    """Those of the `true_links` whose users are in the network."""
    true_links: int
    graph: Graph
    """That of the refined label set, and the edges `truth`."""


def run_experiment(
    engine: Engine, networks: Sequence[tuple[Inputs, Table]], settings: Settings, seeds: list[int]
) -> dict[str, Any]:
    """Run everything on the first network, and transfer between it and a second one."""
    paper = preset("paper").changed(
        {"fit": settings.fit.model_dump(include={"samples", "couples", "landmarks"})}
    )
    sites = [_prepare(engine, inputs, truth, settings, paper) for inputs, truth in networks]
    home, fit = sites[0], paper.fit

    def like_paper(weighted: bool = True, **changes: Any) -> Variant:
        return Variant("refined", fit.model_copy(update=changes), weighted)

    methods = {
        UNREFINED: Variant("unrefined", fit),
        NELP: like_paper(),
        RBF: like_paper(kernel="rbf"),
        DEFAULT: Variant("default", settings.fit),
    }
    rows = [
        (fit.cn, True, fit.cb),
        (1.0, True, fit.cb),
        (fit.cn, False, fit.cb),
        (fit.cn, True, 0.0),
        (1.0, False, 0.0),
    ]
    components = {
        f"Cn = {cn:g}, c_j = {'f(x)' if weighted else '1'}, Cb = {cb:g}": like_paper(
            weighted, cn=cn, cb=cb
        )
        for cn, weighted, cb in rows
    }
    sweep = {f"{cb:g}": like_paper(cb=cb) for cb in SWEEP}
    variants = list(dict.fromkeys([*methods.values(), *components.values(), *sweep.values()]))
    models = _fit(engine, home, variants, seeds)
    scores = _measure(engine, home, models)

    def table(
        named: dict[str, Variant], scores: dict[Variant, list[Scores]] = scores
    ) -> list[Scores]:
        return [_spread(name, scores[variant]) for name, variant in named.items()]

    with engine.progress.stage("measuring the baselines"):
        baselines = measure_baselines(engine, home.graph, home.truth, home.true_links)
    results: dict[str, Any] = {
        "true_links": home.true_links,
        "comparison": [_spread(name, [one]) for name, one in baselines.items()] + table(methods),
        "curves": {"negIn": baselines["negIn"]["curve"]}
        | {name: scores[methods[name]][0]["curve"] for name in (NELP, DEFAULT)},
        "components": table(components),
        "sweep": table(sweep),
        "transfer": [],
    }
    if len(sites) > 1:
        shared = {name: methods[name] for name in (NELP, DEFAULT)}
        ours = {variant: models[variant] for variant in shared.values()}
        theirs = _fit(engine, sites[1], list(ours), seeds)
        runs = {
            "this on this": scores,
            "other on this": _measure(engine, home, theirs),
            "other on other": _measure(engine, sites[1], theirs),
            "this on other": _measure(engine, sites[1], ours),
        }
        for run, found in runs.items():
            trained, tested = run.split(" on ")
            results["transfer"] += [
                {"trained_on": trained, "tested_on": tested} | row for row in table(shared, found)
            ]
    network = home.prepared["default"].network
    results["link_prediction"] = predict_positive_links(engine, network, home.truth, settings)
    return results


def _prepare(
    engine: Engine, inputs: Inputs, truth: Table, settings: Settings, paper: Settings
) -> StudiedSite:
    network = build_network(engine, inputs, paper.model_copy(update={"time": settings.time}))
    encoded = engine.store(numbered_pairs(as_frame(truth.frame), network.users), "truth")
    if len(encoded) == 0:
        raise InputError(f"{truth.label}: none of its links joins two users of the network.")
    unrefined = paper.changed({"labels": {"refine": False}})
    variants = {"default": settings, "refined": paper, "unrefined": unrefined}
    prepared = {name: prepare(engine, network, chosen) for name, chosen in variants.items()}
    graph = prepared["refined"].network.graph.adding(truth=Edges(encoded.shared()))
    return StudiedSite(prepared, encoded, count_rows(distinct_pairs(as_frame(truth.frame))), graph)


def _fit(
    engine: Engine, site: StudiedSite, variants: list[Variant], seeds: list[int]
) -> dict[Variant, list[Model]]:
    models: dict[Variant, list[Model]] = {variant: [] for variant in variants}
    for seed in seeds:
        # The variants of one label set differ in nothing that the draw depends on.
        fits = {variant.features: variant.fit for variant in variants}
        samples = {
            name: draw_sample(engine, site.prepared[name], fit, seed) for name, fit in fits.items()
        }
        with engine.progress.stage("fitting"):
            for variant in variants:
                sample = samples[variant.features]
                if not variant.weighted:
                    ones = sample.rows["weight"].where(sample.rows["weight"].isna(), 1)
                    sample = replace(sample, rows=sample.rows.assign(weight=ones))
                models[variant].append(fit_model(sample, variant.fit).model)
    return models


def _measure(
    engine: Engine, site: StudiedSite, models: dict[Variant, list[Model]]
) -> dict[Variant, list[Scores]]:
    """Score and measure all models that share a table of candidates in one pass over it."""
    results: dict[Variant, list[Scores]] = {variant: [] for variant in models}
    with engine.progress.stage("scoring and measuring"):
        for name in dict.fromkeys(variant.features for variant in models):
            runs = [(v, model) for v in models if v.features == name for model in models[v]]
            rule = Rule(partial(_rankings, site.graph, [m for _, m in runs]), READS, RANKINGS)
            candidates = site.prepared[name]
            steps = trace_curves(
                engine, engine.apply(candidates.features.then(rule), candidates.pairs)
            )
            for number, (variant, _) in enumerate(runs):
                results[variant].append(measure(steps, number, site.true_links))
    return results


def _rankings(graph: Graph, models: list[Model], pairs: Batch) -> Batch:
    hits, rankings = graph.outward("truth").has(pairs["src"], pairs["dst"]), []
    for number, model in enumerate(models):
        scores = model.score(pairs)
        rankings.append(ranking(number, scores, model.passes(scores, pairs), hits))
    return stacked(*rankings)


def _spread(name: str, runs: list[Scores]) -> Scores:
    row: Scores = {"method": name}
    for metric in METRICS:
        values = [run[metric] for run in runs]
        row |= {
            metric: fmean(values),
            f"{metric}_spread": stdev(values) if len(values) > 1 else 0.0,
        }
    return row
