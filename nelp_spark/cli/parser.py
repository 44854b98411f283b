"""The commands and their flags."""

import argparse
from collections.abc import Callable
from typing import Any, NoReturn

from nelp_spark import __version__
from nelp_spark.system.redaction import safe_message


class _OnePath(argparse.Action):
    """Refuses a flag that is given twice with different paths. argparse would keep the last."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        flags: argparse.Namespace,
        path: object,
        flag: str | None = None,
    ) -> None:
        first = getattr(flags, self.dest)
        if first not in (None, path):
            parser.error(
                f"{flag} is given twice, as {first} and as {path}, and it takes one path. To read "
                "several files as one table, name their folder, or a glob in quotes: 'part-*.csv'."
            )
        setattr(flags, self.dest, path)


class Parser(argparse.ArgumentParser):
    def add_argument(self, *names: str, **options: Any) -> argparse.Action:
        if options.get("metavar") in ("FILE", "DIR", "RUN"):
            options.setdefault("action", _OnePath)
        return super().add_argument(*names, **options)

    def error(self, message: str) -> NoReturn:
        super().error(safe_message(message))


def build_parser() -> Parser:
    parser = Parser(prog="nelp", description="Predict hidden negative links in social networks.")
    parser.add_argument("--version", action="version", version=f"nelp-spark {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, purpose: str, *groups: Callable[[Parser], None]) -> Parser:
        # An abbreviated flag would stop working as soon as another one began the same way.
        sub = commands.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        for group in groups:
            group(sub)
        sub.add_argument(
            "--engine",
            choices=("auto", "local", "spark"),
            default="auto",
            help="auto (the default) runs locally what fits in memory, and the rest on Spark",
        )
        sub.add_argument(
            "--work-dir",
            metavar="DIR",
            help="for Spark's scratch tables; all machines must share it",
        )
        sub.add_argument("--verbose", action="store_true", help="show Spark's log and stack traces")
        return sub

    sub = command("demo", "train and evaluate on a simulated network", _method)
    sub.add_argument("--out", metavar="RUN", help="keep the result in this folder")
    sub.add_argument("--overwrite", action="store_true", help="replace an earlier result")
    sub.add_argument("--users", type=int, default=2000, help="size of the network (default: 2000)")

    purpose = "turn a platform's own tables into those that train reads"
    _extract(commands.add_parser("extract", help=purpose, description=purpose, allow_abbrev=False))

    tables = (_data, _known, _labelled, _groups, _people, _time)
    command("check", "show how each table will be read", *tables, _settings)

    options = (*tables, _earlier, _out, _settings, _method, _cutoff)
    sub = command("train", "fit a model, and rank the candidate pairs", *options)
    sub.add_argument("--truth", metavar="FILE", help="evaluate against these, after training")

    sub = command(
        "predict",
        "apply a saved model",
        _data,
        _known,
        _groups,
        _earlier,
        _people,
        _time,
        _out,
        _settings,
        _cutoff,
    )
    sub.add_argument("--model", required=True, metavar="FILE", help="a run's model.json")
    sub.add_argument("--pairs", metavar="FILE", help="score these pairs instead of the candidates")

    sub = command("features", "compute the paper's 45 features", _data, _out, _settings, _method)
    sub.add_argument("--pairs", required=True, metavar="FILE", help="a table of src and dst")

    sub = command("stance", "score replies as agreeing or disagreeing", _labelled, _out, _settings)
    sub.add_argument("--opinions", required=True, metavar="FILE", help="the replies, with text")
    sub.add_argument("--model", metavar="FILE", help="a run's model.json, in place of labels")

    sub = command("evaluate", "compare a run, and negIn, with the true links", _settings)
    sub.add_argument("--run", required=True, metavar="RUN", help="a folder from train or predict")
    sub.add_argument("--truth", required=True, metavar="FILE", help="the true negative links")
    sub.add_argument("--scores", metavar="FILE", help="another model's src, dst and score")
    sub.add_argument("--json", action="store_true", help="print JSON instead of a table")

    sub = command("compare", "say what changed between two runs", _groups, _settings)
    sub.add_argument("--json", action="store_true", help="print JSON instead of tables")
    sub.add_argument("run", metavar="RUN", help="the earlier run")
    sub.add_argument("run2", metavar="RUN2", help="the later run")

    sub = command("review", "write a sheet of pairs for a person to judge")
    sub.add_argument("--run", required=True, metavar="RUN", help="a folder from train or predict")
    sub.add_argument("--out", required=True, metavar="FILE", help="the CSV file to write")
    sub.add_argument("--html", metavar="FILE", help="also write a page that fills in the sheet")
    sub.add_argument("--data", metavar="DIR", help="the run's data, to show disliked posts there")
    sub.add_argument("--names", metavar="FILE", help="user and name (default: the run's)")
    sub.add_argument("--overwrite", action="store_true", help="replace those files")
    sub.add_argument("--size", type=int, default=100, metavar="N", help="pairs (default: 100)")
    sub.add_argument("--seed", type=int, metavar="N", help="for the draw (default: the run's)")

    sub = command("export", "write the flagged pairs to one file, from the highest score down")
    sub.add_argument("--run", required=True, metavar="RUN", help="a folder from train or predict")
    sub.add_argument("--out", required=True, metavar="FILE", help="a .csv, .jsonl or .parquet file")
    sub.add_argument("--overwrite", action="store_true", help="replace that file")
    sub.add_argument("--user", metavar="ID", help="only the pairs whose src has this id or name")
    sub.add_argument("--changed-since", metavar="RUN", help="only what is new or gone since then")

    sub = command("users", "list pile-ons, sprees and who has most flags, or show one user")
    sub.add_argument("--run", required=True, metavar="RUN", help="a folder from train or predict")
    sub.add_argument("--json", action="store_true", help="print JSON instead of text")
    written = "write all users with a flag, or USER's flagged pairs: .csv, .jsonl or .parquet"
    sub.add_argument("--out", metavar="FILE", help=written)
    sub.add_argument("--incidents", action="store_true", help="write the incidents there instead")
    sub.add_argument("--overwrite", action="store_true", help="replace that file")
    sub.add_argument("user", nargs="?", metavar="USER", help="an id or a name")

    sub = command("explain", "say why one pair has its score")
    sub.add_argument("--run", required=True, metavar="RUN", help="a folder from train or predict")
    sub.add_argument("--json", action="store_true", help="print JSON instead of text")
    sub.add_argument("--all", action="store_true", help="list every part of the score")
    sub.add_argument("--html", metavar="FILE", help="also draw the pair and its score as a page")
    sub.add_argument("--overwrite", action="store_true", help="replace that file")
    sub.add_argument("src", metavar="SRC", help="the id or name of the user who may distrust")
    sub.add_argument("dst", metavar="DST", help="that of the user who may be distrusted")

    sub = command(
        "analyze", "describe a network whose negative links are known", _data, _out, _settings
    )
    sub.add_argument("--signed", metavar="FILE", help="a signed edge list, instead of --data")
    sub.add_argument("--truth", metavar="FILE", help="the negative links, with --data")
    sub.add_argument("--both-kinds", action="store_true", help="keep users with both kinds of link")

    sub = command("experiment", "run the paper's experiments", _data, _out, _settings)
    sub.add_argument("--truth", required=True, metavar="FILE", help="the true negative links")
    sub.add_argument("--seed", type=int, metavar="N", help="the first seed (default: 0)")
    sub.add_argument("--seeds", type=int, default=3, metavar="N", help="how many (default: 3)")
    sub.add_argument("--other-data", metavar="DIR", help="a second network, for transfer")
    sub.add_argument("--other-truth", metavar="FILE", help="its true negative links")
    return parser


def _extract(parser: Parser) -> None:
    recipes = "bluesky, discourse, lemmy, mastodon, reddit, or a .sql file of your own"
    parser.add_argument("--recipe", required=True, metavar="NAME|FILE", help=recipes)
    sources = "a folder of exported tables, or postgresql://USER@HOST/DATABASE"
    parser.add_argument("--from", required=True, dest="source", metavar="FOLDER|URL", help=sources)
    _out(parser)
    parser.add_argument("--verbose", action="store_true", help="show stack traces")


def _data(parser: Parser) -> None:
    parser.add_argument("--data", metavar="DIR", help="a folder with posts, opinions and others")
    for table in ("links", "posts", "opinions", "replies"):
        where = f"the {table}: a file, folder, glob or table:NAME"
        parser.add_argument(f"--{table}", metavar="FILE", help=where)


def _known(parser: Parser) -> None:
    parser.add_argument(
        "--known-negatives", metavar="FILE", help="some negative links, e.g. blocks"
    )


def _labelled(parser: Parser) -> None:
    parser.add_argument(
        "--labelled-comments",
        metavar="FILE",
        help="text and label (-1, 0, 1), to learn stance from",
    )


def _groups(parser: Parser) -> None:
    parser.add_argument("--groups", metavar="FILE", help="user and group, in place of communities")


def _earlier(parser: Parser) -> None:
    parser.add_argument("--earlier", metavar="RUN", help="keep this run's communities and names")


def _people(parser: Parser) -> None:
    parser.add_argument(
        "--exclude", metavar="FILE", help="ids of users to leave out of every table"
    )
    parser.add_argument("--names", metavar="FILE", help="user and name, to show beside the ids")


def _time(parser: Parser) -> None:
    parser.add_argument("--since", metavar="TIME", help="leave out the rows before this time")
    parser.add_argument("--until", metavar="TIME", help="leave out the rows from this time on")
    parser.add_argument(
        "--half-life", metavar="AGE", help="when an opinion counts half: 90d, auto or none"
    )


def _out(parser: Parser) -> None:
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier result")


def _settings(parser: Parser) -> None:
    parser.add_argument("--config", metavar="FILE", help="settings in TOML; see conf/nelp.toml")
    parser.add_argument("--set", action="append", metavar="NAME=VALUE", help="one such setting")
    parser.add_argument("--skip-bad-rows", action="store_true", help="set bad rows aside and go on")


def _method(parser: Parser) -> None:
    parser.add_argument("--preset", metavar="NAME", help="default or paper")
    parser.add_argument("--seed", type=int, metavar="N", help="for sampling (default: 0)")
    parser.add_argument("--no-refine", action="store_true", help="skip Algorithm 1's lines 6 and 7")


def _cutoff(parser: Parser) -> None:
    parser.add_argument(
        "--reviewed",
        action="append",
        metavar="FILE",
        help="a sheet from nelp review, filled in; may be repeated",
    )
    parser.add_argument("--top", type=int, metavar="K", help="flag the K best pairs")
    parser.add_argument("--top-per-user", type=int, metavar="K", help="flag each user's K best")
    parser.add_argument("--threshold", type=float, metavar="SCORE", help="flag from this score up")
    parser.add_argument(
        "--min-probability",
        type=float,
        metavar="P",
        help="flag from this probability up; needs known negative links or a review",
    )
