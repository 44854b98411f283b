"""The commands, each with its own flags. `docs/reference/commands.md` is made from these texts."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from nelp_spark import __version__
from nelp_spark.cli import shared_flags as shared
from nelp_spark.system.redaction import safe_message


class _StoreOnePath(argparse.Action):
    """Stores a flag's value, and refuses a second, different path. argparse would keep the last."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        flags: argparse.Namespace,
        value: object,
        flag: str | None = None,
    ) -> None:
        first = getattr(flags, self.dest)
        if self.metavar in ("FILE", "DIR", "RUN") and first not in (None, value):
            parser.error(
                f"{flag} is given twice, as {first} and as {value}, and it takes one path. To read "
                "several files as one table, name their folder, or a glob in quotes: 'part-*.csv'."
            )
        setattr(flags, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _StoreOnePath)  # For each flag that names no action.

    def error(self, message: str) -> NoReturn:
        super().error(safe_message(message))


def build_parser() -> Parser:
    parser = Parser(
        prog="nelp",
        description="Predict who distrusts whom in a social network, from its follows, its posts, "
        "and the likes and dislikes of those posts.",
        epilog="Start with nelp demo. nelp COMMAND --help explains one command.",
    )
    parser.add_argument("--version", action="version", version=f"nelp-spark {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (purpose, add_flags) in COMMANDS.items():
        # An abbreviated flag would stop working as soon as another one began the same way.
        add_flags(commands.add_parser(name, help=purpose, allow_abbrev=False))
    return parser


def _demo(parser: Parser) -> None:
    parser.description = (
        "Simulate a forum in which some users distrust others, train on it, and show how many of "
        "those negative links were found. It needs no data."
    )
    parser.add_argument("--out", metavar="RUN", help="keep the run and its report in this folder")
    _overwrite(parser, "an earlier run in that folder")
    parser.add_argument(
        "--users", type=int, default=2000, metavar="N", help="the number of users (default: 2000)"
    )
    shared.add(parser, shared.method, shared.engine)


def _extract(parser: Parser) -> None:
    parser.description = (
        "Read a platform's database, or tables exported from it, and write the folder that nelp "
        "train takes as --data."
    )
    parser.add_argument(
        "--recipe",
        required=True,
        metavar="NAME|FILE",
        help="the platform: bluesky, discourse, lemmy, mastodon or reddit; or your own .sql file",
    )
    parser.add_argument(
        "--from",
        required=True,
        dest="source",
        metavar="FOLDER|URL",
        help="a folder of exported tables, or a database, as postgresql://USER@HOST/DATABASE",
    )
    _out_folder(parser, "the tables")
    parser.add_argument("--verbose", action="store_true", help="show the stack trace of a failure")


def _check(parser: Parser) -> None:
    parser.description = (
        "Read the tables as nelp train would, and show which columns are used, how many rows "
        "count, and what looks wrong. It trains nothing, and keeps no file."
    )
    shared.add(parser, shared.network, shared.known, shared.labelled, shared.groups)
    shared.add(parser, shared.people, shared.time, shared.settings, shared.engine)


def _train(parser: Parser) -> None:
    parser.description = (
        "Learn from a site's tables, score the pairs of users who may distrust each other, and "
        "flag the likeliest. The result is a run: a folder with the scores, the model and a report."
    )
    _out_folder(parser, "the run")
    parser.add_argument(
        "--truth",
        metavar="FILE",
        help="the true negative links, to measure the accuracy afterwards; they change no score",
    )
    shared.add(parser, shared.network, shared.known, shared.labelled, shared.groups, shared.earlier)
    shared.add(parser, shared.people, shared.time, shared.cutoff, shared.method)
    shared.add(parser, shared.settings, shared.engine)


def _predict(parser: Parser) -> None:
    parser.description = (
        "Score a site's tables with the model of an earlier run, and write a new run. Give it the "
        "whole history, and not only the rows that are new."
    )
    parser.add_argument(
        "--model", required=True, metavar="FILE", help="a run's model.json, or the run's folder"
    )
    _out_folder(parser, "the new run")
    parser.add_argument(
        "--pairs",
        metavar="FILE",
        help="score only the pairs in this table of src and dst (default: find the likely pairs)",
    )
    shared.add(parser, shared.network, shared.known, shared.groups, shared.earlier, shared.people)
    shared.add(parser, shared.time, shared.cutoff, shared.settings, shared.engine)


def _users(parser: Parser) -> None:
    parser.description = (
        "List the pile-ons, in which many users dislike one within a short time, and the sprees, "
        "in which one dislikes many. Then list the users who have more flags than expected."
    )
    parser.add_argument(
        "user", nargs="?", metavar="USER", help="show only the user with this id or name"
    )
    _run(parser)
    _json(parser)
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="also write every user with a flag, or the flagged pairs of USER, to this .csv, "
        ".jsonl or .parquet file",
    )
    parser.add_argument(
        "--incidents", action="store_true", help="write the pile-ons and sprees to --out instead"
    )
    _overwrite(parser, "the file of --out")
    shared.add(parser, shared.engine)


