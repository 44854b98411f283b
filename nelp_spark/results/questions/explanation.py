"""Explain why a pair of users has its score: the terms of the score, and the users around it."""

from collections.abc import Sequence
from typing import Any, TypeAlias, cast

import narwhals as nw
import pyarrow as pa

from nelp_spark.engines.protocol import Engine, Frame, Rows, to_arrow, whole
from nelp_spark.engines.queries import as_text, best_per_user
from nelp_spark.method.feature_names import LIKES, PAIR
from nelp_spark.model.model import Model
from nelp_spark.model.predictions import named_features
from nelp_spark.results.pages.words import opinion_source
from nelp_spark.results.questions.any_pair import prediction_for
from nelp_spark.results.runs.naming import find_user
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.summary.explanation import (
    MutualNeighbours,
    NamedNeighbours,
    Neighbour,
    NeighbourLink,
    PairEvidence,
    PairExplanation,
    PairFacts,
    ScoredPair,
    UserId,
)

MOST_NEIGHBOURS = 15
# The four links that the two users of a pair can have with a third user. Each has the user whose
# link it is, and whether it points to the third user.
LEGS = {f"{end}_{'out' if out else 'in'}": (end, out) for end in PAIR for out in (True, False)}

Pair: TypeAlias = tuple[UserId, UserId]
"""The ids of the user who may distrust (`src`) and of the user who may be distrusted (`dst`)."""
Row: TypeAlias = dict[str, Any]
"""One row of a table: its values by the names of their columns."""


def explain_pair(engine: Engine, run: StoredRun, src: str, dst: str) -> PairExplanation:
    """Return why the pair from `src` to `dst` has its score, as `nelp explain --json` prints it.

    Each user is given by an id or a name, and an unknown one is an InputError. A pair that was no
    candidate is scored here.
    """
    pair = find_user(src, run), find_user(dst, run)
    row = _rows_of(run.predictions, [pair]).get(pair)
    if row is None:
        [row] = prediction_for(engine, run, *pair).to_pylist()
    return _explained(engine, run, {pair: row})[0]


def explain_pairs(engine: Engine, run: StoredRun, pairs: Sequence[Pair]) -> list[PairExplanation]:
    """Return an explanation of the score of each pair. Pairs that have no score are left out.

    It is meant for a few pairs, and reads each of the run's tables once for all of them.
    """
    if not pairs:
        return []
    rows = _rows_of(run.predictions, pairs)
    scored = {pair: rows[pair] for pair in pairs if pair in rows}
    return _explained(engine, run, scored) if scored else []


def _explained(engine: Engine, run: StoredRun, rows: dict[Pair, Row]) -> list[PairExplanation]:
    """Return an explanation for each of these pairs, given its row of predictions."""
    pairs = list(rows)
    model = run.saved.model
    answered = run.table("answers")
    answers = {} if answered is None else _rows_of(answered, pairs)
    around = _with_names(pairs, mutual_neighbours(engine, run.network, pairs), run.table("names"))
    explanations: list[PairExplanation] = []
    for pair, neighbours in zip(pairs, around, strict=True):
        row = named_features(rows[pair])
        explanations.append(
            {
                "pair": cast(ScoredPair, row),
                "parts": model.parts(row),
                "raised_by_likes": _raised_by_likes(model, row),
                "half_life": run.saved.settings.time.half_life,
                "opinions": opinion_source(run.summary),
                "answer": answers.get(pair, {}).get("negative"),
                **neighbours,
            }
        )
    return explanations


def unscored_evidence(
    engine: Engine, run: StoredRun, pairs: Sequence[Pair], names: Rows | None
) -> list[PairEvidence]:
    """Return for each pair the counts and times of its opinions, and its mutual neighbours.

    Nothing from the model is included, so that a reviewer who reads this is not swayed by a score.
    """
    rows = _rows_of(run.predictions, pairs)
    around = _with_names(pairs, mutual_neighbours(engine, run.network, pairs), names)
    source = opinion_source(run.summary)
    return [
        {"pair": _facts(named_features(rows[pair])), "opinions": source, **neighbours}
        for pair, neighbours in zip(pairs, around, strict=True)
    ]


def _facts(row: Row) -> PairFacts:
    return {
        "first_dislike": row["first_dislike"],
        "last_dislike": row["last_dislike"],
        "src": row["src"],
        "dst": row["dst"],
        "counts": row["counts"],
    }


def _with_names(
    pairs: Sequence[Pair], around: list[MutualNeighbours], names: Rows | None
) -> list[NamedNeighbours]:
    """Return each pair's mutual neighbours, with the display names of them and of the pair.

    `around` has one entry for each pair. The table `names` has the columns `user` and `name`. Each
    entry gains the key `names`, which maps an id, as text, to that user's name.
    """
    users = [
        [str(user) for user in (*pair, *(one["user"] for one in near["some_neighbours"]))]
        for pair, near in zip(pairs, around, strict=True)
    ]
    named = {}
    if names is not None and users:
        wanted = nw.col("user").is_in(sorted({user for some in users for user in some}))
        listed = as_text(names.select("user", "name"), "user").filter(wanted)
        found = to_arrow(listed.group_by("user").agg(nw.col("name").min()))
        named = {row["user"]: row["name"] for row in found.to_pylist()}
    return [
        {**near, "names": {user: named[user] for user in some if user in named}}
        for near, some in zip(around, users, strict=True)
    ]


