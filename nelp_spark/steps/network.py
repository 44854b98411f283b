"""From the input tables to a network: cleaning, the matrix N, and the negIn pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pyarrow as pa

from nelp_spark.engines.protocol import DISLIKE_TIMES, Cleaned, Engine, Rows, as_frame, whole
from nelp_spark.engines.queries import add_users, ends_of, graph_of, numbered_pairs
from nelp_spark.errors import WAYS_FORWARD, InputError
from nelp_spark.inputs.checks.overlap import check_overlap
from nelp_spark.inputs.table import Inputs, Table
from nelp_spark.method.batches import PAIRS
from nelp_spark.method.clock import Clock
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.features import ACTIVITY
from nelp_spark.method.graph import Edges, Graph
from nelp_spark.method.labels import neg_in_pairs
from nelp_spark.method.shared_table import TableInMemory
from nelp_spark.method.site import Site, measure_site, partial_totals
from nelp_spark.method.triangles import with_sides
from nelp_spark.settings import Settings
from nelp_spark.steps.mass_dislikers import (
    activity_without_dislikes_of,
    find_mass_dislikers,
    without_dislikes_of,
)
from nelp_spark.steps.timing import checked_clock, counted_by_age, dislike_times, weight_by_age

NO_EDGES = pa.schema(PAIRS).empty_table()
NO_TIMES = pa.schema(PAIRS | dict.fromkeys(DISLIKE_TIMES, pa.float64())).empty_table()


@dataclass(frozen=True)
class Network:
    users: Rows
    """Those of `cleaned`, then any others whom given pairs name."""
    cleaned: Cleaned
    site: Site
    graph: Graph
    """With the edges `links`, `sides`, `interactions`, `neg_in`, `known` and perhaps `asked`, and
    the users' `id` and `ACTIVITY`. The edges `counted` are the interactions as the features see
    them: weighed by age if there is a half-life. `dislike_times` is empty if there are no times."""
    clock: Clock | None

    @property
    def id_type(self) -> pa.DataType:
        return self.users.schema.field("id").type


def build_network(
    engine: Engine,
    inputs: Inputs,
    settings: Settings,
    needs_dislikes: bool = True,
    ignores_outliers: bool = True,
) -> Network:
    """Clean the tables, count the matrix N, and find the negIn pairs.

    `ignores_outliers` is that of a `SavedModel`, if the network is for one.
    """
    with engine.progress.stage("cleaning and counting interactions"):
        clock = checked_clock(engine.progress, inputs.opinions, ignores_outliers)
        weight = weight_by_age(inputs.opinions, settings.time.half_life, clock)
        cleaned = engine.clean(inputs, weight)
        check_overlap(inputs, cleaned.counts, engine.progress)
        network = index_network(engine, inputs, cleaned, settings, clock, ignores_outliers)
    if needs_dislikes and inputs.pairs is None and not network.site.known:
        _require_dislikes(inputs, network)
    return network


def index_network(
    engine: Engine,
    inputs: Inputs,
    cleaned: Cleaned,
    settings: Settings,
    clock: Clock | None,
    ignores_outliers: bool = True,
) -> Network:
    """Return the network of inputs that have been cleaned under these settings and this clock."""
    muted = find_mass_dislikers(engine, cleaned, settings.labels.drop_mass_dislikers)
    if muted and ignores_outliers:
        activity = activity_without_dislikes_of(muted, engine, inputs, cleaned)
        cleaned = replace(cleaned, activity=activity)
    by_age = settings.time.half_life is not None
    network = network_of(engine, cleaned, *_match_pairs(engine, inputs, cleaned), muted, by_age)
    graph = network.graph
    if clock:
        graph = graph.adding(dislike_times=dislike_times(graph))
    return replace(network, graph=graph, clock=clock)


def network_of(
    engine: Engine,
    cleaned: Cleaned,
    users: Rows,
    known: Rows | None = None,
    asked: Rows | None = None,
    muted: Sequence[int] = (),
    by_age: bool = False,
) -> Network:
    """Return the network of cleaned tables, with any known negative links and pairs to score.

    The dislikes of the users `muted` are left out. `by_age` needs cleaning with weights.
    """
    graph = graph_of(users).with_columns(cleaned.activity.shared(), *ACTIVITY)
    graph = graph.adding(
        links=Edges(cleaned.links.shared()),
        interactions=Edges(cleaned.interactions.shared(), ("likes", "dislikes")),
        known=Edges(TableInMemory(NO_EDGES) if known is None else known.shared()),
    )
    if asked is not None:
        graph = graph.adding(asked=Edges(asked.shared()))
    if muted:
        graph = graph.adding(interactions=without_dislikes_of(muted, graph, cleaned))
    graph = graph.adding(
        counted=counted_by_age(graph) if by_age else graph.edges["interactions"],
        dislike_times=Edges(TableInMemory(NO_TIMES), DISLIKE_TIMES),
    )
    graph = with_sides(graph, "links").adding(
        neg_in=graph.derived(neg_in_pairs(graph), "interactions", "dislikes")
    )
    totals = engine.collect(partial_totals(graph), engine.every_user(graph.users)).sum()
    sizes = len(cleaned.users), len(cleaned.links), 0 if known is None else len(known)
    site = measure_site({name: int(total) for name, total in totals.items()}, *sizes)
    return Network(users, cleaned, site, graph, None)


def _match_pairs(
    engine: Engine, inputs: Inputs, cleaned: Cleaned
) -> tuple[Rows, Rows | None, Rows | None]:
    """Return all users, the known negative links and the pairs that are asked for."""
    given = [as_frame(table.frame) for table in (inputs.known, inputs.pairs) if table is not None]
    if not given:
        return cleaned.users, None, None
    users = add_users(engine, cleaned.users, ends_of(*given))
    if strangers := len(users) - len(cleaned.users):
        engine.progress.warn(f"{strangers:,} ids in the given pairs are not in the network.")

    def numbered(name: str, table: Table | None) -> Rows | None:
        if table is None:
            return None
        pairs = numbered_pairs(as_frame(table.frame), users)
        if name == "known":
            pairs = pairs.join(whole(cleaned.links), PAIR, "anti")
        stored = engine.store(pairs, name)
        if len(stored) < table.rows:
            engine.progress.warn(
                f"{table.label}: {table.rows - len(stored):,} of {table.rows:,} rows are left out, "
                "as repeats, as pairs of a user with itself or, for known negative links, as "
                "positive links."
            )
        return stored

    return users, numbered("known", inputs.known), numbered("asked", inputs.pairs)


def _require_dislikes(inputs: Inputs, network: Network) -> None:
    if inputs.known is not None and inputs.opinions.rows == 0:
        raise InputError(
            f"{inputs.known.label}: each of its pairs is a positive link or a self-link."
        )
    if network.cleaned.counts["dislikes"] == 0:
        raise InputError(
            f"{inputs.opinions.label}: there are no negative opinions, so nothing to learn from. "
            "If its values are ratings, pass --set input.opinions.neutral=NUMBER." + WAYS_FORWARD
        )
    if network.site.neg_in == 0:
        raise InputError(
            f"{inputs.opinions.label}: there are no negative opinions but of users whom the rater "
            "links to, so nothing to learn from."
        )