def _explain(parser: Parser) -> None:
    parser.description = (
        "Show what two users did, and how much each fact adds to the score for SRC distrusting "
        "DST. They may be any two users of the run."
    )
    parser.add_argument("src", metavar="SRC", help="the id or name of the user who may distrust")
    parser.add_argument(
        "dst", metavar="DST", help="the id or name of the user who may be distrusted"
    )
    _run(parser)
    _json(parser)
    parser.add_argument(
        "--all", action="store_true", help="list every part of the score, and not only the largest"
    )
    parser.add_argument(
        "--html", metavar="FILE", help="also write a page that draws the pair and its neighbours"
    )
    _overwrite(parser, "the file of --html")
    shared.add(parser, shared.engine)


def _review(parser: Parser) -> None:
    parser.description = (
        "Draw pairs from across a run's ranking, and write them to a sheet on which a person "
        "answers yes or no. Given that sheet as --reviewed, nelp train learns from the answers, "
        "and says what share of its flags are right."
    )
    _run(parser)
    parser.add_argument("--out", required=True, metavar="FILE", help="the sheet, a .csv file")
    parser.add_argument(
        "--html",
        metavar="FILE",
        help="also write a page that shows one pair at a time, and saves the answers as a sheet",
    )
    parser.add_argument(
        "--data",
        metavar="DIR",
        help="the folder that the run was made from, so that the page shows the disliked posts",
    )
    parser.add_argument(
        "--names",
        metavar="FILE",
        help="a table of user and name, for the page (default: the run's names)",
    )
    _overwrite(parser, "the sheet and the page, with any answers in them")
    parser.add_argument(
        "--size", type=int, default=100, metavar="N", help="the number of pairs (default: 100)"
    )
    parser.add_argument(
        "--seed", type=int, metavar="N", help="the seed for drawing the pairs (default: the run's)"
    )
    shared.add(parser, shared.engine)


def _export(parser: Parser) -> None:
    parser.description = (
        "Write a run's flagged pairs to one file, from the highest score down, for a spreadsheet "
        "or another system."
    )
    _run(parser)
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="the .csv, .jsonl or .parquet file to write"
    )
    _overwrite(parser, "that file")
    parser.add_argument(
        "--user",
        metavar="ID",
        help="write only the pairs in which the user with this id or name distrusts another",
    )
    parser.add_argument(
        "--changed-since",
        metavar="RUN",
        help="write only the flags that are new or gone since this earlier run",
    )
    shared.add(parser, shared.engine)


def _compare(parser: Parser) -> None:
    parser.description = (
        "Count the users, links and flags that are new or gone in the later of two runs, in total "
        "and by group, and name the new pile-ons and sprees."
    )
    parser.add_argument("run", metavar="RUN", help="the folder of the earlier run")
    parser.add_argument("run2", metavar="RUN2", help="the folder of the later run")
    _json(parser)
    shared.add(parser, shared.groups, shared.settings, shared.engine)


def _evaluate(parser: Parser) -> None:
    parser.description = (
        "Print the share of a run's flags that are true (precision), the share of the true "
        "negative links that it flags (recall), and how well it ranks them. Rules that only count "
        "dislikes are shown beside it."
    )
    _run(parser)
    _truth(parser)
    parser.add_argument(
        "--scores",
        metavar="FILE",
        help="also measure another model, from its table of src, dst and score",
    )
    _json(parser)
    shared.add(parser, shared.settings, shared.engine)