def _rows_of(table: Rows, pairs: Sequence[Pair]) -> dict[Pair, Row]:
    """Return a table's rows for a few pairs, as a dict whose keys are (`src`, `dst`).

    It may also hold rows that combine the `src` of one pair with the `dst` of another.
    """
    sources, targets = zip(*pairs, strict=True)
    near = to_arrow(table.starting_at(sources).filter(nw.col("dst").is_in(targets)))
    return {(row["src"], row["dst"]): row for row in near.to_pylist()}


def _raised_by_likes(model: Model, row: Row) -> list[str]:
    """Return the names of the features that count likes and yet raise this pair's score.

    A feature is listed if its term of the score is above zero, and would be lower with no likes.
    """
    counts = [name for name in LIKES if row.get(name)]
    parts = model.parts(row)
    without = model.parts(row | dict.fromkeys(counts, 0))
    return [name for name in counts if parts.get(name, 0) > max(without.get(name, 0), 0)]


def mutual_neighbours(
    engine: Engine, network: Rows, pairs: Sequence[Pair], most: int = MOST_NEIGHBOURS
) -> list[MutualNeighbours]:
    """Return for each pair the number of users linked with both its users, and `most` of them.

    A neighbour takes sides if they have a negative link with just one of the two. Such neighbours
    are listed first, then those with a negative link with both, and then the rest.
    """
    if not pairs:  # An empty list has no type, so Arrow cannot compare it with text ids.
        return []
    against_src = (nw.col("src_out") < 0) | (nw.col("src_in") < 0)
    against_dst = (nw.col("dst_out") < 0) | (nw.col("dst_in") < 0)
    near_src = (nw.col("src_out") != 0) | (nw.col("src_in") != 0)
    near_dst = (nw.col("dst_out") != 0) | (nw.col("dst_in") != 0)
    takes_sides = (against_src != against_dst).cast(nw.Int32)
    mutual = (
        _legs(engine, network, pairs)
        .filter(near_src & near_dst)
        .with_columns(
            takes_sides=takes_sides,
            telling=takes_sides + (against_src | against_dst).cast(nw.Int32),
        )
    )
    totals = mutual.group_by("src").agg(total=nw.len(), taking_sides=nw.col("takes_sides").sum())
    listed = to_arrow(best_per_user(engine, mutual, "telling", most).join(totals, "src", "inner"))

    found: list[MutualNeighbours] = [
        {"mutual_neighbours": 0, "taking_sides": 0, "some_neighbours": []} for _ in pairs
    ]
    for row in listed.sort_by([("telling", "descending"), ("dst", "ascending")]).to_pylist():
        neighbour: Neighbour = {
            "user": row["dst"],
            "with_src": _links_with(row, "src"),
            "with_dst": _links_with(row, "dst"),
        }
        of_pair = found[row["src"]]
        of_pair["mutual_neighbours"] = row["total"]
        of_pair["taking_sides"] = row["taking_sides"]
        of_pair["some_neighbours"].append(neighbour)
    return found


def _links_with(row: Row, end: str) -> list[NeighbourLink]:
    """Return the links between a neighbour and one user of the pair: `end` is "src" or "dst"."""
    return [
        {"outward": outward, "sign": row[leg]}
        for leg, (whose, outward) in LEGS.items()
        if whose == end and row[leg]
    ]


def _legs(engine: Engine, network: Rows, pairs: Sequence[Pair]) -> Frame:
    """Return a row for each pair and each third user who is linked with either of its two users.

    `src` is the pair's position in `pairs`, and `dst` is the third user. The columns `src_out`,
    `src_in`, `dst_out` and `dst_in` hold the sign of the link to or from that user, or 0 for none.
    """
    users = [user for pair in pairs for user in pair]
    ends = {
        "own": pa.array(users, network.schema.field("src").type),
        "pair": pa.array([at // 2 for at in range(len(users))], pa.int32()),
        "end": pa.array(PAIR * len(pairs), pa.string()),
    }
    # A disliked pair that training dropped has no weight, and is no part of the signed network.
    touching = nw.col("src").is_in(users) | nw.col("dst").is_in(users)
    edges = network.select(*PAIR, "sign", "weight").filter(touching & ~nw.col("weight").is_null())
    ways = nw.concat(
        edges.select("sign", own=own, other=other, outward=nw.lit(own == "src"))
        for own, other in (PAIR, PAIR[::-1])
    )
    signs = {
        leg: nw.col("sign") * ((nw.col("end") == end) & (nw.col("outward") == out)).cast(nw.Int32)
        for leg, (end, out) in LEGS.items()
    }
    joined = ways.join(whole(engine.from_arrow(pa.table(ends))), "own", "inner")
    legs = joined.select(src="pair", dst="other", **signs)
    return legs.group_by(*PAIR).agg(nw.col(*LEGS).sum())
