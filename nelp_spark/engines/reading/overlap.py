"""Compare the ids of the input tables, and warn of likely mistakes.

These are one id in several spellings, columns that share hardly any ids, and a placeholder id that
fills many rows. Only a few counts and examples are brought to the driver.
"""

import re
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import narwhals as nw
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame, as_frame, to_arrow
from nelp_spark.engines.queries import as_text
from nelp_spark.inputs.checks.few_links import has_too_few_links
from nelp_spark.inputs.checks.overlap import ADVICE, HARDLY
from nelp_spark.inputs.columns.roles import columns_for
from nelp_spark.inputs.settings import Input, listed
from nelp_spark.inputs.spec import POST_ROLES, USER_ROLES, Spec, quoted
from nelp_spark.inputs.table import NativeFrame, Table
from nelp_spark.inputs.values.exclusion import Exclusion
from nelp_spark.inputs.values.ids import NULL_WORDS
from nelp_spark.inputs.values.spelling import MOST_GROUPS, fold, spelling_warning
from nelp_spark.method.batches import Batch, Rule

LISTS_OF_PAIRS = ("pairs", "known_negatives")
_NAMELESS = {"anonymous", "guest", "unknown", "deleted", "removed"}
"""An id with one of these words, such as "Deleted User", may stand for a missing user."""
PLACEHOLDERS = {word.lower() for word in NULL_WORDS if word != "NA"}
PLACEHOLDERS |= {"0", "-1", "-", "?", "anon", "ghost", "missing"}

IdColumn = tuple[NativeFrame, str]


class IdGroup(NamedTuple):
    """The ids that occur in exactly the same ones of the columns being compared."""

    columns: int
    """Which columns have these ids, as a bit mask: bit n is set for the nth column."""
    ids: int
    example: int | str
    """The smallest id in the group."""
    commonest: dict[int, tuple[int, int | str]]
    """For each column's position: the row count of the group's most frequent id there, and that id.

    Among equally frequent ids, it is the largest.
    """


def group_ids(columns: Sequence[IdColumn]) -> list[IdGroup]:
    """Return an `IdGroup` for each combination of these columns in which some ids occur.

    A group holds the number of its ids and a few examples. All come from a single query.
    """
    places = [str(at) for at in range(len(columns))]
    by_id = _stacked(columns).group_by("id").agg(nw.col(places).sum())
    bits = nw.sum_horizontal((nw.col(at) > 0).cast(nw.Int64) * (1 << int(at)) for at in places)
    counts = by_id.with_columns(bits=bits).unpivot(
        places, index=["id", "bits"], variable_name="place", value_name="rows"
    )
    # A column of n rows has fewer than sqrt(2n) different counts, so the result is short.
    by_count = counts.filter(nw.col("rows") > 0).group_by("bits", "place", "rows")
    found = by_count.agg(ids=nw.len(), first=nw.col("id").min(), last=nw.col("id").max())
    groups = []
    ordered = sorted(to_arrow(found).to_pylist(), key=itemgetter("bits", "rows"))
    for membership, same in groupby(ordered, itemgetter("bits")):
        own = list(same)
        commonest = {int(row["place"]): (row["rows"], row["last"]) for row in own}
        ids = sum(row["ids"] for row in own) // len(commonest)
        groups.append(IdGroup(membership, ids, min(row["first"] for row in own), commonest))
    return groups


def find_spellings(engine: Engine, columns: Sequence[IdColumn]) -> list[list[str]]:
    """Return groups of ids that look like different spellings of one id, such as "Ann" and "ann".

    The groups are sorted, and at most `MOST_GROUPS` are returned.
    """
    ids = _stacked(columns).select("id").drop_nulls().group_by("id").agg(nw.len())
    rule = Rule(_with_keys, ["id"], {"key": pa.string(), "id": pa.string()})
    folded = engine.apply(rule, as_text(ids, "id"))
    shared = folded.group_by("key").agg(nw.len()).filter(nw.col("len") > 1)
    if not (keys := to_arrow(shared.sort("key").head(MOST_GROUPS))["key"].to_pylist()):
        return []
    groups: dict[str, list[str]] = {key: [] for key in keys}
    for row in to_arrow(folded.filter(nw.col("key").is_in(keys))).to_pylist():
        groups[row["key"]].append(row["id"])
    return [sorted(group) for group in groups.values()]


