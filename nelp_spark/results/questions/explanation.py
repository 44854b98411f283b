"""Gather what a run knows of a scored pair."""

from collections.abc import Sequence
from typing import Any

import narwhals as nw
import pyarrow as pa

from nelp_spark.engines.protocol import DISLIKE_TIMES, Engine, Frame, Rows, to_arrow, whole
from nelp_spark.engines.queries import as_text, best_per_user
from nelp_spark.errors import InputError
from nelp_spark.method.feature_names import LIKES, PAIR
from nelp_spark.model.model import Model
from nelp_spark.model.predictions import named_features
from nelp_spark.results.runs.id_types import stored_id
from nelp_spark.results.runs.opening import StoredRun

MOST_NEIGHBOURS = 15
# The four links that a pair's two ends can have with a third user, as (end, outward).
LEGS = {f"{end}_{'out' if out else 'in'}": (end, out) for end in PAIR for out in (True, False)}


def explain_pair(engine: Engine, run: StoredRun, src: str, dst: str) -> dict[str, Any]:
    """Return what `nelp explain --json` prints."""
    pair = stored_id(run.predictions, src), stored_id(run.predictions, dst)
    if None in pair or not (found := explain_pairs(engine, run, [pair])):
        raise InputError(
            f"The pair {src} -> {dst} was not scored in this run. "
            "Score it with nelp predict --pairs, and explain it from that run."
        )
    return found[0]


def explain_pairs(
    engine: Engine, run: StoredRun, pairs: Sequence[tuple[Any, Any]]
) -> list[dict[str, Any]]:
    """Explain those of a few pairs that were scored, in one pass over each table."""
    if not pairs:
        return []
    model, answered = run.saved.model, run.table("answers")
    rows = _rows_of(run.predictions, pairs)
    answers = {} if answered is None else _rows_of(answered, pairs)
    pairs = [pair for pair in pairs if pair in rows]
    around = _with_names(pairs, mutual_neighbours(engine, run.network, pairs), run.table("names"))
    return [
        {
            "pair": (row := named_features(rows[pair])),
            "parts": model.parts(row),
            "raised_by_likes": _raised_by_likes(model, row),
            "half_life": run.saved.settings.time.half_life,
            "answer": answers.get(pair, {}).get("negative"),
            **neighbours,
        }
        for pair, neighbours in zip(pairs, around, strict=True)
    ]


def unscored_evidence(
    engine: Engine, run: StoredRun, pairs: Sequence[tuple[Any, Any]], names: Rows | None
) -> list[dict[str, Any]]:
    """Return explanations of scored pairs that hold only facts, and nothing from the model."""
    rows, facts = _rows_of(run.predictions, pairs), (*PAIR, "counts", *DISLIKE_TIMES)
    around = _with_names(pairs, mutual_neighbours(engine, run.network, pairs), names)
    return [
        {"pair": {k: v for k, v in named_features(rows[pair]).items() if k in facts}, **neighbours}
        for pair, neighbours in zip(pairs, around, strict=True)
    ]


def _with_names(
    pairs: Sequence[tuple[Any, Any]], around: list[dict[str, Any]], names: Rows | None
) -> list[dict[str, Any]]:
    """Add `names` to each pair's `mutual_neighbours`: those of its ends and listed neighbours.

    The table `names` has `user` and `name`. The result's keys are the ids as text.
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
        near | {"names": {user: named[user] for user in some if user in named}}
        for near, some in zip(around, users, strict=True)
    ]


def _rows_of(table: Rows, pairs: Sequence[tuple[Any, Any]]) -> dict[Any, dict[str, Any]]:
    """Return a table's rows for a few pairs, and perhaps some more, by their `src` and `dst`."""
    sources, targets = zip(*pairs, strict=True)
    near = to_arrow(table.starting_at(sources).filter(nw.col("dst").is_in(targets)))
    return {(row["src"], row["dst"]): row for row in near.to_pylist()}


def _raised_by_likes(model: Model, row: dict[str, Any]) -> list[str]:
    """Return the counts of likes whose part is above zero, and would be lower with no likes."""
    counts = [name for name in LIKES if row.get(name)]
    parts, without = model.parts(row), model.parts(row | dict.fromkeys(counts, 0))
    return [name for name in counts if parts.get(name, 0) > max(without.get(name, 0), 0)]


def mutual_neighbours(
    engine: Engine, network: Rows, pairs: Sequence[tuple[Any, Any]], most: int = MOST_NEIGHBOURS
) -> list[dict[str, Any]]:
    """Return, for each pair, the number of users linked with both ends, and `most` of them.

    A neighbour takes sides if it has a negative link with just one of the ends. Such neighbours are
    listed first, then those with a negative link with both, and then the rest.
    """
    if not pairs:  # An empty list has no type, so Arrow cannot compare it with text ids.
        return []
    against_src, against_dst = ((nw.col(f"{e}_out") < 0) | (nw.col(f"{e}_in") < 0) for e in PAIR)
    near_src, near_dst = ((nw.col(f"{e}_out") != 0) | (nw.col(f"{e}_in") != 0) for e in PAIR)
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

    found: list[dict[str, Any]] = [
        {"mutual_neighbours": 0, "taking_sides": 0, "some_neighbours": []} for _ in pairs
    ]
    for row in listed.sort_by([("telling", "descending"), ("dst", "ascending")]).to_pylist():
        neighbour = {"user": row["dst"], "with_src": [], "with_dst": []}
        for leg, (end, outward) in LEGS.items():
            neighbour[f"with_{end}"] += [{"outward": outward, "sign": row[leg]}] * bool(row[leg])
        found[row["src"]] |= {
            "mutual_neighbours": row["total"],
            "taking_sides": row["taking_sides"],
        }
        found[row["src"]]["some_neighbours"].append(neighbour)
    return found


def _legs(engine: Engine, network: Rows, pairs: Sequence[tuple[Any, Any]]) -> Frame:
    """Return a row for each pair and each user who is linked with either of its ends.

    `src` is the pair's position in `pairs`, and `dst` that user. Each of `LEGS` is a sign, or 0.
    """
    users = [user for pair in pairs for user in pair]
    ends = {
        "own": pa.array(users, network.schema.field("src").type),
        "pair": pa.array([at // 2 for at in range(len(users))], pa.int32()),
        "end": pa.array(PAIR * len(pairs), pa.string()),
    }
    # A pair that line 6 removed has no weight, and is no part of the signed network.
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
