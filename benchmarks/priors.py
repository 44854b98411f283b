"""Fit the default model's constants across the real sites, and judge each with itself left out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit
from scipy.stats import gmean

from benchmarks.accuracy import Tables
from benchmarks.data import REAL, Data
from benchmarks.sites import KnownSite, average_precision, load_site
from nelp_spark.method.batches import Array, Floats
from nelp_spark.model.cutoff import THRESHOLD, label_free_estimate, shares_to_flag
from nelp_spark.model.learner import Learner
from nelp_spark.model.priors import PRIORS, Priors
from nelp_spark.model.ranking import Terms, find_terms
from nelp_spark.settings import Fit

KINDS = ("disliked", "undisliked")
# A site counts n / (n + this) in the fit, where n is about its number of true links among pairs.
HALF_WEIGHT_AT, RIDGE, MOST_ROWS = 50, 0.3, 8_000
CUTOFFS = list(
    product(
        product((0.5, 0.7, 1, 1.4, 2), (3, 3.5, 4, 4.5, 5)),
        product((0.001, 0.003, 0.01), (0.1, 0.2, 0.3, 0.4, 0.6)),
    )
)
# The simulated site shapes no weight. It only rules out the cut-offs at which its F1 is below this.
LEAST_SIMULATED_F1 = 0.382
# These sets have the same positive links, so they are left out together.
STATES = ("sanctions", "states-disputes", "states-events")


@dataclass(frozen=True)
class SiteTerms:
    site: KnownSite
    terms: Terms
    values: dict[str, pd.DataFrame]
    """For each of `KINDS`, each term's value for those candidates, in a random order, and `hit`."""


def fit_and_judge(data: Data) -> Tables:
    if data.shared is None:
        return
    sites, simulated = (
        [_with_terms(data.shared / "data" / name) for name in REAL],
        _with_terms(data.large),
    )
    fitted = fit_with_cutoffs(sites, simulated)
    yield pd.DataFrame(
        [
            (f"{kind}: {name}", weight, getattr(PRIORS, kind)[name])
            for kind in KINDS
            for name, weight in getattr(fitted, kind).items()
        ]
        + [
            (f"{name} {at}", getattr(fitted, name)[at], getattr(PRIORS, name)[at])
            for name in ("flags_per_user", "flags_per_link")
            for at in (0, 1)
        ],
        columns=["constant", "fitted", "shipped"],
    )

    shipped = pd.DataFrame(_judge(one, PRIORS) for one in sites)
    left_out = _left_out(sites, partial(fit_weights, like=PRIORS))
    cut_again = _left_out(sites, partial(fit_with_cutoffs, simulated=simulated))
    table = left_out.join(cut_again[["F1", "AP"]], rsuffix=", cut-offs too")
    yield table.join(shipped[["F1", "AP"]], rsuffix=", shipped")
    yield pd.DataFrame([_judge(simulated, PRIORS)])
    means = {
        "shipped": _means(shipped),
        "left out": _means(left_out),
        "left out, cut-offs too": _means(cut_again),
    }
    for kind in KINDS:
        for name in getattr(PRIORS, kind):
            others = {term: 0.0 for term in getattr(PRIORS, kind) if term != name}
            fewer = replace(PRIORS, **{kind: others})  # type: ignore[arg-type]
            without = _left_out(sites, partial(fit_weights, like=fewer))
            means[f"left out, without {kind}: {name}"] = _means(without)
    yield pd.DataFrame([{"constants": name} | row for name, row in means.items()])


def fit_weights(sites: Sequence[SiteTerms], like: Priors) -> Priors:
    """Return `like` with the weights of its terms fitted to these sites. Its cut-offs stay."""
    disliked = _fit_weights(sites, "disliked", list(like.disliked))
    undisliked = _fit_weights(sites, "undisliked", list(like.undisliked))
    return replace(like, disliked=disliked, undisliked=undisliked)


def fit_with_cutoffs(sites: Sequence[SiteTerms], simulated: SiteTerms) -> Priors:
    """Return the weights that fit these sites, and then the best cut-offs for them.

    The cut-offs have the highest mean of log F1, in which any shortfall from negIn counts twice.
    """
    fitted = fit_weights(sites, PRIORS)
    options = [Priors(fitted.disliked, fitted.undisliked, *cutoff) for cutoff in CUTOFFS]
    ratios = np.log(
        [(_f1_of_each(one, options) + 1e-4) / one.site.baselines["negIn F1"] for one in sites]
    )
    shortfall = np.maximum(0, LEAST_SIMULATED_F1 - _f1_of_each(simulated, options))
    return options[int(np.argmax((ratios + np.minimum(ratios, 0)).mean(axis=0) - 10 * shortfall))]