def _stacked(columns: Sequence[IdColumn]) -> Frame:
    """Stack the ids of several columns into one column `id`.

    The columns "0", "1" and so on count the rows of each source column that have the id.
    """
    frames = []
    for at, (native, name) in enumerate(columns):
        if isinstance(native, pa.Table):
            # Counting each column first is almost three times as fast. On Spark it is a job each.
            counted = native[name].value_counts().flatten()
            frames.append(as_frame(pa.table(counted, names=["id", str(at)])))
        else:
            frames.append(as_frame(native).select(nw.lit(1).alias(str(at)), id=name))
    if len({frame.collect_schema()["id"] for frame in frames}) > 1:
        frames = [as_text(frame, "id") for frame in frames]
    return nw.concat(frames, how="diagonal")


def _with_keys(ids: Batch) -> Batch:
    return {"key": fold(pa.array(ids["id"], pa.string())), "id": ids["id"]}


def compare_ids(
    engine: Engine, tables: dict[str, Table], settings: Input, excluded: Exclusion
) -> dict[str, str]:
    """Warn of ids in several spellings, columns that share few ids, and an id in most rows.

    Return sentences with example ids, for later messages to quote. Their keys say what they are
    about, such as "authors", "raters" or "user spellings".
    """
    examples = {}
    for what, roles in (("user", USER_ROLES), ("post", POST_ROLES)):
        columns = [(t.frame, role) for t in tables.values() for role in t.columns if role in roles]
        has_names = any(table.named_ids.intersection(roles) for table in tables.values())
        groups = find_spellings(engine, columns) if has_names else []
        if what == "post":  # A post's id may hold its author's, as in an address.
            groups = [group for group in groups if not excluded.may_be_in(group[0])]
        if warning := spelling_warning(groups, what, listed(settings.merge_ids)):
            engine.progress.warn(warning)
            examples[f"{what} spellings"] = warning
    places = [(n, role) for n, t in tables.items() for role in t.columns if role in USER_ROLES]
    id_groups = group_ids([(tables[name].frame, role) for name, role in places])
    network = sum(1 << at for at, (name, _) in enumerate(places) if name not in LISTS_OF_PAIRS)
    linked = sum(1 << at for at, (name, _) in enumerate(places) if name == "links")
    users = sum(group.ids for group in id_groups if group.columns & network)
    for at, (name, role) in enumerate(places):
        if name == "links" and has_too_few_links(tables[name].rows, users):
            continue
        table = tables[name]
        own = [group for group in id_groups if group.columns >> at & 1]
        rest = [group for group in id_groups if group.columns & network & ~(1 << at)]
        spec = Spec(name, getattr(settings, name))
        sides = _show_both_sides(table, role, own, rest) + _suggest_other_column(table, role, spec)
        # `check_overlap` compares authors and raters with the links.
        examples.setdefault({"author": "authors", "user": "raters"}.get(role, role), sides)
        findings = (
            _overlap_warning(own, rest, sides) if role in ("src", "dst") else None,
            _dominant_id_warning(table, role, own, at, linked, spec),
        )
        for finding in filter(None, findings):
            engine.progress.warn(f"{table.label}: {finding}")
    return examples


def compare_truth(engine: Engine, network: Sequence[Table], truth: Table) -> None:
    """Warn if few of the ids in a column of the true negative links are users of the network."""
    users = [(t.frame, role) for t in network for role in t.columns if role in USER_ROLES]
    ends = ("src", "dst")
    groups = group_ids([*((truth.frame, role) for role in ends), *users])
    rest = [group for group in groups if group.columns >> len(ends)]
    for at, role in enumerate(ends):
        own = [group for group in groups if group.columns >> at & 1]
        if finding := _overlap_warning(own, rest, _show_both_sides(truth, role, own, rest)):
            engine.progress.warn(f"{truth.label}: {finding}")


