"""Parse one batch of rows. Both engines call this, and add up what the batches counted."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nelp_spark.inputs.batches import BAD_ROWS, KeptRows, RawBatch, Tally, as_text, mask
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import ID_ROLES, POST_ROLES, USER_ROLES, VALUE_ROLES, Conventions, Spec
from nelp_spark.inputs.values import ids, markers
from nelp_spark.inputs.values.codes import Meaning, is_blank, read_numbers
from nelp_spark.inputs.values.exclusion import Exclusion
from nelp_spark.inputs.values.markup import own_words
from nelp_spark.inputs.values.period import Period
from nelp_spark.inputs.values.signs import read_meanings, settle_signs
from nelp_spark.inputs.values.times import read_times

BY_EXCLUSION = "the exclusion list"


@dataclass(frozen=True)
class ParsedBatch:
    table: pa.Table
    bad: pa.Table
    tally: Tally
    positions: NDArray[np.int64] | None
    """If Spark has grouped equal rows: the position in the batch of each row that was kept."""


@dataclass(frozen=True)
class RowParser:
    """Turns raw cells into ids, signs and times. It can be sent to another process."""

    spec: Spec
    columns: dict[str, str]
    """The user's name for each column, by its role ("user") or key ("withdrawn:deleted_at")."""
    source_types: dict[str, pa.DataType]
    """For each column of ids, whether the source holds int64 or strings."""
    conventions: Conventions
    undirected: bool = False
    scope: str | None = None
    """The key of the column, such as a chat's id, whose value is put before the ids of posts."""
    excluded: Exclusion = field(default_factory=Exclusion)
    period: Period | None = None
    with_time: bool = False
    """Whether to keep the time of a table that can be read without it."""

    @property
    def keeps_time(self) -> bool:
        return self.spec.holds_opinions or self.conventions.is_log or self.with_time

    @property
    def roles(self) -> list[str]:
        """Return the keys of the columns to read, such as "user" or "withdrawn:deleted_at"."""
        unread = [key for key in self.columns if key.startswith("scope:") and key != self.scope]
        if not (self.keeps_time or self.period):
            unread += ["time", "created"]
        return [role for role in self.columns if role not in unread]

    @property
    def id_types(self) -> dict[str, pa.DataType]:
        scoped = [role for role in self.source_types if self.scope and role in POST_ROLES]
        return self.source_types | dict.fromkeys(scoped, pa.string())

    @property
    def value_role(self) -> str | None:
        return next((role for role in VALUE_ROLES if role in self.columns), None)

    @property
    def schema(self) -> pa.Schema:
        """Return the schema of the parsed table.

        In a table of events such as follows and unfollows, a `value` of 1 adds a link.
        """
        fields = dict(self.id_types)
        signed = self.spec.holds_opinions or (self.value_role and not self.spec.wanted_sign)
        if signed or self.conventions.is_log:
            fields["value"] = pa.int8()
        if "time" in self.columns and self.keeps_time:
            fields["time"] = pa.float64()
        if "score" in self.columns:
            fields["score"] = pa.float64()
        texts = [role for role in ("text", "group", "name") if role in self.columns]
        return pa.schema(fields | dict.fromkeys(texts, pa.string()))

    def missing(self, role: str) -> list[str]:
        """Return the words that stand for a missing id. `missing = []` leaves none."""
        if self.spec.given("missing") == []:
            return []
        null_words = ids.NULL_WORDS if role in self.conventions.among_numbers else ()
        own = listed(self.spec.given("missing"))
        if role in ("post", "id"):  # Posts and users are often numbered alike.
            own = [word for word in own if not word.isdigit()]
        return [*own, *ids.STAND_INS, *null_words]

    def has_effect(self, key: str, tally: Tally) -> bool:
        """Return whether the extra column `key`, such as a deleted flag, affected any row."""
        if key == self.scope or key.startswith(("only:", "directed:")):
            return True
        findings = (f"left_out:{self.columns[key]}", f"undone:{key}", f"undirected:{key}")
        return any(tally.counts[finding] for finding in findings)

    def parse(self, batch: RawBatch) -> ParsedBatch:
        """Return the batch's good rows with `schema`, its bad rows, and what was counted.

        A post whose row is left out is still needed, to settle the opinions on it. So a comment
        outside the period keeps its `id` and `user`, and an excluded user's post keeps its id.
        """
        size = len(next(iter(batch.columns.values())) if batch.weights is None else batch.weights)
        rows = KeptRows(batch, size)
        if late := [key for key in batch.late_keys if markers.is_marker(key)]:
            rows.tally.add_examples("late_keys", dict.fromkeys(late, 1))
        if batch.is_total and batch.texts is not None and self.spec.given("missing") != []:
            rows.note("totals", np.ones(size, bool), batch.texts)
            rows.leave_out("left_out:a closing total", np.ones(size, bool))
        markers.leave_out_marked(rows, self.spec)
        self._read_ids(rows)
        posts = self._leave_out_excluded(rows)
        self._read_labels(rows)
        self._read_scores(rows)
        self._read_times(rows)
        posts += self._leave_out_of_period(rows)
        if self.value_role:
            column = self.columns[self.value_role]
            read_meanings(rows, self.value_role, column, self.spec, self.conventions)
        else:  # A comment's stance is worked out later, from its text.
            usual = Meaning.NEUTRAL if "text" in self.columns else Meaning.ADD
            rows.columns["value"] = pa.array(np.full(len(rows), usual, np.int8))
        if "text" in rows.columns:
            texts = as_text(rows.columns["text"]).fill_null("")
            rows.columns["text"] = texts if self.spec.given("verbatim") else own_words(texts)
        rows.count("good")
        for role in self.id_types.keys() & rows.columns.keys():
            ids.count_non_numeric(rows, role)
        events, undirected = markers.read_markers(rows, self.spec)
        if self.undirected or (undirected.any() and self.spec.given("undirected") is None):
            rows.columns["undirected"] = pa.array(undirected | self.undirected)
        settle_signs(rows, events, self.spec.wanted_sign, self.conventions)
        return self._finish(rows, batch, posts)

    def _read_ids(self, rows: KeptRows) -> None:
        roles = [role for role in ID_ROLES if role in rows.columns]
        for role in roles:
            ids.respell_ids(rows, role, self.id_types[role])
        for role in roles:
            column = rows.columns[role]
            if "parent" in roles and role in ("parent", "post"):
                none = (
                    ["0", "-1"] if role == "parent" and self.conventions.zero_is_no_parent else []
                )
                absent = ids.find_missing(column, [*self.missing(role), *ids.NULL_WORDS, *none])
                rows.columns[role] = pc.if_else(absent, None, column)
            else:
                absent = ids.find_missing(column, self.missing(role))
                rows.note(f"stand_ins:{role}", absent, column)
                rows.leave_out("left_out:a missing id", absent)
                if rows.columns[role].null_count:
                    rows.reject(mask(rows.columns[role].is_null()), role)
            rows.columns[role] = ids.merge_spellings(rows.columns[role], self.spec.merge_ids)
        if "id" in roles:
            rows.count("id_is_zero", ids.find_missing(rows.columns["id"], ["0"]))
        if "parent" in roles:
            rows.count("top_level", mask(rows.columns["parent"].is_null()))
        if self.scope:
            scopes = as_text(rows.columns[self.scope]).fill_null("")
            for role in set(roles) & set(POST_ROLES):
                rows.columns[role] = pc.binary_join_element_wise(scopes, rows.columns[role], ":")

    def _leave_out_excluded(self, rows: KeptRows) -> list[pa.Table]:
        """Remove the rows of excluded users.

        Return tables with the ids of the posts or comments that those users wrote, so that opinions
        on them can still be recognised.
        """
        if not self.excluded:
            return []
        users = [rows.columns[role] for role in USER_ROLES if role in rows.columns]
        found = [self.excluded.find(column) for column in users]
        exact, alike = np.any(found, axis=0)
        for column in users:
            self.excluded.count_matches(column.filter(exact), rows.tally)
        rows.count("alike_to_excluded", alike & ~exact)
        own = ["post"] if self.spec.name == "posts" else ["id"] if "id" in rows.columns else []
        posts = [pa.table({role: rows.columns[role]}).filter(exact) for role in own]
        rows.leave_out(f"left_out:{BY_EXCLUSION}", exact)
        return posts

    def _leave_out_of_period(self, rows: KeptRows) -> list[pa.Table]:
        """Remove the rows whose time is outside `input.since` to `input.until`.

        Return tables with the `id` and `user` of each removed comment, since replies within the
        period may still answer it.
        """
        if self.period is None or "time" not in rows.columns:
            return []
        early, late = self.period.outside(rows)
        own = {role: rows.columns[role] for role in ("id", "user") if "id" in rows.columns}
        rows.leave_out("left_out:input.since", early)
        rows.leave_out("left_out:input.until", late[~early])
        return [pa.table(own).filter(early | late)] if own else []

    def _read_labels(self, rows: KeptRows) -> None:
        if "name" in rows.columns:
            rows.columns["name"] = names = pc.utf8_trim_whitespace(as_text(rows.columns["name"]))
            absent = ids.find_missing(names, ["", *self.missing("name")])
            rows.leave_out("left_out:a missing name", absent)
        if "group" in rows.columns:
            ids.respell_ids(rows, "group", pa.string())
            absent = ids.find_missing(rows.columns["group"], ["", *self.missing("group")])
            rows.leave_out("left_out:a missing group", absent)

    def _read_scores(self, rows: KeptRows) -> None:
        if "score" in rows.columns:
            rows.reject(is_blank(rows.columns["score"]), "score")
            numbers = read_numbers(rows.columns["score"])
            rows.columns["score"] = pa.array(numbers)
            rows.reject(np.isnan(numbers), "score", "is not a plain number, such as 1234.5")

    def _read_times(self, rows: KeptRows) -> None:
        for role in ("time", "created"):
            if role in rows.columns:
                read_times(rows, role, self.conventions, listed(self.spec.given("missing")))
        if "created" in rows.columns:
            rows.columns["time"] = pc.coalesce(rows.columns["time"], rows.columns["created"])

    def _finish(self, rows: KeptRows, batch: RawBatch, posts: list[pa.Table]) -> ParsedBatch:
        rows.count("kept")
        table = pa.table(
            {name: rows.columns[name] for name in self.schema.names if name in rows.columns}
        )
        if "undirected" in rows.columns:
            rows.count("mirrored", both_ways := mask(rows.columns["undirected"]))
            if "src" in rows.columns:
                swapped = ["dst", "src", *table.column_names[2:]]
                mirrored = pc.filter(table, both_ways).select(swapped)
                table = pa.concat_tables([table, mirrored.rename_columns(table.column_names)])
        if posts:
            table = pa.concat_tables([table, *posts], promote_options="default")
            rows.tally.counts["kept"] += sum(map(len, posts))
            named = (r for left in posts for r in left.column_names if ids.are_named(left[r]))
            rows.tally.counts.update(f"left_named:{role}" for role in named)
        bad = pa.concat_tables([BAD_ROWS.empty_table(), *rows.bad])
        bad = self.excluded.hide_in_bad_rows(bad) if self.excluded and len(bad) else bad
        rows.tally.counts["rows"] += 0 if batch.bad is None else len(batch.bad)
        rows.tally.counts.update(bad=len(bad), fatal=int(mask(bad["fatal"].combine_chunks()).sum()))
        return ParsedBatch(
            table, bad, rows.tally, None if batch.weights is None else rows.positions
        )
