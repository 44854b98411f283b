"""Turn the input tables into a network: clean them, and count each pair's opinions."""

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
from nelp_spark.method.labels import neg_in_of_users
from nelp_spark.method.shared_table import TableInMemory
from nelp_spark.method.site import Site, measure_site, partial_totals
from nelp_spark.method.triangles import with_sides
from nelp_spark.settings import Settings
from nelp_spark.steps.mass_dislikers import (
    activity_without_dislikes_of,
    find_mass_dislikers,
    without_dislikes_of,
)
from nelp_spark.steps.named_pairs import pairs_by_id
from nelp_spark.steps.timing import checked_clock, counted_by_age, dislike_times, weight_by_age

NO_EDGES = pa.schema(PAIRS).empty_table()
NO_TIMES = pa.schema(PAIRS | dict.fromkeys(DISLIKE_TIMES, pa.float64())).empty_table()


@dataclass(frozen=True)
class Network:
    """A site's users and the edges between them, before any pair is labelled or scored."""

    users: Rows
    """The `id` and number of each user: those of the cleaned tables, then any only in given pairs.
    """
    cleaned: Cleaned
    site: Site
    graph: Graph
    """The links, the opinions by pair, any given pairs, and each user's id and counts of activity.

    `EdgeSet` describes its sets of edges: `links`, `sides`, `interactions`, `counted`,
    `dislike_times`, `neg_in`, `known` and perhaps `asked`.
    """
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
    """Clean the tables, and return the network of their links and opinions.

    With `needs_dislikes`, a site that has nothing to learn from is an error. `ignores_outliers` is
    false only for older models, which keep stray late times and the activity of accounts that
    dislike nearly everything.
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
    """Return the network of tables that have been cleaned already.

    The dislikes of any account that dislikes nearly everything are left out, if the settings say
    so.
    """
    muted = find_mass_dislikers(engine, cleaned, settings.labels.drop_mass_dislikers)
    if muted and ignores_outliers:
        activity = activity_without_dislikes_of(muted, engine, inputs, cleaned)
        cleaned = replace(cleaned, activity=activity)
    by_age = settings.time.half_life is not None
    users, known, asked = _match_pairs(engine, inputs, cleaned)
    network = network_of(engine, cleaned, users, known, asked, muted, by_age)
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
    """Return the network of cleaned tables, with any `known` negative links and pairs `asked` for.

    The dislikes of the users `muted` are left out. With `by_age`, the features count old opinions
    less, for which the tables must have been cleaned with weights.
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
    graph = with_sides(graph, "links")
    graph = graph.adding(neg_in=graph.derived(neg_in_of_users(graph), "interactions", "dislikes"))
    sums = engine.collect(partial_totals(graph), engine.every_user(graph.users)).sum()
    totals = {name: int(total) for name, total in sums.items()}
    known_links = 0 if known is None else len(known)
    site = measure_site(totals, len(cleaned.users), len(cleaned.links), known_links)
    return Network(users, cleaned, site, graph, None)


def _match_pairs(
    engine: Engine, inputs: Inputs, cleaned: Cleaned
) -> tuple[Rows, Rows | None, Rows | None]:
    """Return all users, the known negative links and the pairs that are asked for."""
    if inputs.pairs and inputs.names:
        by_id = pairs_by_id(engine, inputs.pairs, cleaned.users, inputs.names)
        inputs = replace(inputs, pairs=replace(inputs.pairs, frame=by_id.to_native()))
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
                f"{table.label}: {table.rows - len(stored):,} of {table.rows:,} rows are left out. "
                "Each repeats another row, names the same user twice, or is a known negative link "
                "that is also a positive link."
            )
        return stored

    return users, numbered("known", inputs.known), numbered("asked", inputs.pairs)


def _require_dislikes(inputs: Inputs, network: Network) -> None:
    if inputs.known is not None and inputs.opinions.rows == 0:
        raise InputError(
            f"{inputs.known.label}: there is nothing to learn from, as each of its pairs is a "
            "positive link or names the same user twice."
        )
    if network.cleaned.counts["dislikes"] == 0:
        raise InputError(
            f"{inputs.opinions.label}: there are no negative opinions, so nothing to learn from. "
            "If its values are ratings, pass --set input.opinions.neutral=NUMBER." + WAYS_FORWARD
        )
    if network.site.neg_in == 0:
        raise InputError(
            f"{inputs.opinions.label}: there are no negative opinions to learn from. Every dislike "
            "is of an author whom that user also links to, so none is taken as a sign of distrust."
        )