def show_post_ids(posts: Table, opinions: Table, excluded: Exclusion) -> str:
    groups = group_ids([(opinions.frame, "post"), (posts.frame, "post")])
    rated, known = ([group for group in groups if group.columns >> at & 1] for at in (0, 1))
    unknown, unrated = excluded.hide([_examples(rated, known), _examples(known, rated)])
    return f"The opinions name posts such as {unknown}, and the posts are such as {unrated}."


def _show_both_sides(table: Table, role: str, own: list[IdGroup], rest: list[IdGroup]) -> str:
    return (
        f'"{table.facts["columns"][role]}" has ids such as {_examples(own, rest)}, and the '
        f"network's other columns have {_examples(rest, own)}."
    )


def _suggest_other_column(table: Table, role: str, spec: Spec) -> str:
    """Return a sentence that suggests an unused column for `role`, such as "src", or "" if none."""
    ignored = table.facts.get("ignored", [])
    if not (tiers := columns_for(role, ignored, spec.without(role))):
        return ""
    other = ignored[tiers[0][0]]
    return f' If "{other}" is meant, pass {spec.option(role, other)}.'


def _overlap_warning(own: list[IdGroup], rest: list[IdGroup], sides: str) -> str | None:
    """Return a warning if few of a column's ids occur in the other columns, and otherwise None."""
    ids = sum(group.ids for group in own)
    shared = sum(group.ids for group in own if group in rest)
    fewer = min(ids, sum(group.ids for group in rest))
    if shared >= HARDLY * fewer or fewer < 5:
        return None
    return f"{shared:,} of one column's {ids:,} ids occur elsewhere. {sides} {ADVICE}"


def _examples(groups: list[IdGroup], others: list[IdGroup]) -> str:
    """Return up to two ids of `groups` in quotes, if possible ones that are not in `others`."""
    apart = [group for group in groups if group not in others] or groups
    return quoted(group.example for group in sorted(apart, key=lambda g: (-g.ids, g.columns))[:2])


def _dominant_id_warning(
    table: Table, role: str, groups: list[IdGroup], at: int, linked: int, spec: Spec
) -> str | None:
    """Return a warning if one id has far more of a column's rows than a real user would, or None.

    Such an id may stand for all deleted users. `groups` are the ids of column number `at`. `linked`
    is a bit mask, like `IdGroup.columns`, of the columns of the links table.
    """
    ids = sum(group.ids for group in groups)
    most_have_links = sum(group.ids for group in groups if group.columns & linked) >= 0.8 * ids
    ranked = sorted(((*g.commonest[at], g.columns) for g in groups), reverse=True)
    for count, top, columns in ranked if spec.given("missing") != [] else ():
        usual = (table.rows - count) / max(ids - 1, 1)
        word = str(top).lower()
        if word in PLACEHOLDERS or not _NAMELESS.isdisjoint(re.findall("[a-z]+", word)):
            least = max(5, 3 * usual, table.rows / (10 if word == "0" else 100))
        elif ids < 10 or spec.name in LISTS_OF_PAIRS:
            continue
        elif most_have_links and not columns & linked and count == ranked[0][0]:
            # One name for all deleted accounts, in any language, is the busiest and has no link.
            least = max(5, 3 * usual, table.rows / 20)
        else:
            least = max(10, 5 * usual, table.rows / 5)
        if count >= least:
            return (
                f'one id, {quoted([top])}, is the "{table.facts["columns"][role]}" of {count:,} of '
                f"its {table.rows:,} rows. If it stands for a missing or deleted user, pass "
                f"{spec.adding('missing', [str(top)])}."
            )
    return None
