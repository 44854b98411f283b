"""What each kind of table must hold, and the usual names of its columns."""

import json
import re
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.inputs.settings import Input, PostsWithText, TableSettings, listed

MOST_COLUMNS = 5000
USER_ROLES = ("src", "dst", "user", "author")
POST_ROLES = ("post", "id", "parent")
ID_ROLES = (*USER_ROLES, *POST_ROLES)
OPINION_ROLES = ("value", "rating", "text")
VALUE_ROLES = ("value", "rating", "sign", "label")
EXPORT_EDGES = "Export it as an edge list: a CSV file with one link in each row."
MIGHT_BE_A_SIGN = ("weight", "value", "rating", "label", "type", "vote", "relation", "kind")

_NOT_BARE = r"""["'{]|\[[]"\d]|(true|false|nan|inf)$|[-+]?\d+[-.:eE]\d|.*\\t|.*\.$"""
"""Text that `--set` would take for a string in quotes, a list, a flag, a fraction or a date,
or whose last dot a reader would take for the end of the sentence."""
_FROM = "source from follower truster trustor rater voter blocker my user1 node1 u1 usera"
_TO = (
    "dest destination target to followee followed following trustee trusted ratee blocked muted "
    "other friend foe user2 node2 u2 userb"
)
_POST = "item content review article tweet object thread submission story video document"
_AUTHOR = "creator owner writer poster"
_TEXT = "comment body message commenttext reviewtext"
_GROUP = "(group|community|cluster|camp|team|faction|party|segment|department)(id|name)?"
_CHANGED = "(last)?(updated?|modified|changed|edited)(at|on|date|time|ts|utc)?"
_CREATED = "timestamp datetime ts createdat created creation createdutc"
_ANY_TIME = (
    r"\w*(ed|cast|made|sent|given)(at|on)(utc|ms)? \w*(date|time|epoch)\w* \w*ts(ms)? at when day "
    "dt voted rated reacted liked"
)

# For each role, tiers of usual names, as patterns. The first tiers are the likelier.
_PAIR = {"src": [_FROM, "user u"], "dst": [_TO, "author v"]}
_USER = {"user": ["member account node", "id"]}
_TIME = {"time": [_CHANGED, _CREATED, "date ratedat votedat", _ANY_TIME]}
_SIGNED = _PAIR | {"sign": ["polarity trust linksign edgesign"]} | _TIME
_OPINIONS = {
    "user": ["rater voter member reviewer commenter reader liker", "src source from"],
    "post": [f"{_POST} commentid replyid [a-z]+ableid"],
    "author": [f"{_AUTHOR} ratee postauthor", "dst target to"],
    "parent": ["parent(comment|post|message) (in)?replyto(status|comment|post|tweet)?"],
    "id": ["(comment|reply|message)id"],
    "value": [
        "opinion vote sign sentiment reaction polarity",
        "like liked islike emoji",
        "(vote|reaction)type(id)? direction",
    ],
    "rating": ["stars", "score"],
    "text": [_TEXT, "reply"],
} | _TIME
# One name in each tier, so that two such columns are never ambiguous.
_POST_TEXT = {"text": ["body", "content", "message", "posttext", "title", "selftext", "comment"]}
ROLES = {
    "posts": {"post": [_POST, "id comment"], "author": [_AUTHOR, "user member"]},
    "opinions": _OPINIONS,
    "replies": _OPINIONS,
    "pairs": _PAIR,
    "scores": _PAIR | {"score": ["probability proba prob", "prediction predicted pred"]},
    "signed": _PAIR | {"sign": [*_SIGNED["sign"], " ".join(MIGHT_BE_A_SIGN) + " score"]},
    "labelled_comments": {"text": [_TEXT, "reply content"], "label": ["stance", "value class"]},
    "groups": _USER | {"group": [_GROUP, "label class category"]},
    "names": _USER | {"name": ["(display|full)name", "(user|screen|nick)name handle acct login"]},
    "exclude": _USER,
}


class EmptyTableError(InputError):
    """The table has no rows."""


class AllLeftOutError(EmptyTableError):
    """The table has rows, and every one of them was left out or skipped."""


