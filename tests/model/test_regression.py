import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from nelp_spark.model.linear_score import LinearScore
from nelp_spark.model.regression import fit_correction

FEATURES = ["helps", "misleads", "constant"]
START = LinearScore({"misleads": 1.0}, -3.0)


def rows_of(count):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.exponential(3, (count, 2)), columns=FEATURES[:2]).assign(constant=0.7)
    rows["known"] = rng.random(count) < expit(2 * np.log1p(rows["helps"]) - 4)
    return rows


def test_the_correction_minimises_its_stated_loss():
    rows = rows_of(400)
    costs = np.where(rows["known"], 1.0, 3.0)
    logs = np.log1p(rows[FEATURES[:2]].to_numpy())
    z = (logs - logs.mean(axis=0)) / logs.std(axis=0)

    def loss(point):
        chances = expit(START(rows) + z @ point[:2] + point[2])
        log_loss = -np.log(np.where(rows["known"], chances, 1 - chances))
        return costs @ log_loss + 30 * point[:2] @ point[:2] / 2 + point[2] ** 2 / 2

    slow = minimize(loss, np.zeros(3))
    found = fit_correction(START, rows, FEATURES, costs)
    assert found.score(rows) == pytest.approx(z @ slow.x[:2] + slow.x[2], abs=1e-3)
    assert found.gain == pytest.approx(loss(np.zeros(3)) - slow.fun, abs=1e-4)
    assert found.score.weights["constant"] == 0


def test_many_rows_overrule_the_starting_score_and_a_few_do_not():
    few, many = (
        START + fit_correction(START, rows_of(count), FEATURES, np.ones(count)).score
        for count in (10, 20_000)
    )
    assert few.weights == pytest.approx({"misleads": 1, "helps": 0, "constant": 0}, abs=0.2)
    assert many.weights == pytest.approx({"misleads": 0, "helps": 2, "constant": 0}, abs=0.2)
