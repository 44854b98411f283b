"""Stop or warn if an extra column, such as `deleted_at`, may change what the rows mean."""

import re
from dataclasses import dataclass
from functools import partial

import pyarrow as pa

from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.checks.unused_columns import (
    check_flag_of_negatives,
    check_grades,
    is_flag_of_negatives,
)
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.spec import plain, quoted
from nelp_spark.inputs.values.codes import Meaning
from nelp_spark.inputs.values.markers import BOTH_WAYS, MEDIA_TYPE, read_types

DIRECTIONS = ("directed", *BOTH_WAYS)
POSTS = "post|question|topic|story|article|submission|^t3$"
NOT_POSTS = "comment|reply|answer|user|^t1$"


def marker_checks(parser: RowParser, tally: Tally, label: str) -> list[partial[None]]:
    """Return functions that check a table's extra columns, such as `deleted_at` or `type`.

    Each takes no argument, and raises an `InputError` or warns if a column may change what the rows
    mean.
    """
    markers = [_Marker(key, parser, tally, label) for key in parser.roles if ":" in key]
    checks = [partial(_Marker.check, marker) for marker in markers]
    return [*checks, partial(_check_rows, parser, tally, label)]


def _check_rows(parser: RowParser, tally: Tally, label: str) -> None:
    if words := list(tally.examples.get("undone", ())):
        _check_order(words, parser.spec.option(f"means.{words[0]}", "dislike"), parser, label)
    if late := list(tally.examples.get("late_keys", ())):
        parser.spec.warn(
            f"{label}: the field {quoted(late)} is ignored, as none of the first records has it. "
            "If it matters, move a record that has it to the top."
        )


