"""Simulate the forum of docs/tutorial.md, and stand in for the person who reviews its pairs.

python examples/tutorial_forum.py export FOLDER monday|tuesday
python examples/tutorial_forum.py answer SHEET
python examples/tutorial_forum.py truth FILE
"""

import csv
import random
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

COLOURS = (
    "amber azure beige black blue bronze brown coral cream golden green grey indigo ivory jade "
    "olive pink red silver teal"
)
ANIMALS = (
    "badger bison crane crow deer eagle finch fox gecko hare heron koala lynx mole newt otter owl "
    "raven seal wren"
)
MEMBERS = [f"{colour}-{animal}" for colour in COLOURS.split() for animal in ANIMALS.split()]
CIRCLES = 4
POSTS_EACH = 12

OPENED = datetime(2024, 1, 1)
EXPORTED = {"monday": datetime(2024, 7, 1), "tuesday": datetime(2024, 7, 2)}
PILE_ON = datetime(2024, 6, 28, 19)
SPREE = datetime(2024, 7, 1, 21)

LIKE = 1
DISLIKE = -1
Pair = tuple[str, str]


@dataclass
class Forum:
    """All that happens up to Tuesday. `distrust` is the truth, which no export holds."""

    rng: random.Random
    links: dict[Pair, datetime] = field(default_factory=dict)
    blocks: dict[Pair, datetime] = field(default_factory=dict)
    opinions: dict[tuple[str, int], tuple[int, datetime]] = field(default_factory=dict)
    distrust: set[Pair] = field(default_factory=set)

    def some_time(self, start: datetime = OPENED, end: datetime = EXPORTED["tuesday"]) -> datetime:
        seconds = (end - start).total_seconds()
        return start + timedelta(seconds=int(self.rng.random() * seconds))

    def vote(self, user: str, author: str, value: int, time: datetime) -> None:
        if user != author:
            self.opinions[user, self.rng.choice(posts_by(author))] = (value, time)


def posts_by(author: str) -> range:
    first = 1 + MEMBERS.index(author) * POSTS_EACH
    return range(first, first + POSTS_EACH)


def simulate() -> Forum:
    """Return the same forum every time. It has four circles of friends, and two of them feud."""
    forum = Forum(random.Random(1))
    members = forum.rng.sample(MEMBERS, len(MEMBERS))
    circles = [members[number::CIRCLES] for number in range(CIRCLES)]
    rivals = [circles[1], circles[0], members, members]
    for circle, rival in zip(circles, rivals, strict=True):
        for user in circle:
            add_friends(forum, user, circle)
            add_foes(forum, user, rival)
            add_passing_votes(forum, user)
    add_incidents(forum, circles)
    return forum


def add_friends(forum: Forum, user: str, circle: list[str]) -> None:
    for friend in forum.rng.sample(circle, forum.rng.randint(4, 14)):
        if friend != user:
            forum.links[user, friend] = forum.some_time()
            for _ in range(forum.rng.randint(1, 5)):
                forum.vote(user, friend, LIKE, forum.some_time())


def add_foes(forum: Forum, user: str, rivals: list[str]) -> None:
    """Plant the user's negative links. Some leave no dislike, and half end in a block."""
    # A few members make most of the enemies.
    weights = [1 / (place + 3) for place in range(len(rivals))]
    for foe in forum.rng.choices(rivals, weights, k=forum.rng.randint(0, 8)):
        if foe == user or (user, foe) in forum.links or (user, foe) in forum.distrust:
            continue
        forum.distrust.add((user, foe))
        times = [forum.some_time() for _ in range(forum.rng.randint(0, 4))]
        for time in times:
            forum.vote(user, foe, DISLIKE, time)
        if forum.rng.random() < 0.5:
            forum.blocks[user, foe] = forum.some_time(min(times, default=OPENED))


def add_passing_votes(forum: Forum, user: str) -> None:
    """Add votes that are about a post, and say nothing of what the user thinks of its author."""
    for author in forum.rng.sample(MEMBERS, forum.rng.randint(10, 40)):
        if (user, author) not in forum.distrust:
            value = DISLIKE if forum.rng.random() < 0.25 else LIKE
            for _ in range(forum.rng.choice([1, 1, 1, 1, 2, 3])):
                forum.vote(user, author, value, forum.some_time())


def add_incidents(forum: Forum, circles: list[list[str]]) -> None:
    """Plant a pile-on before Monday's export, and a spree after it."""
    hour = timedelta(hours=1)
    victim = circles[2][-1]
    for user in forum.rng.sample(circles[3], 20):
        forum.vote(user, victim, DISLIKE, forum.some_time(PILE_ON, PILE_ON + hour))
    harasser = circles[3][-1]
    for author in forum.rng.sample(circles[2], 15):
        forum.vote(harasser, author, DISLIKE, forum.some_time(SPREE, SPREE + hour))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def export(folder: str, day: str) -> None:
    """Write the forum's four tables as they stand at the start of that day."""
    forum = simulate()
    votes = [(*key, value, time) for key, (value, time) in forum.opinions.items()]
    posts = [(post, author) for author in MEMBERS for post in posts_by(author)]
    links = [(*pair, time) for pair, time in forum.links.items()]
    blocks = [(*pair, time) for pair, time in forum.blocks.items()]

    def so_far(rows: Iterable[tuple]) -> list[tuple]:
        return sorted((row for row in rows if row[-1] < EXPORTED[day]), key=lambda row: row[-1])

    tables = {
        "links.csv": (["src", "dst", "time"], so_far(links)),
        "posts.csv": (["post", "author"], posts),
        "opinions.csv": (["user", "post", "value", "time"], so_far(votes)),
        "blocks.csv": (["src", "dst", "time"], so_far(blocks)),
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, (header, rows) in tables.items():
        write_csv(Path(folder, name), header, rows)
        print(f"Wrote {len(rows):,} rows to {folder}/{name}")


def answer(sheet: str) -> None:
    """Fill in the column `negative` of a review's sheet, from the planted negative links."""
    distrust = simulate().distrust
    with open(sheet, newline="", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row["negative"] = "yes" if (row["src"], row["dst"]) in distrust else "no"
    write_csv(Path(sheet), list(rows[0]), [list(row.values()) for row in rows])
    yes = sum(row["negative"] == "yes" for row in rows)
    print(f"Answered yes to {yes} pairs and no to {len(rows) - yes}, in {sheet}")


def write_truth(file: str) -> None:
    distrust = sorted(simulate().distrust)
    write_csv(Path(file), ["src", "dst"], distrust)
    print(f"Wrote the {len(distrust):,} planted negative links to {file}")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["export", folder, "monday" | "tuesday" as day]:
            export(folder, day)
        case ["answer", sheet]:
            answer(sheet)
        case ["truth", file]:
            write_truth(file)
        case _:
            sys.exit(__doc__)
