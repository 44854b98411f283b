"""A table that has been read, and all the tables of a job."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

NativeFrame: TypeAlias = Any
"""A `pyarrow.Table` on the local engine, and a `DataFrame` on Spark."""
TableSource: TypeAlias = str | NativeFrame
"""Where a table comes from: a path, a glob or `table:NAME`, or a table that is in memory."""


InputName = Literal[
    "links",  # The positive links.
    "posts",  # The author of each post.
    "opinions",  # Likes and dislikes.
    "replies",  # Texts, which are read as likes and dislikes.
    "known_negatives",  # The negative links that are known already.
    "pairs",  # The pairs to score, in place of those that the run would find.
    "exclude",  # The users to leave out.
    "groups",  # The group of each user.
    "names",  # The name to show for each user.
    "labelled_comments",  # Texts of which it is known whether they agree or disagree.
    "truth",  # The true negative links, to evaluate a result against.
    "scores",  # Another model's scores, to evaluate beside a run.
    "signed",  # Positive and negative links in one table, to analyse.
]
"""The name under which a user gives a table."""
ReadName: TypeAlias = InputName | Literal["known"]
"""The name of a table that has been read. Summaries and models call `known_negatives` "known"."""
Sources: TypeAlias = Mapping[InputName, TableSource | None]
"""Where each table comes from. An empty string says that the table is left out on purpose."""


@dataclass(frozen=True)
class Table:
    frame: NativeFrame
    """Ids under their roles' names, as int64 or strings, and never null.

    Opinions also have `value` (int8), perhaps `time` (float64), and perhaps `text`, whose rows have
    the `value` 0 until their stance is known. Labelled comments have `text` and `label` (int8).
    Known negative links may have a `time`, as opinions do. Another model's pairs have a `score`.
    """
    label: str
    rows: int
    facts: dict[str, Any]
    """How it was read, for the summary."""
    bad_rows: NativeFrame | None = None
    """The rows that were skipped: `file`, `line`, `problem` and `original`."""
    named_ids: frozenset[str] = frozenset()
    """The columns that may hold ids other than numbers, which could be spelled in several ways."""
    excluded: frozenset[str] = field(default=frozenset(), repr=False)
    """The excluded users who had rows in it."""

    @property
    def columns(self) -> list[str]:
        return list(self.frame.schema.names)


@dataclass(frozen=True)
class Inputs:
    links: Table
    posts: Table
    opinions: Table
    pairs: Table | None = None
    known: Table | None = None
    examples: dict[str, str] = field(default_factory=dict)
    """Sentences with examples of ids, for a message about "authors" or "raters" with no links."""
    post_examples: Callable[[], str] = str
    """Returns a sentence with ids of posts from both tables. It reads them again."""
    check_truth: Callable[[Table], None] = lambda truth: None
    """Warns of each column of a table of true links whose ids are hardly in this network."""
    excluded: frozenset[str] = field(default=frozenset(), repr=False)
    """The users who have been left out, for `read_table` to leave out of further tables."""
    names: Table | None = None
    """`user` and `name`, if `pairs` may hold names in place of ids."""

    @property
    def tables(self) -> dict[ReadName, Table]:
        """Each table that is present, by its name."""
        named: dict[ReadName, Table | None] = {
            "links": self.links,
            "posts": self.posts,
            "opinions": self.opinions,
            "pairs": self.pairs,
            "known": self.known,
        }
        return {name: table for name, table in named.items() if table is not None}
