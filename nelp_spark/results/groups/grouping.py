"""Which user is in which group, in a form that a rule can use wherever it runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame
from nelp_spark.method.batches import Array, Batch, Rule
from nelp_spark.method.graph import Edges
from nelp_spark.method.network import Rows

Labels: TypeAlias = Callable[[Array], Array]
"""From users to the numbers of their groups, with `NO_GROUP` for those who have none."""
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
    labels: Labels
    joined: Sequence[str] = ()
    """The groups that were put in the pool to make it large enough to be shown."""

    @property
    def names(self) -> list[str]:
        return [*self.named, " + ".join([*self.joined, OTHERS])]

    def __len__(self) -> int:
        return len(self.named) + 1

    def group_of(self, users: Array) -> Array:
        labels = self.labels(users)
        return np.where(labels == NO_GROUP, len(self.named), labels)

    def facts(self) -> dict[str, Any]:
        """Return what `stored_grouping` needs, as a run's summary holds it."""
        sizes = [
            {"group": name, "users": int(size)}
            for name, size in zip(self.names, self.sizes, strict=True)
        ]
        return {"source": self.source, "sizes": sizes, "joined_to_others": list(self.joined)}


def stored_grouping(
    engine: Engine, members: Frame, users: Rows, facts: Mapping[str, Any]
) -> Grouping:
    """Return a run's groups, for another numbering of the users."""
    named = [group["group"] for group in facts["sizes"][:-1]]
    sizes = np.array([group["users"] for group in facts["sizes"]])
    labels = listed_labels(engine, members, users, named)
    return Grouping(facts["source"], named, sizes, labels, facts["joined_to_others"])


def listed_labels(engine: Engine, members: Frame, users: Rows, named: Sequence[str]) -> Labels:
    """Return each listed user's place in `named`, or the next number if the group is not there."""
    return labels_in(engine, engine.number_members(members, users, named), len(users))


def labels_in(engine: Engine, rows: Rows, users: int) -> Labels:
    """Look users up in rows of `group`, with the user as both `src` and `dst`."""
    return partial(_looked_up, engine.edges(rows, "group"), users)


def renumbered(labels: Labels, numbers: Array) -> Labels:
    return partial(_renumbered, labels, np.append(numbers, NO_GROUP))


def members_of(engine: Engine, grouping: Grouping, users: Rows) -> Frame:
    """Return each `user`, by their own id, with the name of their `group`."""
    rule = Rule(partial(_members, grouping), {"user": pa.int32(), "group": pa.string()})
    return engine.export_members(rule, engine.every_user(len(users)), users)


def _looked_up(edges: Edges, count: int, users: Array) -> Array:
    return edges.adjacencies(count)[0].value(users, users, NO_GROUP).astype(np.int64)


def _renumbered(labels: Labels, numbers: Array, users: Array) -> Array:
    return numbers[labels(users)]


def _members(grouping: Grouping, batch: Batch) -> Batch:
    names = pa.array(grouping.names, pa.string())
    return {"user": batch["user"], "group": names.take(grouping.group_of(batch["user"]))}
