"""Which user is in which group, and how groups too small to be anonymous are merged."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame, Rows, whole
from nelp_spark.engines.queries import with_numbers
from nelp_spark.method.batches import USER, Array, Batch, Rule
from nelp_spark.method.graph import Graph
from nelp_spark.summary.run import GroupingFacts, GroupSize

GroupLookup: TypeAlias = Callable[[Array], Array]
"""Takes users, and returns the numbers of their groups: `NO_GROUP` for those who have none."""
NO_GROUP = -1
OTHERS = "(others)"
FILE = "file"
COMMUNITIES = "communities"


@dataclass(frozen=True)
class Grouping:
    """A division of all users into some named groups and a last one, "(others)", for the rest."""

    source: str
    named: list[str]
    sizes: Array
    """The number of users in each named group, and last in "(others)"."""
    lookup: GroupLookup
    joined: Sequence[str] = ()
    """The groups that were merged into "(others)" to make it large enough to be shown."""

    @property
    def names(self) -> list[str]:
        return [*self.named, " + ".join([*self.joined, OTHERS])]

    def __len__(self) -> int:
        return len(self.named) + 1

    def group_of(self, users: Array) -> Array:
        lookup = self.lookup(users)
        return np.where(lookup == NO_GROUP, len(self.named), lookup)

    def facts(self) -> GroupingFacts:
        """Return the source, names and sizes of the groups, for `groups` in a run's summary."""
        sizes: list[GroupSize] = [
            {"group": name, "users": int(size)}
            for name, size in zip(self.names, self.sizes, strict=True)
        ]
        return {"source": self.source, "sizes": sizes, "joined_to_others": list(self.joined)}


def with_pool(
    source: str, kept: Mapping[str, int], sizes: Array, lookup: GroupLookup, users: int
) -> Grouping:
    """Return a grouping of only the groups in `kept`, with all other users in "(others)".

    `kept` maps each group's name to its number in `lookup` and `sizes`, and gives the groups their
    order. `users` is the number of all users.
    """
    chosen = list(kept.values())
    numbers = np.full(len(sizes) + 1, len(kept))
    numbers[chosen] = range(len(kept))
    sizes = np.append(sizes[chosen], users - sizes[chosen].sum())
    return Grouping(source, list(kept), sizes, renumbered(lookup, numbers))


def stored_grouping(engine: Engine, members: Frame, users: Rows, facts: GroupingFacts) -> Grouping:
    """Return the grouping that a run has stored in its table `members` and its summary (`facts`).

    The table `users` gives each user the number by which the result looks them up.
    """
    named = [group["group"] for group in facts["sizes"][:-1]]
    sizes = np.array([group["users"] for group in facts["sizes"]])
    lookup = listed_groups(engine, members, users, named)
    return Grouping(facts["source"], named, sizes, lookup, facts["joined_to_others"])


def listed_groups(engine: Engine, members: Frame, users: Rows, named: Sequence[str]) -> GroupLookup:
    """Return a function that gives each user's group, as the position of its name in `named`.

    `members` has `user` and `group`. A member of a group that is not in `named` gets len(named),
    and a user who is not listed gets `NO_GROUP`.
    """
    places = pa.table({"group": pa.array(named, pa.string()), "place": np.arange(len(named))})
    placed = members_among(members, users).join(whole(engine.from_arrow(places)), "group", "left")
    numbered = placed.select("user", group=nw.col("place").fill_null(len(named)))
    return lookup_in(engine.store(numbered), len(users))


def members_among(members: Frame, users: Rows) -> Frame:
    """Return the distinct rows of `user` and `group`, with users' ids replaced by numbers.

    The table `users` has those numbers. Members who are not in it are left out.
    """
    return with_numbers(members.select("user", "group"), users, "user").unique()


def lookup_in(rows: Rows, users: int) -> GroupLookup:
    """Return a function from users to their groups' numbers, given rows of `user` and `group`."""
    return partial(_looked_up, Graph(users).with_columns(rows.shared(), "group"))


def renumbered(lookup: GroupLookup, numbers: Array) -> GroupLookup:
    return partial(_renumbered, lookup, np.append(numbers, NO_GROUP))


def members_of(grouping: Grouping) -> Rule:
    """Return a `Rule` (a function over batches of rows) that gives each user's group by name.

    Its output has the columns `user` and `group`.
    """
    return Rule(partial(_members, grouping), USER, USER | {"group": pa.string()})


def anonymous(
    grouping: Grouping, least: int, sizes: Array | None = None, joined: Collection[str] = ()
) -> Grouping:
    """Return the grouping with small groups merged, so that no count is about only a few users.

    Groups of fewer than `least` users go into the last group, "(others)". If that is itself too
    small, it takes in the smallest remaining group. Just hiding it would not do, as its counts are
    the run's totals less those shown.

    `sizes` has a row of group sizes for each run that must be protected. The groups named in
    `joined` are merged in any case, because an earlier table has merged them.
    """
    sizes = grouping.sizes[None] if sizes is None else sizes

    def too_few(users: Array) -> Array:
        return np.asarray(((users > 0) & (users < least)).any(axis=0))

    pooled = too_few(sizes)
    pooled[-1] = True
    hosts = [at for at, name in enumerate(grouping.named) if name in joined and not pooled[at]]
    pooled[hosts] = True
    for at in np.argsort(-sizes[-1], kind="stable")[::-1]:
        if not pooled[at] and too_few(sizes[:, pooled].sum(axis=1)):
            pooled[at] = True
            hosts.append(at)
    numbers = np.where(pooled, np.count_nonzero(~pooled), np.cumsum(~pooled) - 1)
    return Grouping(
        grouping.source,
        [grouping.named[at] for at in np.flatnonzero(~pooled)],
        np.append(sizes[-1, ~pooled], sizes[-1, pooled].sum()),
        renumbered(grouping.lookup, numbers),
        [*grouping.joined, *(grouping.named[at] for at in hosts)],
    )


def _looked_up(graph: Graph, users: Array) -> Array:
    return graph.column("group", NO_GROUP)[users].astype(np.int64)


def _renumbered(lookup: GroupLookup, numbers: Array, users: Array) -> Array:
    return numbers[lookup(users)]


def _members(grouping: Grouping, batch: Batch) -> Batch:
    names = pa.array(grouping.names, pa.string())
    return {"user": batch["user"], "group": names.take(grouping.group_of(batch["user"]))}
