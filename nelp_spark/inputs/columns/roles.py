"""Work out which of a table's columns holds each role, such as the user, the post or the time."""

import re
from collections.abc import Callable, Sequence
from functools import cache, partial

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.post_numbers import warn_of_post_numbers
from nelp_spark.inputs.columns.samples import (
    ColumnSample,
    are_opinions,
    are_parents,
    are_ratings,
    has_dislikes,
    is_prose,
    is_unique,
    plausible_ids,
)
from nelp_spark.inputs.columns.unused import MOST_INSPECTED, find_codes, find_scopes
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import (
    ID_ROLES,
    OPINION_ROLES,
    Spec,
    limit_columns,
    plain,
    quoted,
    run_all,
)
from nelp_spark.inputs.values.markers import find_markers, is_marker
from nelp_spark.inputs.values.times import are_times, are_times_of_day, unread_times

ID_SUFFIX = "(user|node|account|member)?(id|name|key)?"
_OTHER_TIMES = (
    "id$|delet|remov|expir|revok|withdr|cancel|block|mute|birth|zone|^(end|un[a-z]+ed)|"
    "^(user|author|account|post(?!ed)|signup|join|regist|export|import|ingest|load|extract|sync)"
)
"""Names of columns that do not say when a row was written."""


def known_roles(names: Sequence[str], spec: Spec) -> int:
    """Return how many of the table's required columns are among `names`, taken as a header."""
    writer = ("user", "author") if spec.holds_opinions else ("user",)
    groups = [writer if group == ("user",) else group for group in spec.required]
    filled = sum(any(columns_for(role, names, spec) for role in group) for group in groups)
    # Split at tabs, the line "user,name" is one column that would suit both the user and the name.
    return min(filled, len(names))


def assign_roles(
    names: Sequence[str], spec: Spec, label: str, cells: ColumnSample
) -> dict[str, int]:
    """Return the position among `names` of the column for each role, such as `user` or `post`.

    Marker columns, such as `deleted_at`, are included. One `InputError` names every column that is
    missing or ambiguous.
    """
    limit_columns(sum(map(bool, names)), label)
    if len(spec.roles) == len(names) == 1:
        return dict.fromkeys(spec.roles, 0)
    columns = _Assignment(names, spec, label, cells)
    apart = ("id", "parent", "time", *(OPINION_ROLES if spec.holds_opinions else ()))
    steps: list[Callable[[], None]] = [partial(columns.take_given, role) for role in spec.roles]
    steps += [columns.choose_opinion, columns.choose_thread] * spec.holds_opinions
    steps += [columns.choose_follower_and_user] * ("src" in spec.roles)
    steps += [columns.choose_name_and_user] * (spec.name == "names")
    steps += [partial(columns.choose, role) for role in spec.roles if role not in apart]
    steps += [partial(columns.require, group) for group in spec.required]
    steps += [columns.choose_time] * ("time" in spec.roles)
    found = columns.found
    steps.append(lambda: found.update(find_markers(names, found, spec, label)))
    steps.append(lambda: found.update(find_scopes(names, found, spec, cells, label)))
    run_all(steps, label)
    if spec.holds_opinions:
        columns.warn_of_unread_roles()
        warn_of_post_numbers(names, found, spec, cells, label)
    # A column that lost an id's role to another has been judged by its values already.
    ids = (role for role in spec.roles if role in ID_ROLES)
    judged = [at for role in ids for tier in columns_for(role, names, spec) for at in tier]
    return found | find_codes(names, found, judged, spec, cells)


def given_roles(names: Sequence[str], spec: Spec, label: str) -> dict[str, int]:
    """Return the position of each column that the settings choose, by its role, such as `user`."""
    columns = _Assignment(names, spec, label, lambda at: [])
    run_all([partial(columns.take_given, role) for role in spec.roles], label)
    return columns.found


def named(given: str, names: Sequence[str]) -> list[int]:
    """Return the positions of the columns called `given`: exactly, or else in any spelling."""
    exact = [at for at, name in enumerate(names) if name == given]
    return exact or [at for at, name in enumerate(names) if plain(name) == plain(given)]


