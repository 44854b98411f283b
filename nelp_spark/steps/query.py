"""The plain query that a run is compared with, and how well it finds some true links.

The query ranks the pairs (src, dst) by how many of dst's posts src dislikes. Among equals, it ranks
by the product of two degrees: the number of users whom src dislikes, times the number who dislike
dst. That also orders the pairs with no dislike. It leaves out positive links, known negative links
and the pairs whose product is 0.

There can be billions of pairs with no dislike, so they are counted and never listed. If a users
dislike 3 others each, and b users are disliked by 5 each, then a * b pairs have the product 15.
The figures are those of the whole ranking, and the work grows only with the number of edges.
"""

from dataclasses import dataclass

import narwhals as nw

from nelp_spark.engines.protocol import Engine, Frame, Rows, whole
from nelp_spark.engines.queries import join_on_ids
from nelp_spark.method.feature_names import PAIR
from nelp_spark.method.graph import with_ids
from nelp_spark.steps.labels import LabelledNetwork
from nelp_spark.steps.metrics import measure, trace_best
from nelp_spark.steps.scoring import signed_edges
from nelp_spark.summary.measures import Measures

# A pair's score is its dislikes, plus its product of degrees in so many parts of one dislike.
PARTS = 2**40


@dataclass(frozen=True)
class PlainQuery:
    """A baseline that ranks pairs by their dislikes, and ties by the two users' degrees.

    Its fields are the tables that this ranking needs. Users are named by their ids.
    """

    disliked: Frame
    """`src`, `dst` and `dislikes` of the pairs with a dislike and no positive link."""
    left_out: Frame
    """`src` and `dst` of the positive links and the known negative links."""
    critics: Frame
    """`src`, and as `out_degree` the number of users whom it dislikes."""
    targets: Frame
    """`dst`, and as `in_degree` the number of users who dislike it."""

    @classmethod
    def of(cls, engine: Engine, edges: Rows, known: Frame | None = None) -> "PlainQuery":
        """Return the query on a run's table `network`, without the `known` negative links."""
        disliked = edges.select(*PAIR, "dislikes").filter(nw.col("dislikes") > 0)
        left_out = edges.select(*PAIR, "sign").filter(nw.col("sign") > 0).select(PAIR)
        if known is not None:
            left_out = nw.concat([left_out, known.select(PAIR)])
        critics = engine.store(disliked.group_by("src").agg(out_degree=nw.len()))
        targets = engine.store(disliked.group_by("dst").agg(in_degree=nw.len()))
        return cls(disliked, left_out, whole(critics), whole(targets))

    @classmethod
    def of_network(
        cls, engine: Engine, network: LabelledNetwork, known: Frame | None = None
    ) -> "PlainQuery":
        """Return the query on a network that is not stored, without the `known` negative links."""
        rule = with_ids(signed_edges(network.graph), network.graph, network.id_type)
        return cls.of(engine, engine.for_each_user(rule, network.graph), known)

    def scored(self, pairs: Frame) -> Frame:
        """Return `src`, `dst` and the query's `score` for `pairs`, which must be distinct.

        A pair that the query does not rank, such as a positive link, is left out.
        """
        ranked = join_on_ids(self._with_degrees(pairs), self.left_out, PAIR, "anti")
        counted = join_on_ids(ranked, self.disliked, PAIR, "left")
        return counted.select(*PAIR, score=_score(nw.col("dislikes").fill_null(0)))

    def measured(
        self, engine: Engine, true: Rows, flags: int, held_to: Frame | None = None
    ) -> Measures:
        """Return precision, recall and the other measures, if the top `flags` pairs are flagged.

        `true` has the distinct pairs to find, and must not be empty. With `held_to`, no other pairs
        than those are ranked. If the query ranks fewer than `flags` pairs, it flags them all.
        """
        findable = true.select(*PAIR)
        if held_to is None:
            sizes = self._pairs_by_score()
        else:
            sizes = _count_by_score(self.scored(held_to), "pairs")
            findable = join_on_ids(findable, held_to, PAIR, "semi")
        hits = _count_by_score(self.scored(findable), "hits")
        ties = sizes.join(hits, "score", "left").with_columns(nw.col("hits").fill_null(0))
        return measure(trace_best(engine, ties, flags), 0, len(true))

    def _pairs_by_score(self) -> Frame:
        """Return how many `pairs` of the whole ranking have each `score`."""
        critics = self.critics.group_by("out_degree").agg(critics=nw.len())
        targets = self.targets.group_by("in_degree").agg(targets=nw.len())
        undisliked = _score(nw.lit(0))
        every_pair = critics.join(targets, how="cross").select(
            score=undisliked, pairs=nw.col("critics") * nw.col("targets")
        )
        # That counts each critic with each target, as if there were no dislike or link between.
        with_themselves = self.critics.select("src", dst="src")
        miscounted = nw.concat([with_themselves, self.disliked.select(PAIR), self.left_out])
        taken_back = self._with_degrees(miscounted).unique()
        parts = [
            every_pair,
            taken_back.select(score=undisliked, pairs=nw.lit(-1, nw.Int64)),
            _count_by_score(self.scored(self.disliked), "pairs"),
        ]
        totals = nw.concat(parts).group_by("score").agg(nw.col("pairs").sum())
        return totals.filter(nw.col("pairs") > 0)

    def _with_degrees(self, pairs: Frame) -> Frame:
        """Return the pairs whose product of degrees is above 0, with both degrees."""
        from_critics = join_on_ids(pairs.select(PAIR), self.critics, ["src"], "inner")
        return join_on_ids(from_critics, self.targets, ["dst"], "inner")


def _score(dislikes: nw.Expr) -> nw.Expr:
    product = nw.col("out_degree") * nw.col("in_degree")
    return product.clip(upper_bound=PARTS - 1).cast(nw.Float64) / PARTS + dislikes


def _count_by_score(scored: Frame, name: str) -> Frame:
    return scored.group_by("score").agg(nw.len().alias(name)).select("score", name)
