"""What the users who resemble `src`, its *peers*, did about `dst`.

A walk goes along an edge from src to a *middle* user, back to a peer who has the same kind of edge
to that middle user, and on to dst. For edges of one kind,

    likeness(src, peer) = sum over their middle users of 1 / sqrt(in(middle) * out(peer)),

where `in` and `out` are degrees. Each step takes at most `FAN` evenly spaced neighbours, and counts
each for the `stride` neighbours that it stands for.

Walks whose middle user is dst are left out, so that no link speaks for itself. Likeness is a whole
number of 1 / UNIT^2, so that those walks can be taken out and put back without rounding.
"""

from functools import partial

import numpy as np

from nelp_spark.method.adjacency import Adjacency, as_users, position
from nelp_spark.method.batches import PAIRS, USER, Array, Batch, Rule, pair_keys, stacked
from nelp_spark.method.candidates.walks import UNIT, first_steps, inverse_sqrt_degree, stride
from nelp_spark.method.compiled import compiled
from nelp_spark.method.feature_names import PEERS
from nelp_spark.method.graph import EdgeSet, Graph
from nelp_spark.method.tally import UserTally, add_to_each, clear, empty_tally, slot_of, total_of

# Peers share edges of one of the `KINDS` with src. Their edges to dst are their `VERDICTS`.
KINDS: tuple[EdgeSet, ...] = ("known", "links", "dealings")
VERDICTS: tuple[EdgeSet, ...] = ("known", "links")
# A user has at most FAN^2 peers of a kind, and they must fit into a `UserTally`.
FAN = 100
# The model sees log(1 + x), which would be nearly linear on the unscaled sums.
SCALE = 10


def dealings(graph: Graph) -> Rule:
    """Return a `Rule` (a function over batches of rows) that lists whom each user deals with.

    Those are the users whom `src` links to, rates or is known to distrust. It keeps at most `FAN`
    of them for each user, evenly spaced.
    """
    return Rule(partial(_dealings, graph), USER, PAIRS)


def peer_features(graph: Graph, src: Array, dst: Array) -> dict[str, Array]:
    """Return, by name, the features that say what users who resemble `src` did about `dst`.

    Such a peer has an edge of one KIND, such as "links", to the same users as src. Its VERDICT is
    its own edge to dst: "known" or "links". All features are 0 if the graph has no edges
    `dealings`.

    `peers_KIND_VERDICT` is SCALE * the summed likeness of the peers who have that verdict on dst,
    over the square root of the number of src's other edges of that kind. `known_by_chance` is
    100 * the other known links from src * the other known links to dst / all other known links.
    """
    if "dealings" not in graph.edges:
        return dict.fromkeys(PEERS, np.zeros(len(src)))
    src = as_users(src)
    dst = as_users(dst)
    by_src = np.argsort(src, kind="stable")
    verdicts = tuple(graph.inward(name) for name in VERDICTS)
    found = {"known_by_chance": _known_by_chance(graph, src, dst)}
    for kind in KINDS:
        outward, inward = graph.both_ways(kind)
        sums = np.zeros((len(VERDICTS), len(src)))
        _sum_verdicts(outward, inward, verdicts, by_src, src, dst, empty_tally(), sums)
        other_edges = outward.degrees(src) - outward.has(src, dst)
        sums *= SCALE / UNIT**2 / np.sqrt(np.maximum(other_edges, 1))
        for verdict, values in zip(VERDICTS, sums, strict=True):
            found[f"peers_{kind}_{verdict}"] = values
    return found


@compiled
def find_peers(peers: UserTally, user: int, outward: Adjacency, inward: Adjacency) -> None:
    """Refill the tally `peers` with each other user's likeness to `user`.

    Likeness is a weighted count of the users to whom both have an edge.
    """
    clear(peers)
    for middle in steps_from(outward, user):
        add_to_each(peers, steps_from(inward, middle), _weight_of_middle(inward, middle))
    for slot in peers.filled[: peers.size[0]]:
        peers.amounts[slot] *= inverse_sqrt_degree(outward, peers.users[slot])
    peers.amounts[slot_of(peers.users, user)] = 0