@dataclass(frozen=True)
class Spec:
    """A description of one kind of input table, such as links, with the user's settings for it."""

    name: str
    settings: TableSettings
    input: Input = field(default_factory=Input)
    """The whole [input] section, for the settings that apply to every table."""
    may_be_likes: bool = False
    """Whether opinions with no value are likes, because the dislikes come from elsewhere."""
    inherited: frozenset[str] = frozenset()
    """The settings that come from a model, and may be meant for another site's files."""
    trained_on: dict[str, Any] | None = None
    """How this table was read when the model was trained, if the model recorded that."""
    dropped: dict[str, object] = field(default_factory=dict)
    """The inherited settings that do not fit this table."""
    notes: list[str] = field(default_factory=list)
    """Warnings, which are given once the table has been read."""

    @property
    def roles(self) -> dict[str, list[str]]:
        roles = ROLES.get(self.name, _SIGNED)
        return roles | _POST_TEXT if isinstance(self.settings, PostsWithText) else roles

    @property
    def merge_ids(self) -> list[str]:
        return listed(self.input.merge_ids)

    @property
    def sign_of_links(self) -> str | int | None:
        """Return the setting `input.links.sign`, or None if this table is the links.

        Another table needs it because the links' file may also hold the true negative links.
        """
        return None if self.name == "links" else self.input.links.sign

    @property
    def holds_opinions(self) -> bool:
        return self.name in ("opinions", "replies")

    @property
    def wanted_sign(self) -> int:
        """Return 1 for the table of positive links, -1 for one of negative links, or else 0."""
        return {"links": 1, "truth": -1, "known_negatives": -1}.get(self.name, 0)

    @property
    def required(self) -> list[tuple[str, ...]]:
        """Return the columns that the table must have, as groups of which one each is enough.

        For example, opinions need `("user",)`, and one of `("post", "author", "parent")`.
        """
        if self.holds_opinions:
            ids: list[tuple[str, ...]] = [("user",), ("post", "author", "parent")]
            return ids if self.may_be_likes else [*ids, OPINION_ROLES]
        ends: list[tuple[str, ...]] = [(role,) for role in list(self.roles)[:2]]
        third = {"signed": "sign", "scores": "score"}.get(self.name)
        return [*ends, (third,)] if third else ends

    def given(self, setting: str) -> Any:
        """Return the value of one of the table's settings, or None if it has no such setting."""
        return getattr(self.settings, setting, None)

    def option(self, setting: str, value: object) -> str:
        return option(f"{self.name}.{setting}", value)

    def adding(self, setting: str, values: list[str]) -> str:
        """Return the flag that adds `values` to a setting which takes one value or a list."""
        values = [*listed(self.given(setting)), *values]
        return self.option(setting, values[0] if len(values) == 1 else values)

    def keeping(self, column: str, values: list[str]) -> str:
        """Return the flag that keeps only the rows with these values in `column`."""
        kept = values[0] if len(values) == 1 and values[0] else values or "VALUE"
        return self.option("only." + re.sub(r"\W", "_", column), kept)

    def warn(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    def without(self, setting: str) -> "Spec":
        """Return the spec with one setting back at its default."""
        default = type(self.settings)().model_dump()[setting]
        settings = self.settings.model_copy(update={setting: default})
        return replace(self, settings=settings, inherited=self.inherited - {setting})


@dataclass(frozen=True)
class Conventions:
    """The choices about how to read a table's values that can only be made after seeing all rows.

    A table is first parsed with the usual conventions, and again if its counts call for others.
    """

    neutral: float = 0
    zero: str | None = None
    means: dict[str, str] = field(default_factory=dict)
    has_negatives: bool = False
    """Whether the values are signed numbers, even in a column that is named like a flag."""
    date_order: str = "month-first"
    mixed_time_units: bool = False
    """Whether times must be brought to one unit, as when some are a spreadsheet's day numbers."""
    compact_times: tuple[str, ...] = ()
    """The time columns that hold dates in digits alone, such as 20240314101500."""
    among_numbers: tuple[str, ...] = ()
    """The id columns that hold numbers, so that a word such as NULL means a missing id."""
    zero_is_no_parent: bool = True
    is_log: bool = False
    """Whether some links are undone by later rows, as by an unfollow."""


def run_all(checks: Iterable[Callable[[], object]], label: str) -> None:
    """Run every check of a table, and raise one `InputError` with the messages of all that fail."""
    problems = []
    for check in checks:
        try:
            check()
        except InputError as error:
            problems.append(str(error))
    if len(problems) > 1:
        numbered = (f"({n}) {p.removeprefix(f'{label}: ')}" for n, p in enumerate(problems, 1))
        raise InputError(f"{label} has {len(problems)} problems: {' '.join(numbered)}")
    if problems:
        raise InputError(problems[0])


def limit_columns(columns: int, label: str) -> None:
    """Raise an `InputError` for a table of more than `MOST_COLUMNS`."""
    if columns > MOST_COLUMNS:
        raise InputError(
            f"{label}: it has {columns:,} columns, and at most {MOST_COLUMNS:,} are read. Export "
            "only those that are needed. A matrix must become a list, with one pair in each row."
        )


def option(setting: str, value: object) -> str:
    """Return the flag that sets `input.SETTING`, ready to paste into a shell."""
    bare = isinstance(value, str) and value.isprintable() and not re.match(_NOT_BARE, value)
    return f"--set {shlex.quote(f'input.{setting}={value if bare else _as_toml(value)}')}"


def _as_toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_as_toml(k)} = {_as_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


def plain(name: str) -> str:
    """Return a column's name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", name.casefold())


def quoted(values: Iterable[object]) -> str:
    """Return values for a message: shortened, in quotes, and with invisible characters escaped."""
    return ", ".join(f'"{_escaped(str(value)[:60])}"' for value in values)


def _escaped(text: str) -> str:
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)
