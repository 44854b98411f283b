"""The [input] settings: how to read each table."""

import codecs
from datetime import date
from numbers import Real
from typing import Annotated, Literal

from pydantic import Field, field_validator

from nelp_spark.system.section import Section

NameOrPosition = str | int | None
Cells = str | int | bool | list[str | int | bool]
"""One value of a column, or a list of them."""
Spelling = Literal["case", "unicode", "prefix", "spaces"] | Annotated[str, Field(pattern=r"^@\S+$")]
"""A way in which two spellings of one id differ. `@example.org` is an optional server."""


class TableSettings(Section):
    """How to read one table. A column is given by its name, or by its position from 1."""

    header: bool | None = None
    delimiter: str | None = Field(default=None, min_length=1, max_length=3)
    quoting: Literal["double", "backslash", "none"] | None = None
    encoding: str | None = None
    missing: Cells | None = None
    only: dict[str, Cells] = Field(default_factory=dict)
    ignore: str | list[str] | None = None

    @field_validator("encoding")
    @classmethod
    def _is_a_codec(cls, name: str | None) -> str | None:
        try:
            b"".decode(name or "ascii")
            return name and codecs.lookup(name).name
        except LookupError:
            raise ValueError("no such encoding; try utf-8, utf-16 or windows-1252") from None


class PairColumns(TableSettings):
    src: NameOrPosition = None
    dst: NameOrPosition = None


class ScoreColumns(PairColumns):
    score: NameOrPosition = None


class SignedColumns(PairColumns):
    sign: NameOrPosition = None
    time: NameOrPosition = None
    zero: Literal["negative", "neutral"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    means: dict[str, Literal["link", "block", "unlink", "unblock", "ignore"]] = Field(
        default_factory=dict
    )
    undirected: bool | None = None


class PostColumns(TableSettings):
    post: NameOrPosition = None
    author: NameOrPosition = None


class PostsWithText(PostColumns):
    """The posts' settings with a `text` column too, which only the review page reads."""


class OpinionColumns(PostColumns):
    user: NameOrPosition = None
    id: NameOrPosition = None
    parent: NameOrPosition = None
    value: NameOrPosition = None
    rating: NameOrPosition = None
    text: NameOrPosition = None
    time: NameOrPosition = None
    neutral: float | None = None
    zero: Literal["negative", "neutral"] | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    means: dict[str, Literal["like", "dislike", "neutral", "ignore"]] = Field(default_factory=dict)
    verbatim: bool | None = None
    lexicon: str | None = None
    stance: Literal["auto", "lexicon"] = "auto"


class LabelColumns(TableSettings):
    text: NameOrPosition = None
    label: NameOrPosition = None
    verbatim: bool | None = None
    zero: Literal["negative", "neutral"] | None = None
    means: dict[str, Literal["like", "dislike", "neutral", "ignore"]] = Field(default_factory=dict)


class UserListColumns(TableSettings):
    user: NameOrPosition = None


class GroupColumns(UserListColumns):
    group: NameOrPosition = None


class NameColumns(UserListColumns):
    name: NameOrPosition = None


class Input(Section):
    skip_bad_rows: bool = False
    max_line_bytes: int = Field(default=1 << 20, ge=100, le=1 << 28)
    merge_ids: Spelling | list[Spelling] | None = None
    scope: str | list[str] | None = None
    since: str | None = None
    until: str | None = None
    links: SignedColumns = Field(default_factory=SignedColumns)
    posts: PostColumns = Field(default_factory=PostColumns)
    opinions: OpinionColumns = Field(default_factory=OpinionColumns)
    replies: OpinionColumns = Field(default_factory=OpinionColumns)
    pairs: PairColumns = Field(default_factory=PairColumns)
    truth: SignedColumns = Field(default_factory=SignedColumns)
    scores: ScoreColumns = Field(default_factory=ScoreColumns)
    known_negatives: SignedColumns = Field(default_factory=SignedColumns)
    signed: SignedColumns = Field(default_factory=SignedColumns)
    labelled_comments: LabelColumns = Field(default_factory=LabelColumns)
    groups: GroupColumns = Field(default_factory=GroupColumns)
    names: NameColumns = Field(default_factory=NameColumns)
    exclude: UserListColumns = Field(default_factory=UserListColumns)

    def with_post_texts(self) -> "Input":
        """Return the settings under which posts and comments keep their own `text`."""
        return self.model_copy(update={"posts": PostsWithText(**dict(self.posts))})

    @field_validator("since", "until", mode="before")
    @classmethod
    def _as_text(cls, time: object) -> object:
        """Return a date or a number from TOML or Python as text, as a flag would give it."""
        return str(time) if isinstance(time, date | Real) and not isinstance(time, bool) else time


def listed(cells: object) -> list[str]:
    """Return a setting that takes one value or several as a list of texts."""
    values = cells if isinstance(cells, list) else [] if cells is None else [cells]
    return [str(value).lower() if isinstance(value, bool) else str(value) for value in values]
