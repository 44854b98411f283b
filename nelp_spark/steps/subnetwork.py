"""A part of a site that is small enough for the driver, on which the method can be run again."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pyarrow as pa

from nelp_spark.engines.local.users import distinct, number_users, positions
from nelp_spark.engines.protocol import OPINION_COLUMNS, Engine, Rows, as_frame, to_arrow, whole
from nelp_spark.engines.queries import among
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import Array, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import with_ids
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.labels import neg_in_pairs
from nelp_spark.settings import Settings, Time
from nelp_spark.steps.network import Network, index_network
from nelp_spark.steps.timing import clock_of, weight_by_age

# The sample of users is expected to have at most so many rows among them.
MOST_OPINIONS = 400_000
MOST_LINKS = 60_000
FEWEST_PAIRS = 5
"""With fewer disliked pairs than this to foresee, no figure is given."""


@dataclass(frozen=True)
class HeldBack:
    """Which opinions of a `Subnetwork` are held back, to be foreseen from the others."""

    by: Literal["latest", "random"]
    rows: Array
    """True for each opinion that is held back."""


@dataclass(frozen=True)
class Subnetwork:
    """The links, posts and opinions among a random share of a site's users."""

    share_of_users: float
    links: pa.Table
    posts: pa.Table
    opinions: pa.Table

    def hold_back(self, share: float, seed: int) -> HeldBack:
        """Return which opinions to hide from a fit: the latest `share` of them.

        If they have no times, or too many have the last time, those on a random `share` of the
        posts are hidden.
        """
        if "time" in self.opinions.column_names and len(self.opinions):
            times = np.nan_to_num(self.opinions["time"].to_numpy(), nan=-np.inf)
            is_late = times > np.quantile(times, 1 - share, method="lower")
            if is_late.mean() >= share / 4:
                return HeldBack("latest", is_late)
        rated = self.opinions["post"]
        posts = positions(rated, number_users(distinct(rated))["id"])
        return HeldBack("random", pair_hash(posts, posts, seed, "held-out post") < share)

    def network(self, engine: Engine, rows: Array, settings: Settings) -> Network:
        """Return the network that has all links, and only the opinions for which `rows` is true."""
        opinions = self.opinions.filter(rows)
        # The other posts would show which opinions are held back.
        is_rated = positions(self.posts["post"], distinct(opinions["post"])) >= 0
        frames = (self.links, self.posts.filter(is_rated), opinions)
        tables = [Table(frame, "", len(frame), {}) for frame in frames]
        inputs = Inputs(links=tables[0], posts=tables[1], opinions=tables[2])
        return network_of_part(engine, inputs, settings)


def network_of_part(engine: Engine, inputs: Inputs, settings: Settings) -> Network:
    """Return the network of some rows of a site whose tables have been checked already."""
    clock = clock_of(inputs.opinions)
    if clock is None:  # No opinion with a time is left, so none can be weighed by its age.
        settings = settings.model_copy(update={"time": Time()})
    weight = weight_by_age(inputs.opinions, settings.time.half_life, clock)
    return index_network(engine, inputs, engine.clean(inputs, weight), settings, clock)


def draw_subnetwork(engine: Engine, inputs: Inputs, users: Rows, seed: int) -> Subnetwork:
    """Return the links, posts and opinions among a random share of the `users`, on the driver.

    A row needs both of its users, so a share s of the users keeps about s² of the rows. The share
    is the largest that is expected to keep within `MOST_OPINIONS` and `MOST_LINKS`.
    """
    excess = max(inputs.opinions.rows / MOST_OPINIONS, inputs.links.rows / MOST_LINKS, 1)
    share = 1 / math.sqrt(excess)
    links = as_frame(inputs.links.frame).select(PAIR)
    posts = as_frame(inputs.posts.frame).select("post", "author")
    columns = [name for name in OPINION_COLUMNS if name in inputs.opinions.columns]
    opinions = as_frame(inputs.opinions.frame).select(columns)
    if share < 1:
        id_column = {"id": users.schema.field("id").type}
        choosing = Rule(partial(_some_users, share, seed), ("user", "id"), id_column)
        ids = whole(engine.store(engine.apply(choosing, users)))
        links = among(links, ids, *PAIR)
        posts = among(posts, ids, "author")
        opinions = among(opinions, ids, "user")
    rated = to_arrow(opinions.join(posts.select("post"), "post", "semi"))
    # A post with no opinion would not be used, and nothing bounds their number.
    wanted = whole(engine.from_arrow(pa.table({"post": distinct(rated["post"])})))
    posts = posts.join(wanted, "post", "semi").unique()
    return Subnetwork(share, to_arrow(links), to_arrow(posts), rated)


def disliked_pairs(engine: Engine, network: Network) -> Rows:
    """Return the pairs that have a dislike and no positive link, by the users' own ids."""
    rule = with_ids(neg_in_pairs(network.graph), network.graph, network.id_type)
    return engine.store(engine.apply(rule, network.cleaned.interactions))


def _some_users(share: float, seed: int, batch: Batch) -> Batch:
    return where(batch, pair_hash(batch["user"], batch["user"], seed, "held-out user") < share)
