"""Evidence from the user's own data, with no truth: do earlier opinions foresee later dislikes?

The whole method runs once more, without the opinions that are held back. That run is on the driver,
on a sample of the users that is small enough for the local engine.
"""

import math
from functools import partial
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.local.users import distinct, number_users, positions
from nelp_spark.engines.protocol import OPINION_COLUMNS, Engine, Rows, as_frame, to_arrow, whole
from nelp_spark.engines.queries import add_users, among
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import Array, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import with_ids
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.labels import neg_in_pairs
from nelp_spark.results.evaluation import trace_model_and_neg_in
from nelp_spark.results.metrics import measure, trace_curves
from nelp_spark.settings import Cutoff, Settings
from nelp_spark.steps.candidates import find_candidates
from nelp_spark.steps.labels import build_labels
from nelp_spark.steps.network import Network, index_network
from nelp_spark.steps.sample import draw_sample, fit_sample
from nelp_spark.steps.scoring import scorer_for, with_opinions
from nelp_spark.steps.timing import clock_of, require_clock, weight_by_age
from nelp_spark.system.progress import silenced
from nelp_spark.system.workspace import Limits

# The sample of users is expected to have at most so many rows among them.
MOST_OPINIONS, MOST_LINKS = 400_000, 60_000
MOST_SAMPLES = 4_000
FEWEST_PAIRS = 5
HELD_BACK_FOR_HALF_LIFE, DIVISORS = 0.2, (2, 4, 8, 16, 32, 64)


def check_on_held_out(
    engine: Engine, inputs: Inputs, network: Network, settings: Settings
) -> dict[str, Any] | None:
    """Return how well the ranking and the count foresee held-back dislikes, if there are enough."""
    if not settings.fit.held_out_share or network.site.neg_in < FEWEST_PAIRS:
        return None
    with engine.progress.stage("checking on held-out opinions"):
        tables = _subnetwork(engine, inputs, network.cleaned.users, settings.seed)
        failure = None
        with silenced() as silent:
            try:
                found = _foresee(LocalEngine(Limits(), silent), tables, settings)
            except Exception as error:  # The check is optional, and the fit is worth keeping.
                found, failure = None, str(error) or repr(error)
    if failure:
        engine.progress.warn(f"The check on held-out opinions could not be run: {failure}")
    return found and {"share_of_users": round(_share_of_users(inputs), 4), **found}


def choose_half_life(engine: Engine, inputs: Inputs, settings: Settings) -> str | None:
    """Return the half-life at which the count of earlier dislikes best foresees the latest ones.

    The choices are none, and the opinions' span over each of `DIVISORS`.
    """
    clock = require_clock(inputs.opinions)
    span = clock.latest - clock.earliest
    options = [None, *(clock.duration_of(span / divisor) for divisor in DIVISORS if span)]
    with engine.progress.stage("choosing the half-life"):
        raters, authors = (
            as_frame(inputs.opinions.frame).select(id="user"),
            as_frame(inputs.posts.frame).select(id="author"),
        )
        tables = _subnetwork(
            engine, inputs, add_users(engine, None, raters, authors), settings.seed
        )
        with silenced() as silent:
            precisions = _precisions(LocalEngine(Limits(), silent), tables, settings, options)
    if precisions:
        return options[int(np.argmax(precisions))]
    engine.progress.warn(
        "Too few late dislikes can be held back to choose a half-life, so none is used."
    )
    return None


def _precisions(
    engine: Engine, tables: dict[str, pa.Table], settings: Settings, half_lives: list[str | None]
) -> list[float]:
    """Return the decayed count's average precision by half-life, if enough can be held back."""
    by, held = _held_back(tables["opinions"], HELD_BACK_FOR_HALF_LIFE, settings.seed)
    variants = [settings.changed({"time": {"half_life": one}}) for one in half_lives]
    if (
        by != "latest"
        or len(truth := _disliked_pairs(engine, _network(engine, tables, held, variants[0])))
        < FEWEST_PAIRS
    ):
        return []
    true, precisions = truth.select(*PAIR).with_columns(hit=nw.lit(True)), []
    for variant in variants:
        ranked = whole(_disliked_pairs(engine, _network(engine, tables, ~held, variant))).join(
            true, PAIR, "left"
        )
        rankings = ranked.select(
            nw.col("hit").fill_null(False), score="counted", method=nw.lit(0), flagged=nw.lit(False)
        )
        precisions.append(
            measure(trace_curves(engine, rankings), 0, len(truth))["average_precision"]
        )
    return precisions


def _network(
    engine: Engine, tables: dict[str, pa.Table], rows: Array, settings: Settings
) -> Network:
    """Return the network with some of the opinions."""
    inputs = _inputs(tables, tables["opinions"].filter(rows))
    clock = clock_of(inputs.opinions)
    weight = weight_by_age(inputs.opinions, settings.time.half_life, clock)
    return index_network(engine, inputs, engine.clean(inputs, weight), settings, clock)


