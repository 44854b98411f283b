"""Posts and opinions on top of a signed network, under stated assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nelp_spark.study.simulation.network import (
    Ints,
    SignedNetwork,
    distinct_pairs,
    draw,
    heavy_tail,
)

PAIRS_PER_CHUNK = 300_000


@dataclass(frozen=True)
class Behaviour:
    """How users rate. Each `repeat` is the chance that one dislike is followed by another."""

    visible: float = 0.45
    """The share of negative links that show as a dislike."""
    hostile_repeat: float = 0.55
    strays: float = 3.0
    """How many pairs have a dislike and no negative link, for each pair that has both."""
    stray_repeat: float = 0.2
    mass_dislikers: float = 0.0
    """The share of users who dislike at random. Together they double the number of stray pairs."""
    likes_per_friend: float = 14.0
    admirers: float = 3.0
    """Pairs with a like and no link, for each pair that has both."""


def simulate_posts(network: SignedNetwork, seed: int) -> Ints:
    """Return each user's number of posts: the better connected write more, and some write none."""
    rng = np.random.default_rng([seed, 1])
    degree = np.bincount(np.r_[network.positive, network.negative].ravel(), minlength=network.users)
    expected = (1 + degree) ** 0.7 * heavy_tail(rng, network.users, 0.7)
    return rng.poisson(24 * expected / expected.mean())


def simulate_opinions(
    network: SignedNetwork, posts: Ints, behaviour: Behaviour, seed: int
) -> Iterator[pd.DataFrame]:
    """Yield `user`, `post` and `value` in chunks. Posts are numbered author by author."""
    rng = np.random.default_rng([seed, 2])
    hostile = network.negative[rng.random(len(network.negative)) < behaviour.visible]
    strays = _encounters(rng, network, posts, round(behaviour.strays * len(hostile)), temper=1.0)
    friends = network.positive[rng.random(len(network.positive)) < 0.8]
    admirers = round(behaviour.admirers * len(friends))
    groups = [
        (hostile, 1 - behaviour.hostile_repeat, -1),
        (strays, 1 - behaviour.stray_repeat, -1),
        (friends[rng.random(len(friends)) < 0.03], 1 - behaviour.stray_repeat, -1),
        (friends, 1 / behaviour.likes_per_friend, 1),
        (_encounters(rng, network, posts, admirers, temper=0.0), 0.25, 1),
        (network.negative[rng.random(len(network.negative)) < 0.2], 0.4, 1),
    ]
    if behaviour.mass_dislikers:
        trolls = rng.choice(network.users, max(1, round(behaviour.mass_dislikers * network.users)))
        src = rng.choice(trolls, len(strays))
        dst = draw(rng, posts.astype(float), len(strays))
        groups.append((distinct_pairs(src, dst, network.users), 1 - behaviour.stray_repeat, -1))

    first_post = np.r_[0, np.cumsum(posts)]
    for pairs, stop, value in groups:
        for start in range(0, len(pairs), PAIRS_PER_CHUNK):
            src, dst = pairs[start : start + PAIRS_PER_CHUNK].T
            count = np.minimum(rng.geometric(stop, len(src)), posts[dst])
            step = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
            step += np.repeat(rng.integers(0, 2**31, len(src)), count)
            src = np.repeat(src, count)
            dst = np.repeat(dst, count)
            post = first_post[dst] + step % posts[dst]
            yield pd.DataFrame({"user": src, "post": post, "value": np.int8(value)})


def _encounters(
    rng: np.random.Generator, network: SignedNetwork, posts: Ints, size: int, temper: float
) -> Ints:
    """Return up to `size` random unlinked pairs (src, dst) of users who come across each other.

    `dst` is a friend of a friend, or any author, drawn by their number of posts. A higher `temper`
    gives more of the pairs to a few users `src`.
    """
    links = network.positive[np.argsort(network.positive[:, 0], kind="stable")]
    degree = np.bincount(links[:, 0], minlength=network.users)
    first = np.cumsum(degree) - degree

    def a_friend_of(users: Ints) -> Ints:
        at = first[users] + (rng.random(len(users)) * degree[users]).astype(np.int64)
        return np.where(degree[users] > 0, links[np.minimum(at, len(links) - 1), 1], users)

    src = draw(rng, (1 + degree) * heavy_tail(rng, network.users, temper), size)
    anyone = draw(rng, posts.astype(float), size)
    dst = np.where(rng.random(size) < 0.5, a_friend_of(a_friend_of(src)), anyone)
    return distinct_pairs(src, dst, network.users, without=np.r_[links, network.negative])
