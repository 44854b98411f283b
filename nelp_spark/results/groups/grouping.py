"""Which user is in which group, as a lookup that can be sent to Spark's executors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame, Rows, whole
from nelp_spark.engines.queries import with_numbers
from nelp_spark.method.batches import USER, Array, Batch, Rule
from nelp_spark.method.graph import Graph

GroupLookup: TypeAlias = Callable[[Array], Array]
"""Takes users, and returns the numbers of their groups: `NO_GROUP` for those who have none."""
NO_GROUP = -1
OTHERS = "(others)"
FILE, COMMUNITIES = "file", "communities"


@dataclass(frozen=True)
class Grouping:
    """Some named groups. One more, which is numbered last, pools everyone else."""

    source: str
    named: list[str]
    sizes: Array
    """The users in each group, and in the pool."""
    lookup: GroupLookup
    joined: Sequence[str] = ()
    """The groups that were put in the pool to make it large enough to be shown."""

    @property
    def names(self) -> list[str]:
        return [*self.named, " + ".join([*self.joined, OTHERS])]

    def __len__(self) -> int:
        return len(self.named) + 1

    def group_of(self, users: Array) -> Array:
        lookup = self.lookup(users)
        return np.where(lookup == NO_GROUP, len(self.named), lookup)

    def facts(self) -> dict[str, Any]:
        """Return the source, names and sizes of the groups, for `groups` in a run's summary."""
        sizes = [
            {"group": name, "users": int(size)}
            for name, size in zip(self.names, self.sizes, strict=True)
        ]
        return {"source": self.source, "sizes": sizes, "joined_to_others": list(self.joined)}


def with_pool(
    source: str, kept: Mapping[str, int], sizes: Array, lookup: GroupLookup, users: int
) -> Grouping:
    """Return the groups that `kept` names, in its order, with the rest of the `users` pooled.

    `kept` gives each one's number in `lookup` and `sizes`.
    """
    chosen = list(kept.values())
    numbers = np.full(len(sizes) + 1, len(kept))
    numbers[chosen] = range(len(kept))
    sizes = np.append(sizes[chosen], users - sizes[chosen].sum())
    return Grouping(source, list(kept), sizes, renumbered(lookup, numbers))


def stored_grouping(
    engine: Engine, members: Frame, users: Rows, facts: Mapping[str, Any]
) -> Grouping:
    """Return the groups in a run's `members` and summary, for users numbered as in `users`."""
    named = [group["group"] for group in facts["sizes"][:-1]]
    sizes = np.array([group["users"] for group in facts["sizes"]])
    lookup = listed_groups(engine, members, users, named)
    return Grouping(facts["source"], named, sizes, lookup, facts["joined_to_others"])


def listed_groups(engine: Engine, members: Frame, users: Rows, named: Sequence[str]) -> GroupLookup:
    """Return a lookup of each member's group, as its position in `named`.

    A member of any other group gets len(named), and a user who is not listed gets `NO_GROUP`.
    """
    places = pa.table({"group": pa.array(named, pa.string()), "place": np.arange(len(named))})
    placed = members_among(members, users).join(whole(engine.from_arrow(places)), "group", "left")
    numbered = placed.select("user", group=nw.col("place").fill_null(len(named)))
    return lookup_in(engine.store(numbered), len(users))


def members_among(members: Frame, users: Rows) -> Frame:
    """Return the distinct `user` numbers and `group` names of the members who are in `users`."""
    return with_numbers(members.select("user", "group"), users, "user").unique()


def lookup_in(rows: Rows, users: int) -> GroupLookup:
    """Return the function that looks users up in rows of `user` and the number of its `group`."""
    return partial(_looked_up, Graph(users).with_columns(rows.shared(), "group"))


def renumbered(lookup: GroupLookup, numbers: Array) -> GroupLookup:
    return partial(_renumbered, lookup, np.append(numbers, NO_GROUP))


def members_of(grouping: Grouping) -> Rule:
    """Return the rule that gives each `user` the name of its `group`."""
    return Rule(partial(_members, grouping), USER, USER | {"group": pa.string()})


def _looked_up(graph: Graph, users: Array) -> Array:
    return graph.column("group", NO_GROUP)[users].astype(np.int64)


def _renumbered(lookup: GroupLookup, numbers: Array, users: Array) -> Array:
    return numbers[lookup(users)]


def _members(grouping: Grouping, batch: Batch) -> Batch:
    names = pa.array(grouping.names, pa.string())
    return {"user": batch["user"], "group": names.take(grouping.group_of(batch["user"]))}
