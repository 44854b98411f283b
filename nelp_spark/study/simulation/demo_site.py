"""The site of `nelp demo`: a simulated network with times, names, a pile-on and a spree."""

from pathlib import Path

import numpy as np
import pandas as pd

from nelp_spark.study.simulation.folder import write_simulation
from nelp_spark.study.simulation.network import Ints, SignedNetwork

END = pd.Timestamp("2024-07-01")
DAYS = 180
MEAN_AGE_IN_DAYS = 45
PILE_ON = END - pd.Timedelta(days=2, hours=5)
SPREE = END - pd.Timedelta(days=9, hours=2)
MINUTES = 45
REGULARS = 15
NEW_ACCOUNTS = 10
TARGETS = 20

COLOURS = (
    "amber azure beige black blue bronze brown coral cream golden green grey indigo ivory jade "
    "lilac maroon ochre olive pink purple red russet silver teal"
)
ANIMALS = (
    "badger beaver bison crane crow deer dingo eagle egret ferret finch fox gecko goose hare heron "
    "ibis jay koala lark lemur llama lynx marten mole moose newt otter owl panda puffin quail "
    "raven robin seal stoat swan tapir vole wren"
)


def write_demo_site(folder: Path, network: SignedNetwork, seed: int) -> None:
    """Write `links`, `posts`, `opinions`, `names` and `truth`, as Parquet."""
    write_simulation(folder, network, seed)
    rng = np.random.default_rng([seed, 3])
    posts = pd.read_parquet(folder / "posts.parquet")
    opinions = pd.read_parquet(folder / "opinions.parquet")
    # The site grows, so most opinions are recent.
    days_old = rng.exponential(MEAN_AGE_IN_DAYS, len(opinions)) % DAYS
    opinions["time"] = END - pd.to_timedelta(np.ceil(days_old * 86_400), unit="s")

    latest_posts = posts.groupby("author")["post"].max()
    victim, harasser, *targets = rng.choice(latest_posts.index, 2 + TARGETS, replace=False)
    newcomers = network.users + np.arange(NEW_ACCOUNTS)
    attackers = np.r_[_circle(network, victim), newcomers]
    pile_on = _dislikes(rng, attackers, np.full(len(attackers), latest_posts[victim]), PILE_ON)
    spree = _dislikes(rng, np.full(TARGETS, harasser), latest_posts[targets].to_numpy(), SPREE)
    pd.concat([opinions, pile_on, spree]).to_parquet(folder / "opinions.parquet", index=False)

    users = network.users + NEW_ACCOUNTS
    names = pd.DataFrame({"user": np.arange(users), "name": _handles(rng, users)})
    names.to_parquet(folder / "names.parquet")


def _circle(network: SignedNetwork, victim: int) -> Ints:
    """Return `REGULARS` users other than the victim: the best followed one, then its followers."""
    followers = np.bincount(network.positive[:, 1], minlength=network.users)
    leader = followers.argmax()
    own = network.positive[network.positive[:, 1] == leader, 0]
    # On a tiny site, other users make up the number.
    users = pd.unique(np.r_[leader, own, np.arange(network.users)])
    return np.asarray(users[users != victim][:REGULARS])


def _dislikes(
    rng: np.random.Generator, users: Ints, posts: Ints, start: pd.Timestamp
) -> pd.DataFrame:
    times = start + pd.to_timedelta(rng.integers(0, MINUTES * 60, len(users)), unit="s")
    return pd.DataFrame({"user": users, "post": posts, "value": np.int8(-1), "time": times})


def _handles(rng: np.random.Generator, count: int) -> list[str]:
    """Return `count` different user names, such as amber-otter, and later amber-otter2."""
    plain = [f"{colour}-{animal}" for colour in COLOURS.split() for animal in ANIMALS.split()]
    rng.shuffle(plain)
    turns = (divmod(user, len(plain)) for user in range(count))
    return [f"{plain[at]}{turn + 1}" if turn else plain[at] for turn, at in turns]
