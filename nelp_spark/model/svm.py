"""Solve a support vector machine (SVM) with a cost for each sample and a penalty on its weights.

Its dual is a quadratic program, which goes to a solver of the package qpsolvers.
"""

import time
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qpsolvers import Problem, QPError, solve_problem
from scipy import sparse

from nelp_spark.errors import NelpError
from nelp_spark.method.batches import Floats

SOLVERS: dict[str, dict[str, Any]] = {
    "piqp": {"eps_abs": 1e-9, "eps_rel": 1e-10, "eps_duality_gap_rel": 1e-10},
    "clarabel": {"tol_gap_rel": 1e-10, "tol_feas": 1e-10},
}
LARGEST_GAP = 1e-6
# About this many samples go to the QP solver at first. The others start at a bound.
WORKING_SET = 600


@dataclass(frozen=True)
class Solution:
    weights: Floats
    intercept: float
    solver: str
    gap: float
    """The duality gap over all samples, relative to the objective."""
    seconds: float


def solve_svm(x: Floats, y: Floats, costs: Floats, penalty: Floats) -> Solution:
    """Return the weights w and the intercept b of a support vector machine.

    They minimise w'(I + penalty)w / 2 + sum(costs * max(0, 1 - y * (xw + b))). `x` has the shape
    (samples, features), and `y` holds +1 and -1. `penalty` has the shape (features, features), and
    keeps the scores of related pairs close.
    """
    started = time.perf_counter()
    values, vectors = np.linalg.eigh(np.eye(x.shape[1]) + penalty)
    whiten = vectors / np.sqrt(values)
    counted = costs > 0
    z = x[counted] @ whiten
    y = y[counted]
    costs = costs[counted]
    if len(np.unique(y)) < 2:
        raise NelpError("The fit needs samples of both classes, with a weight above zero.")
    failures = []
    for solver in SOLVERS:
        try:
            v, intercept, gap = _solve_dual(z, y, costs, solver)
            return Solution(whiten @ v, intercept, solver, gap, time.perf_counter() - started)
        except (ArithmeticError, QPError) as error:
            failures.append(f"{solver}: {error}")
    raise NelpError(f"The SVM dual was not solved ({'; '.join(failures)}).")


def _solve_dual(z: Floats, y: Floats, costs: Floats, solver: str) -> tuple[Floats, float, float]:
    """Return the SVM's weights, its intercept, and the relative gap to the best possible objective.

    Only the samples near the boundary go to the solver at first. That set is widened until the gap
    over all samples is at most `LARGEST_GAP`.
    """
    if len(y) > WORKING_SET:
        slack, width = _guess_slack(z, y, costs)
    else:
        slack = 0 * y
        width = np.inf
    free = np.abs(slack) <= max(2 * width, np.sort(np.abs(slack))[:WORKING_SET][-1])
    for attempt in range(6):
        beta = np.where(free | (slack < 0), 0.0, costs)
        solved = _solve_qp(z, y, costs, beta, free, solver)
        if solved is None:
            gap = np.inf
            wrong = np.ones_like(free)
        else:
            beta[free], intercept = solved
            v = z.T @ (beta * y)
            now = 1 - y * (z @ v + intercept)
            primal = v @ v / 2 + costs @ np.maximum(now, 0)
            gap = (abs(primal - beta.sum() + v @ v / 2) + abs(beta @ y)) / primal
            if gap <= LARGEST_GAP:
                return v, intercept, float(gap)
            wrong = (now * slack <= 0) | (attempt >= 3)
        if free.all():
            break
        free |= wrong
    raise ArithmeticError("it did not converge" if np.isinf(gap) else f"duality gap {gap:.1e}")


def _solve_qp(
    z: Floats, y: Floats, costs: Floats, fixed: Floats, free: NDArray[np.bool_], solver: str
) -> tuple[Floats, float] | None:
    """Solve the SVM's dual for the `free` samples, while the others keep their `fixed` multipliers.

    Return the free samples' multipliers beta and the intercept, or None if the solver fails. The
    weights sum(beta * y * z) are variables of their own, so that no matrix of samples by samples is
    built.
    """
    count = int(free.sum())
    size = z.shape[1]
    unbounded = np.full(size, np.inf)
    signed = np.column_stack([z[free], np.ones(count)]) * y[free, None]
    problem = Problem(
        P=sparse.diags(np.r_[np.zeros(count), np.ones(size)], format="csc"),
        q=np.r_[-np.ones(count), np.zeros(size)],
        A=sparse.hstack([sparse.csc_matrix(signed.T), -sparse.eye(size + 1, size)], format="csc"),
        b=-np.r_[z.T @ (fixed * y), fixed @ y],
        lb=np.r_[np.zeros(count), -unbounded],
        ub=np.r_[costs[free], unbounded],
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A failure is reported once, by the caller.
        solution = solve_problem(problem, solver, **SOLVERS[solver])
    if not solution.found or solution.x is None or solution.y is None:
        return None
    return np.clip(solution.x[:count], 0, costs[free]), float(solution.y[-1])


def _guess_slack(z: Floats, y: Floats, costs: Floats) -> tuple[Floats, float]:
    """Return a quick estimate of 1 - y * score for each sample, and how far it may be off.

    It comes from Newton's method on the SVM's loss, whose corner is rounded less in each round.
    """
    signed = np.column_stack([z, np.ones(len(y))]) * y[:, None]
    ridge = np.r_[np.ones(z.shape[1]), 1e-9]
    point = np.zeros(len(ridge))
    slack = np.ones(len(y))

    def objective(point: Floats, slack: Floats, width: float) -> float:
        corner = np.clip(slack + width, 0, 2 * width)
        return ridge @ point**2 / 2 + costs @ (
            corner**2 / (4 * width) + np.maximum(slack - width, 0)
        )

    for width in (2.0, 0.3, 0.05, 0.01):
        for _ in range(12):
            pull = costs * np.clip((slack + width) / (2 * width), 0, 1)
            gradient = ridge * point - signed.T @ pull
            near = np.abs(slack) < width
            bent = signed[near] * np.sqrt(costs[near] / (2 * width))[:, None]
            step = np.linalg.solve(np.diag(ridge) + bent.T @ bent, -gradient)
            before = objective(point, slack, width)
            change = signed @ step
            if -gradient @ step < 1e-9 * before:
                break
            for length in 0.5 ** np.arange(40):
                if objective(point + length * step, slack - length * change, width) < before:
                    point = point + length * step
                    slack = slack - length * change
                    break
    return slack, width
