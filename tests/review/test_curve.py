import numpy as np
import pytest

from nelp_spark.results.questions.review_sheet import quotas_of
from nelp_spark.steps.review.curve import fit_curve
from nelp_spark.steps.review.ranking import Steps

RANKED = np.unique(np.geomspace(1, 5_000, 60).astype(int))
STEPS = Steps(3 - np.log(RANKED) * 0.7, RANKED)


def cliff(rng):
    return np.where(rng.uniform(50, 500) >= RANKED, 0.8, 0.01)


def flat(rng):
    return 0.01


def smooth(rng):
    return 1 / (1 + (RANKED / rng.uniform(30, 1500)) ** rng.uniform(0.4, 1.5))


def reviews(shape, answers, trials):
    """Return how often the interval holds the precision, and its mean width."""
    rng, quotas, found = np.random.default_rng(0), quotas_of(STEPS, answers), []
    for seed in range(trials):
        hits = rng.binomial(STEPS.sizes, shape(rng))
        yes = rng.hypergeometric(hits, STEPS.sizes - hits, quotas)
        curve = fit_curve(STEPS, yes, quotas - yes, seed)
        last = curve.best_step()
        _, low, high = curve.precision(last)
        found.append((low <= hits[: last + 1].sum() / RANKED[last] <= high, high - low))
    return np.mean(found, axis=0)


@pytest.mark.parametrize("trials", [40, pytest.param(200, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("shape", "answers", "widest"), [(cliff, 100, 0.25), (flat, 30, 0.12), (smooth, 100, 0.25)]
)
def test_the_interval_holds_the_precision_whatever_the_shape(
    monkeypatch, shape, answers, widest, trials
):
    monkeypatch.setattr("nelp_spark.steps.review.curve.DRAWS", 600)
    covered, width = reviews(shape, answers, trials)
    assert covered >= 0.85 and width < widest


@pytest.mark.parametrize("share", [0, 1])
def test_the_precision_is_known_once_every_pair_is_answered(share):
    yes = STEPS.sizes * share
    curve = fit_curve(STEPS, yes, STEPS.sizes - yes, 0)
    assert curve.precision(curve.best_step()) == (share, share, share)
