"""Evidence from the user's own data, with no truth: do earlier opinions foresee later dislikes?

The whole method runs once more, without the opinions that are held back. That run is on the driver,
on a sample of the users that is small enough for the local engine.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from nelp_spark import pipeline
from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.local.users import distinct, number_users, positions
from nelp_spark.engines.protocol import Engine
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import PAIRS, Array, Batch, Rule, where
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.network import Network
from nelp_spark.results.metrics import measure
from nelp_spark.settings import Cutoff, Settings
from nelp_spark.system.progress import silenced
from nelp_spark.system.workspace import Limits

# The sample of users is expected to have at most so many rows among them.
MOST_OPINIONS, MOST_LINKS = 400_000, 60_000
MOST_SAMPLES = 4_000
FEWEST_PAIRS = 5


def check_on_held_out(
    engine: Engine, inputs: Inputs, network: Network, settings: Settings
) -> dict[str, Any] | None:
    """Return how well the ranking and the count foresee held-back dislikes, if there are enough."""
    if not settings.fit.held_out_share or len(network.neg_in.pairs) < FEWEST_PAIRS:
        return None
    largest = max(inputs.opinions.rows / MOST_OPINIONS, inputs.links.rows / MOST_LINKS, 1)
    share, users = 1 / math.sqrt(largest), network.cleaned.users
    with engine.progress.stage("checking on held-out opinions"):
        rule = Rule(partial(_some_users, share, settings.seed), {"user": pa.int32()})
        chosen = engine.derive("held-out-users", (rule, engine.every_user(len(users))))
        tables = engine.subnetwork(inputs, users, chosen)
        failure = None
        with silenced() as silent:
            try:
                found = _foresee(LocalEngine(Limits(), silent), tables, settings)
            except Exception as error:  # The check is optional, and the fit is worth keeping.
                found, failure = None, str(error) or repr(error)
    if failure:
        engine.progress.warn(f"The check on held-out opinions could not be run: {failure}")
    return found and {"share_of_users": round(share, 4), **found}


def _some_users(share: float, seed: int, batch: Batch) -> Batch:
    return where(batch, pair_hash(batch["user"], batch["user"], seed, "held-out user") < share)


def _foresee(
    engine: Engine, tables: dict[str, pa.Table], settings: Settings
) -> dict[str, Any] | None:
    opinions = tables["opinions"]
    by, held = _held_back(opinions, settings.fit.held_out_share, settings.seed)
    if held.all() or not held.any():
        return None
    later = engine.clean(_inputs(tables, opinions.filter(held)))
    truth = engine.export(Rule(dict, PAIRS), pipeline.find_neg_in(engine, later).pairs, later.users)
    cleaned = engine.clean(_inputs(tables, opinions.filter(~held)))
    network = pipeline.profile_users(engine, cleaned, cleaned.users)
    if len(truth) < FEWEST_PAIRS or not len(network.neg_in.pairs):
        return None
    settings = settings.changed({"fit": {"samples": min(settings.fit.samples, MOST_SAMPLES)}})
    prepared = pipeline.featurise(engine, network, settings, [settings.seed])
    model = pipeline.fit(engine, prepared, settings).model
    predictions = pipeline.predict(engine, prepared, model, Cutoff())
    _, steps = engine.compare(predictions, truth, truth, None)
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
