from typing import get_args

from nelp_spark.method.graph import EdgeSet, NamedEdges


def test_the_sets_of_edges_that_can_be_added_are_those_that_can_be_looked_up():
    assert set(NamedEdges.__annotations__) == set(get_args(EdgeSet))
