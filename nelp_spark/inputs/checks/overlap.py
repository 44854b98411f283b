"""Notice ids that hardly meet: the sign of swapped columns, of two spellings or of two exports."""

from collections.abc import Sequence
from typing import Any

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.roles import matching
from nelp_spark.inputs.engine import Engine, IdGroup
from nelp_spark.inputs.settings import Input, listed
from nelp_spark.inputs.spec import POST_ROLES, USER_ROLES, Spec, option, quoted
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.inputs.values.ids import NULL_WORDS
from nelp_spark.inputs.values.spelling import spelling_warning
from nelp_spark.system.progress import Progress

HARDLY = 0.05
ABOUT_THE_NETWORK = ("pairs", "known_negatives")
ADVICE = "The ids hardly overlap: are two columns swapped, or the files from different exports?"
PLACEHOLDERS = {word.lower() for word in NULL_WORDS if word != "NA"} | {
    "0",
    "-1",
    "-",
    "?",
    "anonymous",
    "anon",
    "guest",
    "unknown",
    "deleted",
    "removed",
    "ghost",
    "missing",
}


def compare_ids(engine: Engine, tables: dict[str, Table], settings: Input) -> dict[str, str]:
    """Warn of id columns that stand apart, and return sentences with examples of their ids."""
    examples = {}
    for what, roles in (("user", USER_ROLES), ("post", POST_ROLES)):
        columns = [(tables[name].frame, role) for name, role in _id_columns(engine, tables, roles)]
        groups = engine.spellings(columns) if any(engine.types(f)[at] for f, at in columns) else []
        if warning := spelling_warning(groups, what, listed(settings.merge_ids)):
            engine.work.progress.warn(warning)
            examples[f"{what} spellings"] = warning
    places = _id_columns(engine, tables, USER_ROLES)
    id_groups = engine.group_ids([(tables[name].frame, role) for name, role in places])
    network = sum(1 << at for at, (name, _) in enumerate(places) if name not in ABOUT_THE_NETWORK)
    for at, (name, role) in enumerate(places):
        table, own = tables[name], [group for group in id_groups if group.columns >> at & 1]
        rest = [group for group in id_groups if group.columns & network & ~(1 << at)]
        sides = _show_both_sides(table, role, own, rest) + _offer_rival(table, name, role, settings)
        # `check_overlap` compares authors and raters with the links.
        examples.setdefault({"author": "authors", "user": "raters"}.get(role, role), sides)
        findings = (
            _overlap_warning(own, rest, sides) if role in ("src", "dst") else None,
            _dominant_id_warning(
                table, name, role, [(g.ids, *g.commonest[at]) for g in own], settings
            ),
        )
        for finding in filter(None, findings):
            engine.work.progress.warn(f"{table.label}: {finding}")
    return examples


def compare_truth(engine: Engine, network: Sequence[Table], truth: Table) -> None:
    """Warn of each column of `truth` whose ids are hardly among the users of the `network`."""
    users = [
        (t.frame, role) for t in network for role in engine.types(t.frame) if role in USER_ROLES
    ]
    ends = ("src", "dst")
    groups = engine.group_ids([*((truth.frame, role) for role in ends), *users])
    rest = [group for group in groups if group.columns >> len(ends)]
    for at, role in enumerate(ends):
        own = [group for group in groups if group.columns >> at & 1]
        if finding := _overlap_warning(own, rest, _show_both_sides(truth, role, own, rest)):
            engine.work.progress.warn(f"{truth.label}: {finding}")


def show_post_ids(engine: Engine, posts: Table, opinions: Table) -> str:
    rated, known = (quoted(engine.smallest_ids((t.frame, "post"))) for t in (opinions, posts))
    return f"The opinions name posts such as {rated}, and the posts are such as {known}."


