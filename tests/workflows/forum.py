"""An invented forum, as its owner would export it, with the recipe that reads that export."""

import random
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

USERS = range(100, 160)
POSTS_EACH = 4
RECIPE = """
-- output: links
SELECT follower AS src, followed AS dst FROM follows;

-- output: posts
SELECT id AS post, writer AS author FROM messages;

-- output: opinions
SELECT voter AS "user", message AS post, score AS value, cast_at AS time FROM votes;
"""


@dataclass(frozen=True)
class Form:
    """How a site's files are written."""

    suffix: str
    has_text_ids: bool

    def id_of(self, user):
        return f"user-{user}" if self.has_text_ids else user

    def write(self, table, folder: Path, name):
        folder.mkdir(exist_ok=True)
        path = folder / f"{name}.{self.suffix}"
        getattr(table, f"to_{self.suffix}")(path, index=False)
        return path


def write_export(folder, form):
    """Write `follows`, `messages` and `votes` for the year 2024. Return the pairs of foes."""
    rng = random.Random(4)
    users = [form.id_of(user) for user in USERS]
    pairs = rng.sample([(a, b) for a in users for b in users if a != b], 300)
    foes = pairs[:60]
    writers = dict(enumerate(users * POSTS_EACH, start=1))

    chances = [(user, post) for user in users for post in writers if writers[post] != user]
    scores = {vote: rng.choice([1, 1, 1, 1, -1]) for vote in rng.sample(chances, 900)}
    for user, post in chances:
        if (user, writers[post]) in foes and rng.random() < 0.7:
            scores[user, post] = -1
    votes = pd.DataFrame(list(scores), columns=["voter", "message"])
    votes["score"] = list(scores.values())
    hours = [rng.randrange(360 * 24) for _ in scores]
    votes["cast_at"] = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, unit="h")

    form.write(pd.DataFrame(pairs[60:], columns=["follower", "followed"]), folder, "follows")
    form.write(pd.DataFrame(writers.items(), columns=["id", "writer"]), folder, "messages")
    form.write(votes, folder, "votes")
    return foes