@compiled
def likeness_through(middle: int, peer: int, outward: Adjacency, inward: Adjacency) -> int:
    """Return how much a shared edge to the user `middle` adds to the likeness of `peer`."""
    return _weight_of_middle(inward, middle) * inverse_sqrt_degree(outward, peer)


@compiled
def steps_from(edges: Adjacency, user: int) -> Array:
    """Return the neighbours of `user` to which a walk steps: at most `FAN`, evenly spaced."""
    return edges.neighbours[edges.starts[user] : edges.starts[user + 1] : stride(edges, user, FAN)]


@compiled
def is_step(edges: Adjacency, user: int, other: int) -> bool:
    """Return whether `other` is among the evenly spaced neighbours `steps_from(edges, user)`."""
    at = position(edges, user, other)
    return at >= 0 and (at - edges.starts[user]) % stride(edges, user, FAN) == 0


def _dealings(graph: Graph, batch: Batch) -> Batch:
    users = np.sort(batch["user"])
    names: tuple[EdgeSet, ...] = ("known", "links", "interactions")
    pairs = stacked(*(graph.outward(name).pairs_of(users) for name in names))
    # Sorting is several times faster here than `np.unique`, which hashes.
    keys = np.sort(pair_keys(pairs["src"], pairs["dst"]))
    keys = keys[np.diff(keys, prepend=-1) != 0]
    starts = np.append(np.searchsorted(keys >> 32, users), len(keys))
    kept = first_steps(Adjacency(starts, keys.astype(np.int32)), np.arange(len(users)), FAN)
    return {"src": np.repeat(users, np.diff(kept.starts)), "dst": kept.neighbours}


def _known_by_chance(graph: Graph, src: Array, dst: Array) -> Array:
    outward, inward = graph.both_ways("known")
    own = outward.has(src, dst).astype(np.int64)
    all_others = np.maximum(len(outward.neighbours) - own, 1)
    return 100.0 * (outward.degrees(src) - own) * (inward.degrees(dst) - own) / all_others


@compiled
def _sum_verdicts(
    outward: Adjacency,
    inward: Adjacency,
    verdicts: tuple[Adjacency, ...],
    by_src: Array,
    src: Array,
    dst: Array,
    peers: UserTally,
    sums: Array,
) -> None:
    """Fill `sums[v, pair]` with the summed likeness of src's peers who have an edge to dst.

    Peers are the users who resemble src, and `verdicts[v]` is the set of edges to dst that counts.
    `by_src` lists the pairs so that those of one `src` come together, and share its peers.
    """
    user = -1
    for row in by_src:
        if src[row] != user:
            user = src[row]
            find_peers(peers, user, outward, inward)
        if peers.size[0] == 0:
            continue
        target = dst[row]
        is_middle = is_step(outward, user, target)
        if is_middle:
            _count_middle(peers, user, target, outward, inward, -1)
        for which in range(len(verdicts)):
            edges = verdicts[which]
            stands_for = stride(outward, user, FAN) * stride(edges, target, FAN)
            sums[which, row] = float(total_of(peers, steps_from(edges, target))) * stands_for
        if is_middle:
            _count_middle(peers, user, target, outward, inward, 1)


@compiled
def _count_middle(
    peers: UserTally, user: int, middle: int, outward: Adjacency, inward: Adjacency, sign: int
) -> None:
    """Add to `peers`, times `sign`, their likeness to `user` from shared edges to `middle`."""
    for peer in steps_from(inward, middle):
        if peer != user:
            likeness = likeness_through(middle, peer, outward, inward)
            peers.amounts[slot_of(peers.users, peer)] += sign * likeness


@compiled
def _weight_of_middle(inward: Adjacency, middle: int) -> int:
    return stride(inward, middle, FAN) * inverse_sqrt_degree(inward, middle)