def columns_for(role: str, names: Sequence[str], spec: Spec) -> list[list[int]]:
    """Return the positions of the columns whose names suit `role`, such as `voter_id` for "user".

    They come in groups of equally likely columns, with the likeliest group first.
    """
    if isinstance(given := spec.given(role), str):
        return [tier] if (tier := named(given, names)) else []
    words = [role, *spec.roles[role]]
    if role == "sign" and isinstance(spec.sign_of_links, str):
        words.append(plain(spec.sign_of_links))
    suffix = ID_SUFFIX if role in ID_ROLES and role != "id" else ""
    ignored = {plain(name) for name in listed(spec.given("ignore"))}
    tiers: dict[int, list[int]] = {}
    for at, name in enumerate(map(plain, _without_table_name(names))):
        if plain(names[at]) not in ignored and (
            match := _names_of(role, *words, suffix=suffix).fullmatch(name)
        ):
            tiers.setdefault(int(str(match.lastgroup)[4:]), []).append(at)
    return [tiers[tier] for tier in sorted(tiers)]


def _without_table_name(names: Sequence[str]) -> Sequence[str]:
    """Return `src` and `dst` for `follows.src` and `follows.dst`, as Hive heads its columns."""
    tables = {name.partition(".")[0] if "." in name else None for name in names if name}
    shared = len(tables) == 1 and None not in tables
    return [name.partition(".")[2] for name in names] if shared else names


@cache
def _names_of(role: str, *tiers: str, suffix: str) -> re.Pattern[str]:
    patterns = [role, *(f"({'|'.join(tier.split())}){suffix}" for tier in tiers)]
    return re.compile("|".join(f"(?P<tier{at}>{pattern})" for at, pattern in enumerate(patterns)))


