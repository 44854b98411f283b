"""The groups of flags that several commands share. Each function adds one group to a command."""

from argparse import ArgumentParser
from collections.abc import Callable


def add(parser: ArgumentParser, *wanted: Callable[[ArgumentParser], None]) -> None:
    for add_group in wanted:
        add_group(parser)


def network(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the site's tables",
        "A table is a file such as CSV or Parquet, a folder of parts, a glob, or table:NAME in "
        'Spark\'s catalog. Its own flag wins over --data, and the value "" leaves it out.',
    )
    group.add_argument(
        "--data",
        metavar="DIR",
        help="a folder whose files are named after the tables, as in links.csv, posts.csv and "
        "opinions.csv",
    )
    contents = {
        "links": "who follows or befriends whom: src and dst",
        "posts": "who wrote what: post and author",
        "opinions": "who likes or dislikes which post: user, post, and a value or a rating",
        "replies": "written replies, whose text is read as a like or a dislike",
    }
    for table, content in contents.items():
        group.add_argument(f"--{table}", metavar="FILE", help=content)


def known(parser: ArgumentParser) -> None:
    parser.add_argument_group("known negative links").add_argument(
        "--known-negatives",
        metavar="FILE",
        help="pairs that are known to be negative, such as blocks: src and dst (also looked for "
        "in --data)",
    )


def labelled(parser: ArgumentParser) -> None:
    parser.add_argument_group("labelled replies").add_argument(
        "--labelled-comments",
        metavar="FILE",
        help="examples from which to learn how to read replies: text, and a label that is -1 for "
        "disagreeing, 0 for neutral and 1 for agreeing",
    )


def groups(parser: ArgumentParser) -> None:
    parser.add_argument_group("groups of users").add_argument(
        "--groups",
        metavar="FILE",
        help="a table of user and group, to count the flags between your own groups (default: "
        "the communities that are found in the network)",
    )


def earlier(parser: ArgumentParser) -> None:
    parser.add_argument_group("an earlier run").add_argument(
        "--earlier",
        metavar="RUN",
        help="keep the communities of this run, and what they are called, so that the two runs "
        "can be compared",
    )


def people(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("people")
    group.add_argument(
        "--exclude",
        metavar="FILE",
        help="the ids of users to leave out of every table, such as those who opted out",
    )
    group.add_argument(
        "--names",
        metavar="FILE",
        help="a table of user and name, to show names beside the ids (also looked for in --data)",
    )


def time(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("time")
    group.add_argument(
        "--since", metavar="TIME", help="leave out the rows before this time, such as 2024-01-01"
    )
    group.add_argument("--until", metavar="TIME", help="leave out the rows from this time on")
    group.add_argument(
        "--half-life",
        metavar="AGE",
        help="the age at which an opinion counts half, such as 90d; auto lets the data choose, "
        "and none counts all ages alike",
    )


def cutoff(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "which pairs are flagged",
        "The model chooses its own cut-off, unless you set limits here. A pair must then meet all "
        "of them.",
    )
    group.add_argument(
        "--reviewed",
        action="append",
        metavar="FILE",
        help="learn the ranking and the cut-off from this filled-in sheet of nelp review; repeat "
        "the flag for each sheet",
    )
    group.add_argument(
        "--top", type=int, metavar="K", help="flag the K pairs with the highest scores"
    )
    group.add_argument(
        "--top-per-user",
        type=int,
        metavar="K",
        help="for each user, flag the K others whom that user most likely distrusts",
    )
    group.add_argument(
        "--threshold", type=float, metavar="SCORE", help="flag the pairs with at least this score"
    )
    group.add_argument(
        "--min-probability",
        type=float,
        metavar="P",
        help="flag the pairs with at least this probability, such as 0.8; it needs known negative "
        "links or a review",
    )


def method(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the method")
    group.add_argument(
        "--preset",
        metavar="NAME",
        help="the settings to start from: default, or paper for the method as it was published",
    )
    group.add_argument(
        "--seed", type=int, metavar="N", help="the seed of every random choice (default: 0)"
    )
    group.add_argument(
        "--no-refine",
        action="store_true",
        help="do not correct the training labels by status theory, which --preset paper and nelp "
        "features otherwise do",
    )


def settings(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("settings")
    group.add_argument(
        "--config", metavar="FILE", help="a TOML file of settings, such as a copy of conf/nelp.toml"
    )
    group.add_argument(
        "--set",
        action="append",
        metavar="NAME=VALUE",
        help="change one setting, as in --set input.links.src=follower; it may be repeated",
    )
    group.add_argument(
        "--skip-bad-rows",
        action="store_true",
        help="leave out the rows that cannot be read, instead of stopping at them",
    )


def engine(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("where it runs")
    group.add_argument(
        "--engine",
        choices=("auto", "local", "spark"),
        default="auto",
        help="the local engine needs no Java, and Spark can use a cluster; auto, the default, runs "
        "locally what fits in memory",
    )
    group.add_argument(
        "--work-dir",
        metavar="DIR",
        help="the folder for Spark's temporary tables, which all machines of a cluster must reach",
    )
    group.add_argument(
        "--verbose", action="store_true", help="show Spark's log, and the stack trace of a failure"
    )