def _stance(parser: Parser) -> None:
    parser.description = (
        "Read each reply as agreeing or disagreeing with the post that it answers, and write the "
        "result as a table of opinions. Give either --model or --labelled-comments."
    )
    parser.add_argument(
        "--opinions", required=True, metavar="FILE", help="the table of replies, with their text"
    )
    parser.add_argument(
        "--model", metavar="FILE", help="read the replies as the run of this model.json did"
    )
    _out_folder(parser, "opinions.parquet")
    shared.add(parser, shared.labelled, shared.settings, shared.engine)


def _features(parser: Parser) -> None:
    parser.description = (
        "Compute the 45 numbers by which the NeLP paper describes a pair of users, for use in a "
        "model of your own."
    )
    parser.add_argument(
        "--pairs", required=True, metavar="FILE", help="the pairs, as a table of src and dst"
    )
    _out_folder(parser, "features.parquet")
    shared.add(parser, shared.network, shared.method, shared.settings, shared.engine)


def _analyze(parser: Parser) -> None:
    parser.description = (
        "Report where a network's true negative links lie, and how they go with dislikes, as "
        "section 3 of the NeLP paper does. Give either --signed, or --data with --truth."
    )
    parser.add_argument(
        "--signed", metavar="FILE", help="all links in one table of src, dst and sign"
    )
    parser.add_argument(
        "--truth", metavar="FILE", help="the true negative links of the network in --data"
    )
    parser.add_argument(
        "--both-kinds",
        action="store_true",
        help="keep only the users who have both positive and negative links",
    )
    _out_folder(parser, "the report")
    shared.add(parser, shared.network, shared.settings, shared.engine)


def _experiment(parser: Parser) -> None:
    parser.description = (
        "Measure the method, its variants and simpler rules against the true negative links, as "
        "section 5 of the NeLP paper does."
    )
    _truth(parser)
    _out_folder(parser, "the report")
    parser.add_argument("--seed", type=int, metavar="N", help="the first seed (default: 0)")
    parser.add_argument(
        "--seeds",
        type=int,
        default=3,
        metavar="N",
        help="the number of seeds to average over (default: 3)",
    )
    parser.add_argument(
        "--other-data",
        metavar="DIR",
        help="a second site's folder, to test how a model from one site does on the other",
    )
    parser.add_argument(
        "--other-truth", metavar="FILE", help="the true negative links of the second site"
    )
    shared.add(parser, shared.network, shared.settings, shared.engine)


def _run(parser: Parser) -> None:
    parser.add_argument(
        "--run", required=True, metavar="RUN", help="a folder from nelp train or nelp predict"
    )


def _truth(parser: Parser) -> None:
    parser.add_argument(
        "--truth",
        required=True,
        metavar="FILE",
        help="the true negative links, as a table of src and dst",
    )


def _json(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, for a program to read")


def _out_folder(parser: Parser, content: str) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help=f"the folder for {content}")
    _overwrite(parser, "an earlier result of the same kind in that folder")


def _overwrite(parser: Parser, what: str) -> None:
    parser.add_argument("--overwrite", action="store_true", help=f"replace {what}")


COMMANDS: dict[str, tuple[str, Callable[[Parser], None]]] = {
    "demo": ("try it on a simulated forum", _demo),
    "extract": ("turn a platform's own tables into those that train reads", _extract),
    "check": ("show how your tables will be read", _check),
    "train": ("learn from a site, and flag who likely distrusts whom", _train),
    "predict": ("score newer data with the model of an earlier run", _predict),
    "users": ("show who is under attack, or all about one user", _users),
    "explain": ("say why one pair of users has its score", _explain),
    "review": ("write a sheet of pairs for a person to judge", _review),
    "export": ("write the flagged pairs to one file", _export),
    "compare": ("say what changed between two runs", _compare),
    "evaluate": ("measure a run against the true negative links", _evaluate),
    "stance": ("read replies as agreeing or disagreeing", _stance),
    "features": ("compute the paper's 45 features for given pairs", _features),
    "analyze": ("describe a network whose negative links are known", _analyze),
    "experiment": ("repeat the paper's experiments on your data", _experiment),
}
"""Each command's line in `nelp --help`, and the function that gives it its flags."""
