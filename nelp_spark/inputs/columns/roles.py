"""Which of a source's columns plays which role."""

import re
from collections.abc import Sequence
from functools import cache

from nelp_spark.errors import InputError
from nelp_spark.inputs.columns.samples import (
    ColumnSample,
    has_dislikes,
    is_prose,
    is_unique,
    plausible_ids,
)
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import ID_ROLES, OPINION_ROLES, Spec, limit_columns, plain
from nelp_spark.inputs.values.markers import find_markers, is_marker
from nelp_spark.inputs.values.times import are_times, are_times_of_day

ID_SUFFIX = "(user|node|account|member)?(id|name|key)?"
_OTHER_TIMES = (
    "id$|delet|remov|expir|revok|withdr|cancel|block|mute|birth|zone|^(end|un[a-z]+ed)|"
    "^(user|author|account|post(?!ed)|signup|join|regist|export|import|ingest|load|extract|sync)"
)
"""Names of columns that do not say when a row was written."""


def known_roles(names: Sequence[str], spec: Spec) -> int:
    """Return how many of the required roles these names would fill, if they were a header."""
    writer = ("user", "author") if spec.holds_opinions else ("user",)
    groups = [writer if group == ("user",) else group for group in spec.required]
    return sum(any(columns_for(role, names, spec) for role in group) for group in groups)


def assign_roles(
    names: Sequence[str], spec: Spec, label: str, sample: ColumnSample
) -> dict[str, int]:
    """Return each role's position among `names`, and those of the markers."""
    limit_columns(sum(map(bool, names)), label)
    columns = _Assignment(names, spec, label, sample)
    if spec.holds_opinions:
        columns.choose_opinion()
        columns.choose_thread()
    if "src" in spec.roles:
        columns.choose_follower_and_user()
    for role in spec.roles:
        if role not in ("id", "parent", "time", *(OPINION_ROLES if spec.holds_opinions else ())):
            columns.choose(role)
    found = columns.found
    if "user" not in found and {"author", "text", "post"} <= set(found):
        found["user"] = found.pop("author")  # A comment's author is the one who gives the opinion.
    columns.require()
    if "time" in spec.roles:
        columns.choose_time()
    return found | find_markers(names, found, spec, label)


def given_roles(names: Sequence[str], spec: Spec, label: str) -> dict[str, int]:
    """Find the columns that the settings name, by name or by position."""
    found: dict[str, int] = {}
    for role in spec.roles:
        given = spec.given(role)
        if given is None or given == "none":
            continue
        matches = [given - 1] if isinstance(given, int) else named(given, names)
        if len(matches) != 1 or not 0 <= matches[0] < len(names) or matches[0] in found.values():
            raise InputError(
                f"{label}: input.{spec.name}.{role} = {given!r} does not name one column of its "
                f"own. {_list_of(names)}"
            )
        found[role] = matches[0]
    return found


def named(given: str, names: Sequence[str]) -> list[int]:
    """Return the positions of the columns called `given`: exactly, or else in any spelling."""
    exact = [at for at, name in enumerate(names) if name == given]
    return exact or [at for at, name in enumerate(names) if plain(name) == plain(given)]


def columns_for(role: str, names: Sequence[str], spec: Spec) -> list[list[int]]:
    """Return the positions whose names suit `role`, in tiers from the likeliest."""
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
    """Gives columns their roles one by one. `found` has the position of each role so far."""

    def __init__(self, names: Sequence[str], spec: Spec, label: str, sample: ColumnSample) -> None:
        self.names, self.spec, self.label, self.sample = names, spec, label, sample
        self.found = given_roles(names, spec, label)

    def tiers(self, role: str) -> list[list[int]]:
        """Return `columns_for` the role, less those that are taken, or [] if it has a column."""
        if role in self.found or self.spec.given(role) is not None:
            return []
        tiers = columns_for(role, self.names, self.spec)
        free = ([at for at in tier if at not in self.found.values()] for tier in tiers)
        return [tier for tier in free if tier]

    def choose(self, role: str) -> None:
        """Give the role to the one column that suits it, if any, and stop if several do."""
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
        if len(candidates) > 1:
            raise self._ambiguous(role, candidates)
        self.found[role] = candidates[0]

    def choose_follower_and_user(self) -> None:
        """In a table of `user_id` and `follower_id` alone, the user is the one who is followed."""
        if "dst" in self.found or self.tiers("dst"):
            return
        follower, user = (
            named(f"{word}_id", self.names) or named(word, self.names)
            for word in ("follower", "user")
        )
        if follower and user and self.found.get("src", follower[0]) == follower[0]:
            self.found |= {"src": follower[0], "dst": user[0]}

    def choose_opinion(self) -> None:
        """Choose one of value, rating and text."""
        if set(OPINION_ROLES) & set(self.found):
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
        """Choose when a row last changed, and when it was made, for rows that never changed."""
        tiers = [[at for at in tier if self._holds_times(at)] for tier in self.tiers("time")]
        if not (tiers := [tier for tier in tiers if tier]):
            return
        if len(tiers[0]) > 1 and self.spec.holds_opinions:
            raise self._ambiguous("time", tiers[0])
        self.found["time"] = tiers[0][0]
        changed = re.fullmatch(self.spec.roles["time"][0], plain(self.names[tiers[0][0]]))
        if changed and len(tiers) > 1:
            self.found["created"] = tiers[1][0]

    def require(self) -> None:
        for group in self.spec.required:
            if not any(role in self.found for role in group):
                wanted = " or ".join(f'"{role}"' for role in group if role != "parent")
                column = self._likely_opinion() if group == OPINION_ROLES else "COLUMN"
                likes = " Likes with no value need replies, or some known negative links, too."
                raise InputError(
                    f"{self.label}: there is no column {wanted}. {_list_of(self.names)} "
                    f"Name the right one with {self.spec.option(group[0], column)}."
                    + likes
                    * (group == OPINION_ROLES)
                )

    def _likely_opinion(self) -> str:
        """Return the name of a free column that looks like votes, or the placeholder COLUMN."""
        for at, name in enumerate(self.names):
            if at not in self.found.values() and (
                re.search("(vote|like)d?$", plain(name)) or has_dislikes(self.sample(at))
            ):
                return name
        return "COLUMN"

    def _set_own_ids_aside(self) -> None:
        """Keep `comment_id` beside a text from being taken for the post, if another may be."""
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


def _list_of(names: Sequence[str]) -> str:
    return f"The columns are: {', '.join(name[:40] for name in names[:20])}."