def check_overlap(inputs: Inputs, counts: dict[str, Any], progress: Progress) -> None:
    """Stop or warn if the cleaning found opinions on unknown posts, or users with no link."""
    opinions, roles = inputs.opinions, counts["roles"]
    if opinions.rows == 0:
        return
    unknown = counts["opinions_dropped"]["unknown_post"]
    if unknown > opinions.rows / 2:
        finding = (
            f"{opinions.label}: {unknown:,} of {opinions.rows:,} opinions are on posts that are "
            f"not in {inputs.posts.label}. {_advice(inputs, inputs.post_examples(), 'post')}"
        )
        if unknown > (1 - HARDLY) * opinions.rows:
            raise InputError(finding)
        progress.warn(finding)
    for role, table in (("authors", inputs.posts), ("raters", opinions)):
        shared = roles[f"{role}_with_links"]
        finding = (
            f"{table.label}: {shared:,} of its {roles[role]:,} {role} are in {inputs.links.label}. "
            f"{_advice(inputs, inputs.examples.get(role), 'user')}"
        )
        if shared == 0 and roles["with_links"] >= 1 / HARDLY and roles[role] >= 1 / HARDLY:
            raise InputError(finding)
        if shared < HARDLY * roles[role]:
            progress.warn(finding)


def _id_columns(
    engine: Engine, tables: dict[str, Table], roles: Sequence[str]
) -> list[tuple[str, str]]:
    columns = ((name, role) for name in tables for role in engine.types(tables[name].frame))
    return [(name, role) for name, role in columns if role in roles]


def _show_both_sides(table: Table, role: str, own: list[IdGroup], rest: list[IdGroup]) -> str:
    return (
        f'"{table.facts["columns"][role]}" has ids such as {_examples(own, rest)}, and the '
        f"network's other columns have {_examples(rest, own)}."
    )


def _offer_rival(table: Table, name: str, role: str, settings: Input) -> str:
    """Return a sentence that names an ignored column which also suits the role, if one does."""
    ignored = table.facts.get("ignored", [])
    tiers = matching(role, ignored, Spec(name, getattr(settings, name)).without(role))
    if not tiers:
        return ""
    rival = ignored[tiers[0][0]]
    return f' If "{rival}" is meant, pass {option(f"{name}.{role}", rival)}.'


def _overlap_warning(own: list[IdGroup], rest: list[IdGroup], sides: str) -> str | None:
    """Describe a column whose ids hardly occur in the `rest` of the network, or return None."""
    ids, shared = sum(group.ids for group in own), sum(group.ids for group in own if group in rest)
    fewer = min(ids, sum(group.ids for group in rest))
    if shared >= HARDLY * fewer or fewer < 5:
        return None
    return f"{shared:,} of one column's {ids:,} ids occur elsewhere. {sides} {ADVICE}"


def _advice(inputs: Inputs, sides: str | None, what: str) -> str:
    parts = (sides, ADVICE, inputs.examples.get(f"{what} spellings"))
    return " ".join(filter(None, parts))


def _examples(groups: list[IdGroup], others: list[IdGroup]) -> str:
    apart = [group for group in groups if group not in others] or groups
    return quoted(group.example for group in sorted(apart, key=lambda g: (-g.ids, g.columns))[:2])


def _dominant_id_warning(
    table: Table, name: str, role: str, groups: list[tuple[int, int, Any]], settings: Input
) -> str | None:
    """Describe an id that has far more of a column's rows than a real user would, if one has."""
    (count, top), ids = max(group[1:] for group in groups), sum(group[0] for group in groups)
    usual = (table.rows - count) / max(ids - 1, 1)
    if str(top).lower() in PLACEHOLDERS:
        least = max(5, 3 * usual, table.rows / (10 if str(top) == "0" else 100))
    elif ids >= 10 and name not in ABOUT_THE_NETWORK:
        least = max(10, 5 * usual, table.rows / 5)
    else:
        return None
    missing = getattr(settings, name).missing
    if count < least or missing == []:
        return None
    words = [*listed(missing), str(top)]
    return (
        f'one id, "{top}", is the "{table.facts["columns"][role]}" of {count:,} of its '
        f"{table.rows:,} rows. If it stands for a missing or deleted user, pass "
        f"{option(f'{name}.missing', words if len(words) > 1 else top)}."
    )
