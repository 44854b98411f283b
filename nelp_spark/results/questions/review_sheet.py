"""Choose pairs from a finished run for a person to judge, and write a CSV sheet and a web page."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Rows, as_frame
from nelp_spark.errors import InputError
from nelp_spark.inputs.settings import Input
from nelp_spark.inputs.table import Sources, TableSource
from nelp_spark.method.batches import Array, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.hashing import text_hash
from nelp_spark.results.questions.disliked_posts import disliked_posts
from nelp_spark.results.questions.explanation import unscored_evidence
from nelp_spark.results.runs.id_types import stored_id
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.output import refuse_part_of_result
from nelp_spark.results.runs.single_files import file_to_write
from nelp_spark.steps.reading import read_one_table
from nelp_spark.steps.review.ranking import Steps, rank_in_steps, undecided
from nelp_spark.steps.review.sheet import sheet_pieces, sheet_text
from nelp_spark.summary.explanation import PairToReview, UserId

EVIDENCE = ["dislikes_forward", "likes_forward", "dislikes_backward", "likes_backward"]
EVIDENCE += ["shortest_path", "triads", "violations"]
DRAWN = dict.fromkeys(["src", "dst", "source"], pa.string())
DRAWN |= dict.fromkeys([*EVIDENCE, "step"], pa.int64()) | {"order": pa.float64()}
OTHER_FORMATS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".json", ".jsonl", ".gz")


@dataclass(frozen=True)
class PageRequest:
    """Where to write the review page, and what to show on it beside the run's own tables."""

    path: str
    data: Sources
    """The sources of `posts`, `opinions` and `replies`. It is empty if no post is to be shown."""
    names: TableSource | None
    """The source of a table that replaces the run's names, or None."""
    reading: Input
    """The settings for reading the table of names."""


def write_sheet(
    engine: Engine,
    run: StoredRun,
    path: str,
    size: int,
    seed: int | None,
    overwrite: bool,
    page: PageRequest | None = None,
) -> int:
    """Write a CSV sheet of up to `size` pairs for a person to judge, and return their number.

    With `page`, a web page for filling in the sheet is written too. A failure writes neither file.
    """
    sheet = engine.location(path)
    if size < 1:
        raise InputError(f"size={size}: it should be at least 1.")
    if sheet.name.lower().endswith(OTHER_FORMATS):
        raise InputError(
            f"{sheet}: a sheet is written as CSV, so give it a name that ends in .csv. A "
            "spreadsheet opens that, and may then save it as a workbook."
        )
    refuse_part_of_result(engine, path)
    if sheet.exists() and (sheet.entry().is_folder or not overwrite):
        raise InputError(f"{sheet} is there already, and may hold answers. Choose another file.")
    if page and file_to_write(engine, page.path, overwrite).uri == sheet.uri:
        raise InputError(f"{sheet} cannot be both the sheet and the page. Name two files.")
    seed = run.saved.settings.seed if seed is None else seed
    asked = [run.tables[name] for name in ("answers", "unanswered") if run.table(name) is not None]
    pairs = draw_sheet(engine, run.predictions, asked, size, seed)
    if pairs.empty:
        raise InputError("This run ranks no pair that is not a known link or reviewed already.")
    html = page and _page(engine, run, pairs, page, sheet.name)
    with engine.progress.delivering(sheet), sheet.replacing(sheet_text(pairs).encode()):
        if page and html:
            engine.location(page.path).replace_bytes(html.encode())
    return len(pairs)


def _page(
    engine: Engine, run: StoredRun, sheet: pd.DataFrame, page: PageRequest, file_name: str
) -> str:
    from nelp_spark.results.pages.review_page import review_page  # Jinja is slow to import.

    names = run.table("names")
    if page.names is not None:
        table = read_one_table(engine, page.names, "names", page.reading)
        names = engine.store(as_frame(table.frame))
    texts = list(zip(sheet["src"], sheet["dst"], strict=True))
    pairs = [(_drawn_id(run, src), _drawn_id(run, dst)) for src, dst in texts]
    evidence = unscored_evidence(engine, run, pairs, names)
    disliked = [pair for pair, count in zip(texts, sheet["dislikes_forward"], strict=True) if count]
    posts = disliked_posts(engine, page.data, run.saved, disliked) if page.data and disliked else {}
    missing = len(disliked) - len(posts)
    if page.data and missing:
        engine.progress.warn(
            f"The data holds no dislike for {missing:,} of the {len(disliked):,} pairs that have "
            "one in the run. Is it the data that the run was made from?"
        )
    cards: list[PairToReview] = [
        {**facts, "dislikes": posts.get(pair, [])}
        for facts, pair in zip(evidence, texts, strict=True)
    ]
    return review_page(cards, sheet_pieces(sheet), file_name)


def _drawn_id(run: StoredRun, text: str) -> UserId:
    """Return an id from the sheet, where it is text, in the type that the run's tables use."""
    user = stored_id(run.predictions, text)
    assert user is not None, "The sheet's pairs were drawn from this run."
    return user


def draw_sheet(
    engine: Engine, predictions: Rows, reviewed: Sequence[Rows], size: int, seed: int
) -> pd.DataFrame:
    """Return a random sample of `size` scored pairs with their evidence, in a random order.

    Known negative links and pairs that were `reviewed` already are never drawn. The pairs come from
    across the ranking, and most from near its top, where answers teach the most.
    """
    reads = (*PAIR, "source", "score", "known", *EVIDENCE)
    pairs = undecided(predictions.select(*reads), *reviewed)
    steps = rank_in_steps(engine, pairs)
    quotas = quotas_of(steps, size)
    drawn = engine.collect(Rule(partial(_draw, steps, quotas, seed), reads, DRAWN), pairs)
    drawn = drawn.sort_values("order")
    drawn = drawn[drawn.groupby("step").cumcount() < quotas[drawn["step"]]]
    # The pairs that win in a long step have low hashes, so their order would show their rank.
    shuffled = np.argsort(text_hash(seed + 1, drawn["src"], drawn["dst"]))
    return drawn.iloc[shuffled].drop(columns=["step", "order"])


def quotas_of(steps: Steps, size: int) -> Array:
    """Return how many of a sheet's `size` pairs to draw from each step of the ranking.

    A step is a band of consecutive ranks. Its share of the sheet is its width on the scale of
    `steps.depth`, which stretches the top of the ranking. If a step has too few pairs, the next one
    makes up for them.
    """
    quotas = np.zeros(len(steps.ranked), int)
    if len(quotas):
        depths = steps.depth(np.r_[0, steps.ranked])
        for step, room in enumerate(steps.sizes):
            left = size - quotas.sum()
            share = (depths[step + 1] - depths[0]) / (depths[-1] - depths[0])
            wanted = max(round(size * share) - quotas.sum(), left - steps.sizes[step + 1 :].sum())
            quotas[step] = np.clip(wanted, 0, min(room, left))
    return quotas


def _draw(steps: Steps, quotas: Array, seed: int, pairs: Batch) -> Batch:
    pairs = dict(pairs)
    pairs |= {end: pairs[end].astype(str) for end in ("src", "dst")}
    step = steps.of(pairs["score"])
    order = text_hash(seed, pairs["src"], pairs["dst"])
    # Enough, all but certainly, to hold each step's quota of lowest hashes.
    shares = np.where(quotas > 0, (3 * quotas + 30) / steps.sizes, 0)
    return where(pairs | {"step": step, "order": order}, order < shares[step])
