"""Repeat the experiments of the paper's section 5 on a site whose negative links are known.

They compare the method with baselines, leave out its parts one by one, vary the weight Cb of its
balance term, and test a model on another site.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import fmean, stdev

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
from nelp_spark.steps.metrics import METRICS, RANKINGS, measure, ranking, trace_curves
from nelp_spark.steps.network import build_network
from nelp_spark.steps.preparing import prepare
from nelp_spark.steps.sample import draw_sample
from nelp_spark.study.baselines import measure_baselines
from nelp_spark.study.link_prediction import predict_positive_links
from nelp_spark.summary.measures import Measures, SetMeasures
from nelp_spark.summary.study import ExperimentResults, MethodResult

SWEEP = (0.0, 0.001, 0.01, 0.05, 0.1, 0.5, 1.0)
NELP = "NeLP"
UNREFINED = "NeLP-negIn"
RBF = "NeLP, RBF kernel"
DEFAULT = "nelp-spark default"


@dataclass(frozen=True)
class Variant:
    """One row of an experiment: the settings with which a model is fitted on a set of labels."""

    features: str
    fit: Fit
    weighted: bool = True


@dataclass(frozen=True)
class StudiedSite:
    """A site that is prepared once for each way to choose labels, with its true negative links."""

    prepared: dict[str, PreparedSite]
    truth: Rows
    """Those of the `true_links` whose users are in the network."""
    true_links: int
    graph: Graph
    """The graph with the paper's corrected labels, and with the true links as the edges `truth`."""


def run_experiment(
    engine: Engine, networks: Sequence[tuple[Inputs, Table]], settings: Settings, seeds: list[int]
) -> ExperimentResults:
    """Return the results of all experiments on the first site, averaged over `seeds`.

    Each of `networks` is a site's tables and its true negative links. If there is a second, each
    site's models are also tested on the other.
    """
    paper = preset("paper").changed(
        {"fit": settings.fit.model_dump(include={"samples", "couples", "landmarks"})}
    )
    sites = [_prepare(engine, inputs, truth, settings, paper) for inputs, truth in networks]
    home = sites[0]
    methods = {
        UNREFINED: Variant("unrefined", paper.fit),
        NELP: _like_paper(paper.fit),
        RBF: _like_paper(paper.fit, kernel="rbf"),
        DEFAULT: Variant("default", settings.fit),
    }
    components = _components(paper.fit)
    sweep = {f"{cb:g}": _like_paper(paper.fit, cb=cb) for cb in SWEEP}
    variants = list(dict.fromkeys([*methods.values(), *components.values(), *sweep.values()]))
    models = _fit(engine, home, variants, seeds)
    scores = _measure(engine, home, models)
    with engine.progress.stage("measuring the baselines"):
        baselines, neg_in = measure_baselines(engine, home.graph, home.truth, home.true_links)

    main = {name: methods[name] for name in (NELP, DEFAULT)}
    curves = {name: scores[variant][0]["curve"] for name, variant in main.items()}
    transfer = _transfer(engine, sites, main, models, scores, seeds) if len(sites) > 1 else []
    network = home.prepared["default"].network
    return {
        "true_links": home.true_links,
        "comparison": [_spread(name, [one]) for name, one in baselines.items()]
        + _table(methods, scores),
        "curves": {"negIn": neg_in["curve"], **curves},
        "components": _table(components, scores),
        "sweep": _table(sweep, scores),
        "transfer": transfer,
        "link_prediction": predict_positive_links(engine, network, home.truth, settings),
    }


def _like_paper(fit: Fit, weighted: bool = True, **changes: float | str) -> Variant:
    return Variant("refined", fit.model_copy(update=changes), weighted)


def _components(fit: Fit) -> dict[str, Variant]:
    """Return five variants of the paper's method by name, which show what three of its parts add.

    One is whole, three each lack a part, and the last lacks all three. The parts are the cost Cn of
    negative examples, their weights c_j, and the balance term's weight Cb.
    """
    rows = [
        (fit.cn, True, fit.cb),
        (1.0, True, fit.cb),
        (fit.cn, False, fit.cb),
        (fit.cn, True, 0.0),
        (1.0, False, 0.0),
    ]
    components = {}
    for cn, weighted, cb in rows:
        name = f"Cn = {cn:g}, c_j = {'f(x)' if weighted else '1'}, Cb = {cb:g}"
        components[name] = _like_paper(fit, weighted, cn=cn, cb=cb)
    return components


def _transfer(
    engine: Engine,
    sites: list[StudiedSite],
    methods: dict[str, Variant],
    models: dict[Variant, list[Model]],
    scores: dict[Variant, list[Measures]],
    seeds: list[int],
) -> list[MethodResult]:
    """Return rows of F1, precision and so on for `methods` trained and tested across two sites.

    Each method gets four rows: trained on either site, and tested on either. `models` and `scores`
    are the fitted models and the measures that the first site has already.
    """
    ours = {variant: models[variant] for variant in methods.values()}
    theirs = _fit(engine, sites[1], list(ours), seeds)
    runs = {
        ("this", "this"): scores,
        ("other", "this"): _measure(engine, sites[0], theirs),
        ("other", "other"): _measure(engine, sites[1], theirs),
        ("this", "other"): _measure(engine, sites[1], ours),
    }
    return [
        {"trained_on": trained, "tested_on": tested, **row}
        for (trained, tested), found in runs.items()
        for row in _table(methods, found)
    ]


def _table(
    methods: dict[str, Variant], scores: dict[Variant, list[Measures]]
) -> list[MethodResult]:
    return [_spread(name, scores[variant]) for name, variant in methods.items()]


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
) -> dict[Variant, list[Measures]]:
    """Return each variant's measures (F1, precision and so on), one set for each of its models.

    All models that share a table of candidates are scored in one pass over it.
    """
    results: dict[Variant, list[Measures]] = {variant: [] for variant in models}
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
    hits = graph.outward("truth").has(pairs["src"], pairs["dst"])
    rankings = []
    for number, model in enumerate(models):
        scores = model.score(pairs)
        rankings.append(ranking(number, scores, model.passes(scores, pairs), hits))
    return stacked(*rankings)


def _spread(name: str, runs: Sequence[SetMeasures]) -> MethodResult:
    """Return the row of the method `name`: each measure's mean and standard deviation over `runs`.

    The standard deviation of "f1" is under "f1_spread", and so on.
    """
    values = {metric: [run[metric] for run in runs] for metric in METRICS}
    spreads = {metric: stdev(values[metric]) if len(runs) > 1 else 0.0 for metric in METRICS}
    return {
        "method": name,
        "f1": fmean(values["f1"]),
        "f1_spread": spreads["f1"],
        "precision": fmean(values["precision"]),
        "precision_spread": spreads["precision"],
        "recall": fmean(values["recall"]),
        "recall_spread": spreads["recall"],
        "average_precision": fmean(values["average_precision"]),
        "average_precision_spread": spreads["average_precision"],
    }