@dataclass(frozen=True)
class _Marker:
    """An extra column that may change what a row means, with the counts of its values."""

    key: str
    parser: RowParser
    tally: Tally
    label: str

    @property
    def column(self) -> str:
        return self.key.partition(":")[2]

    @property
    def ignoring(self) -> str:
        """Return the command-line flag that tells the reader to ignore this column."""
        return self.parser.spec.adding("ignore", [self.column])

    def keeping(self, values: list[str]) -> str:
        return self.parser.spec.keeping(self.column, values)

    def count(self, finding: str) -> int:
        return self.tally.counts[f"{finding}:{self.key}"]

    def examples(self, finding: str) -> list[str]:
        return list(self.tally.examples.get(f"{finding}:{self.key}", ()))

    def check(self) -> None:
        if self.key.startswith("other:"):
            check_flag_of_negatives(self.column, self.parser, self.tally, self.label)
            check_grades(self.column, self.parser, self.tally, self.label)
            return
        self.check_sign()
        if plain(self.column) not in map(plain, self.parser.spec.settings.only):
            self.check_pending()
            self.check_kinds()
            self.check_lapsed()
            self.check_unconfirmed()
        self.check_undoing()

    def check_sign(self) -> None:
        spec, column = self.parser.spec, self.column
        negative = self.count("set" if self.key.startswith("hostile") else "negative")
        lowest, counts = min(self.tally.scale, default=1), self.tally.counts
        # A value of 1 in every row may be a weight, with the vote's direction in the marker.
        only_likes = (
            self.parser.value_role == "value" and lowest > 0 and not counts["negative_words"]
        )
        unsigned = not self.parser.value_role or (only_likes and spec.given("neutral") is None)
        if not (negative and unsigned) or spec.given("sign"):
            return
        if spec.holds_opinions:
            raise InputError(
                f'{self.label}: "{column}" may tell likes from dislikes. Say whether it does with '
                f"{spec.option('value', column)} or {self.ignoring}."
            )
        if is_flag_of_negatives(column, self.parser, self.tally):
            return  # Taking it for a sign would keep the rows in which it is false.
        # A list of blocks may well say so in every row.
        if spec.name == "links" or negative + self.count("undone") < self.tally.counts["good"]:
            examples = f" ({quoted(self.examples('negative')[:3])})" * bool(self.count("negative"))
            raise InputError(
                f'{self.label}: "{column}" may be a sign, as {negative:,} of its values read as '
                f"negative links{examples}. Say whether it is with {spec.option('sign', column)} "
                f"or {spec.option('sign', 'none')}."
            )

    def check_pending(self) -> None:
        if (pending := self.examples("pending")) and self.parser.spec.given("sign") != "none":
            rest = [value for value in self.examples("values") if value not in pending]
            raise InputError(
                f'{self.label}: "{self.column}" is {quoted(pending)} in {self.count("pending"):,} '
                f"rows, which may not count. Keep the others with {self.keeping(rest)}, or all "
                f"with {self.ignoring}."
            )

    def check_kinds(self) -> None:
        spec, values = self.parser.spec, self.examples("values")
        media = all(re.match(MEDIA_TYPE, value) for value in values)
        if len(values) < 2 or media or self.key.startswith("confirmed"):
            return
        posts = [value for value in values if re.search(POSTS, value.lower())]
        others = any(re.search(NOT_POSTS, value.lower()) for value in values)
        if self.key.startswith("objects") or (spec.holds_opinions and posts and others):
            raise InputError(
                f'{self.label}: "{self.column}" shows opinions on several kinds of object '
                f"({quoted(values)}), whose ids may clash. Keep the kind that the posts table "
                f"holds with {self.keeping((posts or values)[:1])}, or all of them with "
                f"{self.ignoring}."
            )
        meanings = dict(zip(values, read_types(pa.array(values), self.column), strict=True))
        known = all(meanings[at] != Meaning.UNKNOWN or plain(at) in DIRECTIONS for at in values)
        if not (known or spec.given("sign") or self.parser.value_role or "objects" in self.key):
            usual = [at for at in values if meanings[at] in (Meaning.POSITIVE, Meaning.ADD)]
            commonest = max(values, key=self.tally.examples[f"values:{self.key}"].__getitem__)
            role, meaning = ("value", "dislike") if spec.holds_opinions else ("sign", "block")
            spec.warn(
                f'{self.label}: every row counts alike, whether its "{self.column}" is '
                f"{quoted(values)}. Keep some with {self.keeping(usual or [commonest])}, or say "
                f"what each means with {spec.option(role, self.column)} "
                f"{spec.option('means.VALUE', meaning)}, or pass {self.ignoring}."
            )

    def check_lapsed(self) -> None:
        if self.key.startswith("withdrawn") and self.count("set") > self.tally.counts["rows"] / 2:
            values = self.examples("set")
            self.parser.spec.warn(
                f'{self.label}: most rows are left out, as their "{self.column}" is '
                f"{quoted(values[:3])}. If a value means that a row stands, keep it as with "
                f"{self.ignoring} {self.keeping(values[:1])}."
            )
        if self.key.startswith("lapsed") and self.count("set"):
            self.parser.spec.warn(
                f'{self.label}: {self.count("set"):,} rows have "{self.column}" set, and count '
                f"like the others. Leave them out with {self.keeping([''])}, or keep them with "
                f"{self.ignoring}."
            )

    def check_unconfirmed(self) -> None:
        if (unset := self.count("unset")) and (values := self.examples("values")):
            is_flag = len(values) == 1 and len(values[0]) <= len("true")
            way = f"with {self.keeping(values)}" if is_flag else "of the export"
            self.parser.spec.warn(
                f'{self.label}: {unset:,} rows do not have "{self.column}" set, and count like the '
                f"others. Leave them out {way}, or keep them with {self.ignoring}."
            )

    def check_undoing(self) -> None:
        if words := self.examples("undone"):
            rest = [value for value in self.examples("values") if value not in words]
            _check_order(words, self.keeping(rest), self.parser, self.label, bool(rest))


def _check_order(
    words: list[str], if_unordered: str, parser: RowParser, label: str, is_marker: bool = False
) -> None:
    """Warn or stop if rows such as "unfollow" cancel others, and no time gives their order."""
    if "time" in parser.columns:
        return
    spec, timing = parser.spec, parser.spec.option("time", "COLUMN")
    if parser.conventions.is_log:
        alone = f" If each row stands alone, pass {if_unordered}." * is_marker
        spec.warn(
            f"{label}: rows such as {quoted(words)} undo others, and there is no time to order "
            f"them by. A pair counts if it was added more often than undone.{alone} Name a time "
            f"with {timing}."
        )
    elif spec.holds_opinions:
        raise InputError(
            f"{label}: rows such as {quoted(words)} may take back earlier opinions, and there is "
            f"no time to order them by. If each row stands alone, pass {if_unordered}. If not, "
            f"name the time with {timing}."
        )
