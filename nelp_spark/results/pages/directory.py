"""The pairs and the users that a reader can search in a report, as JSON for the page's script."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime

from jinja2.utils import htmlsafe_json_dumps

from nelp_spark.results.pages.explanation import WHY_SCORED
from nelp_spark.results.pages.words import OpinionWords, percent
from nelp_spark.summary.explanation import UserId
from nelp_spark.summary.listing import ListedPair, Listing, Profile
from nelp_spark.system.text import printable, shortened, time_text

MOST_BYTES = 2_000_000
LONGEST_LABEL = 40
# The rows are lists in the order of these fields, which takes a third of the space of objects.
USER_FIELDS = ("id", "name", "received", "given")
PAIR_FIELDS = (
    "src",
    "dst",
    "score",
    "chance",
    "known",
    "answer",
    "source",
    "likes",
    "dislikes",
    "likesBack",
    "dislikesBack",
    "last",
)


@dataclass(frozen=True)
class Directory:
    """The content of the page's searchable list."""

    json: str
    """The users and pairs as JSON, escaped so that it is safe inside an HTML script element."""
    pairs: int
    """The number of pairs in `json`."""
    places: dict[UserId, int]
    """Each user's position among the users in `json`. The page's links name a user by it."""
    profiles: dict[UserId, Profile]

    def label(self, user: UserId) -> str:
        """Return a user's name or else their id, shortened to fit a line."""
        name = self.profiles[user].get("name")
        text = name or (f"user {user}" if str(user).isdecimal() else str(user))
        return shortened(printable(text), LONGEST_LABEL)


def directory_of(listing: Listing, words: OpinionWords) -> Directory:
    """Return the report's searchable list of pairs and users.

    If its JSON would exceed `MOST_BYTES`, the last pairs are dropped.
    """
    pairs = listing.pairs
    while True:
        directory = _directory(listing, pairs, words)
        if len(directory.json) <= MOST_BYTES or not pairs:
            return directory
        pairs = pairs[: len(pairs) // 2]


def _directory(listing: Listing, pairs: list[ListedPair], words: OpinionWords) -> Directory:
    users = sorted(_users_of(listing, pairs))
    places = {user: place for place, user in enumerate(users)}
    content = {
        "words": vars(words),
        "whyScored": WHY_SCORED,
        "users": {
            "fields": USER_FIELDS,
            "rows": [_user_row(user, listing.profiles[user]) for user in users],
        },
        "pairs": {"fields": PAIR_FIELDS, "rows": [_pair_row(pair, places) for pair in pairs]},
    }
    json = htmlsafe_json_dumps(content, separators=(",", ":"))
    return Directory(json, len(pairs), places, listing.profiles)


def _users_of(listing: Listing, pairs: list[ListedPair]) -> Collection[UserId]:
    """Return the users of these pairs, and those whom the report's other sections link to."""
    users = {incident["user"] for incident in listing.incidents or []}
    users.update(*listing.members.values(), *(listing.standing_out or {}).values())
    users.update(*((pair["src"], pair["dst"]) for pair in pairs))
    return users


def _user_row(user: UserId, profile: Profile) -> list[object]:
    """Return a user's row for the page's script: [id, name, received, given].

    `received` and `given` are each [flags, known negative links, expected flags], or None if the
    run has no counts for the user.
    """
    received = None
    given = None
    if "flags_in" in profile:
        received = [profile["flags_in"], profile["known_in"], round(profile["expected_in"], 1)]
        given = [profile["flags_out"], profile["known_out"], round(profile["expected_out"], 1)]
    return [printable(str(user)), printable(profile.get("name", "")), received, given]


def _pair_row(pair: ListedPair, places: dict[UserId, int]) -> list[object]:
    """Return a pair's row for the page's script: its values in the order of `PAIR_FIELDS`."""
    last = pair.get("last_dislike")
    moment = last.isoformat() if isinstance(last, datetime) else last
    return [
        places[pair["src"]],
        places[pair["dst"]],
        round(pair["score"], 2) + 0.0,
        None if pair["probability"] is None else percent(pair["probability"]),
        pair["known"],
        pair["answer"],
        pair["source"],
        pair["likes_forward"],
        pair["dislikes_forward"],
        pair["likes_backward"],
        pair["dislikes_backward"],
        None if moment is None else time_text(moment),
    ]