def _with_terms(folder: Path) -> SiteTerms:
    site = load_site(folder)
    terms = find_terms(site.sample, Learner(site.sample.couples(), Fit(), 0))
    values, shuffled = {}, site.pairs.sample(frac=1, random_state=0)
    for kind, rows in zip(
        KINDS, (shuffled.query("disliked > 0"), shuffled.query("disliked == 0")), strict=True
    ):
        columns = {name: term(rows) for name, term in getattr(terms, kind).items()}
        values[kind] = pd.DataFrame(columns | {"hit": rows["hit"].to_numpy()})
    return SiteTerms(site, terms, values)


def _fit_weights(sites: Sequence[SiteTerms], kind: str, names: list[str]) -> dict[str, float]:
    """Return the weights of a ridge logistic regression with an intercept for each site."""
    tables = [one.values[kind][:MOST_ROWS] for one in sites]
    y, site = (
        np.concatenate([t["hit"] for t in tables]),
        np.repeat(range(len(tables)), [len(t) for t in tables]),
    )
    x = np.column_stack(
        [np.vstack([t[names] - t[names].mean() for t in tables]), np.eye(len(tables))[site]]
    )
    hits, rows = np.bincount(site, y) + 0.5, np.bincount(site) + 1
    counts = (1 / (hits * (1 - hits / rows) + HALF_WEIGHT_AT))[site]
    weights, ridge = (
        np.r_[np.zeros(len(names)), logit(hits / rows)],
        np.r_[[RIDGE] * len(names), [1e-6] * len(tables)],
    )
    for _ in range(8):  # Newton's method.
        chances = expit(x @ weights)
        hessian = (x.T * counts * chances * (1 - chances)) @ x + np.diag(ridge)
        weights += np.linalg.solve(hessian, x.T @ (counts * (y - chances)) - ridge * weights).clip(
            -0.5, 0.5
        )
    return {name: round(float(weight), 2) for name, weight in zip(names, weights, strict=False)}


def _f1_of_each(one: SiteTerms, options: Sequence[Priors]) -> Floats:
    """Return a site's F1 under each of some priors, which differ only in their cut-offs."""
    sizes = np.array([len(one.values[kind]) for kind in KINDS])
    shares = [
        shares_to_flag(one.site.sample.site, one.terms.trust, sizes[1], priors)
        for priors in options
    ]
    flagged, hits = np.rint(shares * sizes).astype(int), np.zeros(len(options))
    for at, kind in enumerate(KINDS):
        rows, weights = one.values[kind], pd.Series(getattr(options[0], kind))
        ranked: Array = rows["hit"].to_numpy()[
            np.argsort(-(rows[weights.index] @ weights).to_numpy())
        ]
        hits += np.r_[0, ranked.cumsum()][flagged[:, at]]
    return 2 * hits / (flagged.sum(axis=1) + one.site.true_links)


def _left_out(sites: Sequence[SiteTerms], fit: Callable[[list[SiteTerms]], Priors]) -> pd.DataFrame:
    """Return each site's figures under the priors that `fit` finds on the other sites."""

    def source(one: SiteTerms) -> str:
        return "states" if one.site.name in STATES else one.site.name

    return pd.DataFrame(
        _judge(one, fit([other for other in sites if source(other) != source(one)]))
        for one in sites
    )


def _judge(one: SiteTerms, priors: Priors) -> dict[str, object]:
    site = one.site
    scores = label_free_estimate(site.sample, one.terms, priors).scores(site.pairs)
    hits, flagged = site.pairs["hit"].to_numpy(), scores >= THRESHOLD
    f1 = 2 * hits[flagged].sum() / (flagged.sum() + site.true_links)
    return {
        "data": site.name,
        **site.baselines,
        "F1": f1,
        "AP": average_precision(scores, hits, site.true_links),
    }


def _means(rows: pd.DataFrame) -> dict[str, float]:
    below = (rows["F1"] < 0.95 * rows["negIn F1"]) | (rows["AP"] < 0.95 * rows["query AP"])
    return {
        "F1 over negIn-K's": gmean(rows["F1"] / rows["negIn-K F1"]),
        "AP over the count's": gmean(rows["AP"] / rows["count AP"]),
        "AP over the query's": gmean(rows["AP"] / rows["query AP"]),
        "least AP over the query's": (rows["AP"] / rows["query AP"]).min(),
        "sets below 0.95": int(below.sum()),
    }
