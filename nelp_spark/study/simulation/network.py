"""Simulate positive and negative links: a few users have very many, and communities feud."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nelp_spark.method.batches import Floats

Ints = NDArray[np.int64]

COMMUNITY_SIZE = 500
LINK_DRAWS_PER_USER = 24
NEGATIVE_DRAWS_PER_USER = 4


@dataclass(frozen=True)
class SignedNetwork:
    """Users are 0 to `users` - 1. Each set of links has the shape (links, 2)."""

    users: int
    positive: Ints
    negative: Ints


def heavy_tail(rng: np.random.Generator, size: int, spread: float) -> Floats:
    """Draw log-normal weights, capped so that their distribution is the same at any size."""
    return np.exp(spread * np.minimum(rng.standard_normal(size), 3.3))


def draw(rng: np.random.Generator, weights: Floats, size: int) -> Ints:
    """Return `size` random user numbers, drawn with replacement in proportion to `weights`."""
    return rng.choice(len(weights), size, p=weights / weights.sum())


def distinct_pairs(src: Ints, dst: Ints, users: int, without: Ints | None = None) -> Ints:
    """Return the pairs as rows (src, dst), less self-pairs, repeats and the pairs in `without`."""
    keys = np.sort((src * users + dst)[src != dst])
    keys = keys[np.diff(keys, prepend=-1) > 0]  # np.unique hashes, which takes far longer.
    if without is not None:
        barred = np.sort(without[:, 0] * users + without[:, 1])
        keys = keys[barred.searchsorted(keys) == barred.searchsorted(keys, "right")]
    return np.column_stack(np.divmod(keys, users))


def simulate_network(users: int, seed: int) -> SignedNetwork:
    """Return a random signed network with communities.

    Most friends share a community. Most foes are notorious members of it, or of its rival.
    """
    rng = np.random.default_rng([seed, 0])
    communities = max(2, users // COMMUNITY_SIZE)
    bounds = np.linspace(0, users, communities + 1).astype(np.int64)
    community = np.searchsorted(bounds, np.arange(users), side="right") - 1
    presence = heavy_tail(rng, users, 1.2)
    activity = presence * heavy_tail(rng, users, 0.5)
    reputation = heavy_tail(rng, users, 0.8)

    def targets(weights: Floats, home: Ints, local: float) -> Ints:
        total = np.r_[0, np.cumsum(weights)]
        spots = rng.uniform(total[bounds[home]], total[bounds[home + 1]])
        near = np.searchsorted(total, spots, side="right") - 1
        return np.where(rng.random(len(home)) < local, near, draw(rng, weights, len(home)))

    src = draw(rng, activity, min(LINK_DRAWS_PER_USER, users // 8) * users)
    dst = targets(presence * reputation, community[src], local=0.8)
    returned = rng.random(len(src)) < 0.15
    positive = distinct_pairs(np.r_[src, dst[returned]], np.r_[dst, src[returned]], users)

    src = draw(rng, activity * heavy_tail(rng, users, 1.0), NEGATIVE_DRAWS_PER_USER * users)
    home = (community[src] + (rng.random(len(src)) < 0.6)) % communities
    dst = targets(np.sqrt(presence) / reputation**1.5, home, local=0.7)
    return SignedNetwork(users, positive, distinct_pairs(src, dst, users, without=positive))
