"""Evidence from the user's own data, with no truth: do earlier opinions foresee later dislikes?

The whole method runs once more, without the opinions that are held back. That run is on the driver,
on a sample of the users that is small enough for the local engine.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from nelp_spark.engines.local.engine import LocalEngine
from nelp_spark.engines.local.users import distinct, number_users, positions
from nelp_spark.engines.protocol import OPINION_COLUMNS, Engine, as_frame, to_arrow, whole
from nelp_spark.engines.queries import among
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import Array, Batch, Rule, where
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import with_ids
from nelp_spark.method.hashing import pair_hash
from nelp_spark.method.labels import neg_in_pairs
from nelp_spark.results.evaluation import trace_model_and_neg_in
from nelp_spark.results.metrics import measure
from nelp_spark.settings import Cutoff, Settings
from nelp_spark.steps.candidates import find_candidates
from nelp_spark.steps.labels import build_labels
from nelp_spark.steps.mass_dislikers import find_mass_dislikers
from nelp_spark.steps.network import Network, network_of
from nelp_spark.steps.sample import draw_sample, fit_sample
from nelp_spark.steps.scoring import scorer_for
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
    if not settings.fit.held_out_share or network.site.neg_in < FEWEST_PAIRS:
        return None
    largest = max(inputs.opinions.rows / MOST_OPINIONS, inputs.links.rows / MOST_LINKS, 1)
    share = 1 / math.sqrt(largest)
    with engine.progress.stage("checking on held-out opinions"):
        tables = _subnetwork(engine, inputs, network, share, settings.seed)
        failure = None
        with silenced() as silent:
            try:
                found = _foresee(LocalEngine(Limits(), silent), tables, settings)
            except Exception as error:  # The check is optional, and the fit is worth keeping.
                found, failure = None, str(error) or repr(error)
    if failure:
        engine.progress.warn(f"The check on held-out opinions could not be run: {failure}")
    return found and {"share_of_users": round(share, 4), **found}


def _subnetwork(
    engine: Engine, inputs: Inputs, network: Network, share: float, seed: int
) -> dict[str, pa.Table]:
    """Bring the `links`, `posts` and `opinions` among a share of the users to the driver."""
    links, posts, opinions = (
        as_frame(t.frame) for t in (inputs.links, inputs.posts, inputs.opinions)
    )
    links, posts = links.select(PAIR), posts.select("post", "author")
    opinions = opinions.select(
        [name for name in OPINION_COLUMNS if name in opinions.collect_schema()]
    )
    if share < 1:
        users = network.cleaned.users
        rule = Rule(partial(_some_users, share, seed), ("user", "id"), {"id": network.id_type})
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
    parts = (engine.clean(_inputs(tables, opinions.filter(rows))) for rows in (~held, held))
    drop = settings.labels.drop_mass_dislikers
    earlier, later = (
        network_of(engine, c, c.users, muted=find_mass_dislikers(engine, c, drop)) for c in parts
    )
    if later.site.neg_in < FEWEST_PAIRS or not earlier.site.neg_in:
        return None
    disliked = with_ids(neg_in_pairs(later.graph), later.graph, later.id_type)
    truth = engine.store(engine.apply(disliked, later.cleaned.interactions).select(PAIR))

    fit = settings.fit.model_copy(update={"samples": min(settings.fit.samples, MOST_SAMPLES)})
    walks = fit.contrast != "uniform"
    labelled = build_labels(engine, earlier, settings.labels, with_known=False)
    candidates = find_candidates(engine, labelled, settings.candidates, walks)
    model = fit_sample(engine, draw_sample(engine, candidates, fit, settings.seed), fit).model
    scoring = candidates.features.then(scorer_for(candidates, model, Cutoff()).predictions(None))
    predictions = engine.apply(with_ids(scoring, earlier.graph, earlier.id_type), candidates.pairs)
    steps = trace_model_and_neg_in(engine, engine.store(predictions), whole(truth))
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