def _disliked_pairs(engine: Engine, network: Network) -> Rows:
    """Return the negIn pairs, by the users' own ids."""
    rule = with_ids(neg_in_pairs(network.graph), network.graph, network.id_type)
    return engine.store(engine.apply(rule, network.cleaned.interactions))


def _share_of_users(inputs: Inputs) -> float:
    return 1 / math.sqrt(
        max(inputs.opinions.rows / MOST_OPINIONS, inputs.links.rows / MOST_LINKS, 1)
    )


def _subnetwork(engine: Engine, inputs: Inputs, users: Rows, seed: int) -> dict[str, pa.Table]:
    """Bring the `links`, `posts` and `opinions` among a share of the users to the driver."""
    links, posts, opinions = (
        as_frame(t.frame) for t in (inputs.links, inputs.posts, inputs.opinions)
    )
    links, posts = links.select(PAIR), posts.select("post", "author")
    opinions = opinions.select(
        [name for name in OPINION_COLUMNS if name in opinions.collect_schema()]
    )
    if (share := _share_of_users(inputs)) < 1:
        rule = Rule(
            partial(_some_users, share, seed), ("user", "id"), {"id": users.schema.field("id").type}
        )
        ids = whole(engine.store(engine.apply(rule, users)))
        links, posts = among(links, ids, *PAIR), among(posts, ids, "author")
        opinions = among(opinions, ids, "user")
    rated = to_arrow(opinions.join(posts.select("post"), "post", "semi"))
    # A post with no opinion would not be used, and nothing bounds their number.
    wanted = whole(engine.from_arrow(pa.table({"post": distinct(rated["post"])})))
    posts = posts.join(wanted, "post", "semi").unique()
    return {"links": to_arrow(links), "posts": to_arrow(posts), "opinions": rated}


def _some_users(share: float, seed: int, batch: Batch) -> Batch:
    return where(batch, pair_hash(batch["user"], batch["user"], seed, "held-out user") < share)


def _foresee(
    engine: Engine, tables: dict[str, pa.Table], settings: Settings
) -> dict[str, Any] | None:
    opinions = tables["opinions"]
    by, held = _held_back(opinions, settings.fit.held_out_share, settings.seed)
    if held.all() or not held.any():
        return None
    earlier, later = (_network(engine, tables, rows, settings) for rows in (~held, held))
    if later.site.neg_in < FEWEST_PAIRS or not earlier.site.neg_in:
        return None
    truth = _disliked_pairs(engine, later)

    fit = settings.fit.model_copy(update={"samples": min(settings.fit.samples, MOST_SAMPLES)})
    walks = fit.contrast != "uniform"
    labelled = build_labels(engine, earlier, settings.labels, with_known=False)
    candidates = find_candidates(engine, labelled, settings.candidates, walks)
    model = fit_sample(engine, draw_sample(engine, candidates, fit, settings.seed), fit).model
    scoring = candidates.features.then(scorer_for(candidates, model, Cutoff()).predictions(None))
    scoring = with_opinions(scoring, earlier.graph, earlier.clock)
    predictions = engine.apply(with_ids(scoring, earlier.graph, earlier.id_type), candidates.pairs)
    steps = trace_model_and_neg_in(engine, engine.store(predictions), truth.select(*PAIR))
    ranking, count = (measure(steps, method, len(truth)) for method in (0, 1))
    kept = ("average_precision", "precision_at")
    return {
        "held_back": by,
        "opinions": int(held.sum()),
        "disliked_pairs": len(truth),
        "ranking": {name: ranking[name] for name in kept},
        "count": {name: count[name] for name in kept},
    }


def _held_back(opinions: pa.Table, share: float, seed: int) -> tuple[str, Array]:
    """Choose the latest opinions, or where times do not tell, those on a random share of posts."""
    if "time" in opinions.column_names and len(opinions):
        times = np.nan_to_num(opinions["time"].to_numpy(), nan=-np.inf)
        latest = times > np.quantile(times, 1 - share, method="lower")
        if latest.mean() >= share / 4:
            return "latest", latest
    posts = positions(opinions["post"], number_users(distinct(opinions["post"]))["id"])
    return "random", pair_hash(posts, posts, seed, "held-out post") < share


def _inputs(tables: dict[str, pa.Table], opinions: pa.Table) -> Inputs:
    """Keep only the posts that these opinions are on: the others would show what is held back."""
    rated = positions(tables["posts"]["post"], distinct(opinions["post"])) >= 0
    frames = tables["links"], tables["posts"].filter(rated), opinions
    links, posts, given = (Table(frame, "", len(frame), {}) for frame in frames)
    return Inputs(links, posts, given)