class _Assignment:
    """Decides which column is the user, the post and so on. `found` has their positions."""

    def __init__(self, names: Sequence[str], spec: Spec, label: str, cells: ColumnSample) -> None:
        self.names, self.spec, self.label, self.cells = names, spec, label, cells
        self.found: dict[str, int] = {}
        self._all_names = names
        self._to_list = [f" The columns are: {', '.join(name[:40] for name in names[:20])}."]

    def sample(self, at: int) -> list[str]:
        """Return the non-blank cells among the first rows of the column at position `at`."""
        return [cell for cell in self.cells(at) if cell]

    def take_given(self, role: str) -> None:
        if (given := self.spec.given(role)) in (None, "none"):
            return
        matches = [given - 1] if isinstance(given, int) else named(given, self.names)
        if len(matches) != 1 or matches[0] not in self._free():
            raise InputError(
                f"{self.label}: input.{self.spec.name}.{role} = {given!r} does not name one column "
                f"of its own.{self._list_once()}"
            )
        self.found[role] = matches[0]

    def tiers(self, role: str) -> list[list[int]]:
        """Return the positions of the unassigned columns whose names suit `role`, such as "user".

        They come in groups of equally likely columns, with the likeliest group first. Return [] if
        the role already has a column.
        """
        if role in self.found or self.spec.given(role) is not None:
            return []
        tiers = columns_for(role, self.names, self.spec)
        free = ([at for at in tier if at not in self.found.values()] for tier in tiers)
        return [tier for tier in free if tier]

    def choose(self, role: str) -> None:
        """Assign `role`, such as "user", to the column that suits it best, if there is one.

        Raise an `InputError` if several suit it equally.
        """
        if not (tiers := self.tiers(role)):
            return
        candidates = tiers[0]
        if role in ID_ROLES and sum(map(len, tiers)) > 1:
            other_end = {"src": "dst", "dst": "src"}.get(role, role)
            partners = [self.found[other_end]] if other_end in self.found else []
            partners += (
                self.tiers(other_end)[0] if other_end != role and self.tiers(other_end) else []
            )
            candidates = plausible_ids(role, tiers, partners, self.names, self.sample)
        if (
            role == "value"
            and len(candidates) == 1
            and not has_dislikes(self.sample(candidates[0]))
        ):
            # Beside a `vote` of up and down, a `value` that is never negative may be a weight.
            signed = [at for tier in tiers[1:] for at in tier if has_dislikes(self.sample(at))]
            candidates = [*signed, *candidates]
        self.found[role] = candidates[0]
        if len(candidates) > 1:
            raise self._ambiguous(role, candidates)

    def choose_follower_and_user(self) -> None:
        """In a table of `follower_id` and `user_id`, make the follower `src` and the user `dst`."""
        if "dst" in self.found or self.tiers("dst"):
            return
        follower, user = (
            named(f"{word}_id", self.names) or named(word, self.names)
            for word in ("follower", "user")
        )
        if follower and user and self.found.get("src", follower[0]) == follower[0]:
            self.found |= {"src": follower[0], "dst": user[0]}

    def choose_name_and_user(self) -> None:
        """Treat `username` as a display name if the table also has an `id`, and not as the user's
        id.
        """
        self.choose("name")
        ids = [
            at for tier in self.tiers("user") for at in tier if plain(self.names[at]).endswith("id")
        ]
        if ids:
            self.found["user"] = ids[0]

    def choose_opinion(self) -> None:
        """Choose the column that holds the opinion: a value, a rating or a text."""
        if any(self.spec.given(role) not in (None, "none") for role in OPINION_ROLES):
            return
        offered = {role: tiers[0][0] for role in OPINION_ROLES if (tiers := self.tiers(role))}
        threaded = "parent" in self.found or bool(self.tiers("parent"))
        for at in named("content", self.names)[:1]:  # In other tables, this is a post's id.
            if at not in self.found.values() and (threaded or is_prose(self.sample(at))):
                offered.setdefault("text", at)
        names = {role: self.names[at] for role, at in offered.items()}
        if threaded and "text" in offered:
            offered.pop("rating", None)
        # A review's stars are its writer's opinion. A comment's score is what others gave it.
        rival = next((role for role in ("value", "rating") if role in offered), None)
        if rival and "text" in offered and (threaded or plain(names[rival]) == "score"):
            self.found["text"] = offered["text"]
            raise InputError(
                f'{self.label}: the opinion may be in "{names["text"]}", or in "{names[rival]}" '
                f"unless those are the comment's own points. {self._choice(names, 'text', rival)}"
            )
        if "value" in offered and "rating" in offered:
            self.spec.warn(
                f'{self.label}: the opinion is read from "{names["value"]}", and not from '
                f'"{names["rating"]}". {self._choice(names, "value", "rating")}'
            )
        for role in list(offered)[:1]:
            self.choose(role)
            self.found.setdefault(role, offered[role])

    def choose_thread(self) -> None:
        """In a table of comments, find each one's parent, its own id and its writer."""
        found, spec = self.found, self.spec
        plain_votes = "text" not in found and not self.tiers("text") and named("post", self.names)
        if "post" not in found and not plain_votes:
            self.choose("parent")
        if "parent" not in found:
            if "text" in found:
                self._set_own_ids_aside()
            return
        written = "text" in found or spec.given("parent") or self.tiers("text")
        if written:
            self.choose("id")
        self.choose("post")
        if "post" in found and "id" not in found and spec.given("post") is None:
            if not (written and is_unique(self.sample(found["post"]))):
                raise self._ambiguous("post", [found["post"], found["parent"]])
            found["id"] = found.pop("post")
        self.choose("user")
        self.choose("author")
        if "author" in found:
            found.setdefault("user", found.pop("author"))

    def choose_time(self) -> None:
        """Choose the column of when a row last changed, and that of its creation as a fallback."""
        tiers = [[at for at in tier if self._holds_times(at)] for tier in self.tiers("time")]
        if not (tiers := [tier for tier in tiers if tier]):
            return
        if len(tiers[0]) > 1 and self.spec.holds_opinions:
            raise self._ambiguous("time", tiers[0])
        self.found["time"] = tiers[0][0]
        changed = re.fullmatch(self.spec.roles["time"][0], plain(self.names[tiers[0][0]]))
        if changed and len(tiers) > 1:
            self.found["created"] = tiers[1][0]

    def require(self, group: tuple[str, ...]) -> None:
        """Raise an `InputError` unless a role in `group`, such as "post", has a column.

        The error suggests a column if one has values that fit.
        """
        found, spec = self.found, self.spec
        if group == ("user",) and "user" not in found and {"author", "text", "post"} <= set(found):
            found["user"] = found.pop("author")  # A comment's author gives the opinion.
        if any(role in found or spec.given(role) not in (None, "none") for role in group):
            return
        wanted = " or ".join(f'"{role}"' for role in group if role != "parent")
        if self._is_for_want_of_a_parent(group):
            flag = spec.option(*(self._fitting("parent") or ("parent", "COLUMN")))
            raise InputError(
                f"{self.label}: these seem to be comments, and no column is known to say which "
                f"post or comment each one answers.{self._list_once()} Name it with {flag}."
            )
        fitting = self._fitting("parent" if "parent" in group else group[0])
        flag = spec.option(*(fitting or (group[0], "COLUMN")))
        likes = " Likes with no value need replies, or some known negative links, too."
        raise InputError(
            f"{self.label}: there is no column {wanted}.{self._list_once()} Name the right one "
            f"with {flag}.{likes * (group == OPINION_ROLES)}"
        )

    def warn_of_unread_roles(self) -> None:
        """Warn if an unused column seems to hold the opinion, or the parent of a comment."""
        lacking = {
            "value": not set(OPINION_ROLES) & set(self.found),
            "parent": "text" in self.found and "parent" not in self.found,
        }
        effects = {"value": "counts as a like", "parent": "answers its post, and no comment"}
        for role in lacking:
            if lacking[role] and self.spec.given(role) is None and (fitting := self._fitting(role)):
                self.spec.warn(
                    f'{self.label}: every row {effects[role]}. If "{fitting[1]}" says otherwise, '
                    f"pass {self.spec.option(*fitting)}. If not, pass "
                    f"{self.spec.adding('ignore', [fitting[1]])}."
                )

    def _is_for_want_of_a_parent(self, lacking: tuple[str, ...]) -> bool:
        """Return whether this looks like a table of comments whose parent column was not found.

        `lacking` is the required roles that got no column. Without a parent, the table is read as
        opinions about people. `author` is then taken for the person who is spoken of, so the writer
        (`user`) seems to be missing.
        """
        if not self.spec.holds_opinions or self.found.keys() & {"post", "parent"}:
            return False
        has_own_ids = any(columns_for("id", self._all_names, self.spec))
        lacks_writer = lacking == ("user",) and "author" in self.found
        return "text" in self.found and has_own_ids and ("parent" in lacking or lacks_writer)

    def _fitting(self, role: str) -> tuple[str, str] | None:
        """Find an unassigned column whose values suit `role`, which is "parent" or "value".

        Return the setting that would select it and its name, such as ("rating", "points"), or None.
        """
        names, ignored = self._all_names, set(map(plain, listed(self.spec.given("ignore"))))
        own_ids = columns_for("id", names, self.spec)[:1] if role == "parent" else []
        for at in self._free()[:MOST_INSPECTED]:
            name = names[at]
            if plain(name) in ignored:
                continue
            if any(are_parents(self.cells(at), self.cells(own[0]), name) for own in own_ids):
                return "parent", name
            if role == "value" and are_opinions(self.sample(at), name):
                return "value", name
            if role == "value" and not plain(name).endswith("id") and are_ratings(self.sample(at)):
                return "rating", name
        return None

    def _free(self) -> list[int]:
        taken = {at for key, at in self.found.items() if ":" not in key}
        return [at for at in range(len(self.names)) if at not in taken]

    def _list_once(self) -> str:
        return self._to_list.pop() if self._to_list else ""

    def _set_own_ids_aside(self) -> None:
        """Keep a comment's own `comment_id` from being taken for the post that it answers.

        This applies if the table has a text column, and another column may be the post.
        """
        own = {at for tier in self.tiers("id") for at in tier}
        if any(at not in own for tier in self.tiers("post") for at in tier):
            self.names = ["" if at in own else name for at, name in enumerate(self.names)]

    def _choice(self, names: dict[str, str], *roles: str) -> str:
        return f"Choose with {' or '.join(self.spec.option(role, names[role]) for role in roles)}."

    def _holds_times(self, at: int) -> bool:
        name = plain(self.names[at])
        if re.search(_OTHER_TIMES, name) or is_marker(name):
            return False
        if self.spec.holds_opinions and are_times_of_day(self.sample(at)):
            self.spec.warn(
                f'{self.label}: "{self.names[at]}" holds times of day with no date, and does not '
                "order a user's votes on one post. If it should, join it to the date."
            )
            return False
        usual = "time|timestamp|datetime|ts|date|created(at|utc)?|creation|ratedat"
        if re.fullmatch(usual, name) or are_times(self.sample(at)):
            return True
        if self.spec.holds_opinions and (unread := unread_times(self.sample(at))):
            self.spec.warn(
                f'{self.label}: "{self.names[at]}" does not order the rows, as times such as '
                f"{quoted(unread[:1])} cannot be read. Export them as in 2024-03-14T10:00:00Z, or "
                f"pass {self.spec.adding('ignore', [self.names[at]])}."
            )
        may_count_up = re.fullmatch("(updated|voted)at|(vote|event)(time|timestamp|ts)", name)
        return bool(may_count_up) and all(cell.isdigit() for cell in self.sample(at))

    def _ambiguous(self, role: str, candidates: list[int]) -> InputError:
        both = " and ".join(f'"{self.names[at]}" (column {at + 1})' for at in candidates[:2])
        distinct = len({plain(self.names[at]) for at in candidates}) == len(candidates)
        options = (
            self.spec.option(role, self.names[at] if distinct else at + 1) for at in candidates
        )
        return InputError(
            f'{self.label}: {both} could both be "{role}". Choose with {" or ".join(options)}.'
        )
