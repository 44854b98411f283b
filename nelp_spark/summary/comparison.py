"""What has changed from one run to a later one. `nelp compare --json` prints this."""

from typing_extensions import NotRequired, TypedDict

from nelp_spark.summary.people import Incident


class Change(TypedDict):
    """The number of users or links in each run."""

    before: int
    after: int
    new: int
    """How many are in the later run alone."""
    gone: int
    """How many are in the earlier run alone."""


class GroupChange(TypedDict):
    """The changes in one group."""

    group: str
    users: Change
    sent: Change
    """The predicted negative links that start in the group."""
    received: Change
    """The predicted negative links that end in the group."""


class GroupPairChange(TypedDict):
    """The changes in the predicted negative links from one group to another, or to itself."""

    src_group: str
    dst_group: str
    negative_links: Change
    ratio: dict[str, float | None]
    """The negative links over their expected number, "before" and "after"."""
    hostile: dict[str, bool]
    """Whether the pair counts as hostile, "before" and "after"."""


class ChangesByGroup(TypedDict):
    """The changes within each group and between groups. Both are empty with under two groups."""

    groups: list[GroupChange]
    between_groups: list[GroupPairChange]


class Comparison(ChangesByGroup):
    """The changes in all, and by group. Both runs are divided into the same groups."""

    total: dict[str, Change]
    """The changes in "users", "positive_links" and "negative_links"."""
    source: str
    """Either "file" if the groups were given, or "communities" if a run found them."""
    new_incidents: NotRequired[list[Incident] | None]
    """The pile-ons and sprees of the later run alone, or None if that cannot be told."""
    notes: NotRequired[list[str]]
    """Sentences on where the comparison could mislead."""
    warnings: NotRequired[list[str]]
