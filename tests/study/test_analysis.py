import json
import math
from collections import Counter
from itertools import combinations, permutations, product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from nelp_spark.engines.choice import local_engine
from nelp_spark.method.graph import Graph
from nelp_spark.method.reachability import are_reachable, count_within
from tests.brute_force import Oracle, random_tables
from tests.edges import edges_of
from tests.running import nelp


def test_analyze_matches_a_brute_force_count(either_engine, tmp_path):
    tables = random_tables(seed=3)
    tables["links"] = tables["links"][:30]
    oracle = Oracle(**tables)
    truth = {pair for n, pair in enumerate(sorted(oracle.neg_in)) if n % 3} | {(17, 0), (5, 19)}
    for name, table in (tables | {"truth": pd.DataFrame(truth, columns=["src", "dst"])}).items():
        table.to_parquet(tmp_path / f"{name}.parquet", index=False)
    assert (
        nelp(
            "analyze",
            "--data",
            tmp_path,
            "--truth",
            tmp_path / "truth.parquet",
            "--out",
            tmp_path / "out",
            engine=either_engine,
        )
        == 0
    )
    found = json.loads((tmp_path / "out" / "analysis.json").read_text())

    def side(a, b):
        both = ((a, b), (b, a))
        return [(p[0], 0) for p in both if p in oracle.positive] + [
            (p[1], 1) for p in both if p in truth
        ]

    triangles = [
        list(product(*(side(*p) for p in combinations(three, 2))))
        for three in combinations(oracle.users, 3)
    ]
    triads = [triad for triangle in triangles for triad in triangle]
    assert (found["triangles"], found["triads"]) == (sum(map(bool, triangles)), len(triads))
    negatives = Counter(sum(negative for _, negative in triad) for triad in triads)
    assert list(found["patterns"].values()) == [negatives[n] for n in range(4)]
    assert found["balanced_share"] == (negatives[0] + negatives[2]) / len(triads)
    assert found["status_share"] == pytest.approx(
        np.mean([len(dict(triad)) < 3 for triad in triads])
    )

    hops = [oracle.distance(*pair) for pair in truth]
    lengths = Counter(
        "unreachable" if n == math.inf else "farther" if n > 3 else str(n) for n in hops
    )
    assert (
        Counter(found["path_lengths"]) == lengths and lengths["farther"] and lengths["unreachable"]
    )

    twice = [pair in truth for pair, count in oracle.given[-1].items() if count >= 2]
    assert (found["at_least_k"][1]["pairs"], found["at_least_k"][1]["share"]) == (
        len(twice),
        np.mean(twice),
    )
    test = found["t_test"]
    random = np.arange(test["random_pairs"]) < round(test["random_share"] * test["random_pairs"])
    disliked = [float(pair in truth) for pair in oracle.given[-1]]
    expected = stats.ttest_ind(disliked, random * 1.0, equal_var=False, alternative="greater")
    assert test["p_value"] == pytest.approx(expected.pvalue) and test["random_share"] < 0.1


def test_the_papers_filter_keeps_users_with_both_kinds_of_link(either_engine, tmp_path):
    (tmp_path / "signed.csv").write_text("src,dst,sign\n1,2,1\n2,1,-1\n2,3,1\n4,1,-1\n")
    flags = ("--signed", tmp_path / "signed.csv", "--both-kinds", "--out", tmp_path / "out")
    assert nelp("analyze", *flags, engine=either_engine) == 0
    found = json.loads((tmp_path / "out" / "analysis.json").read_text())
    assert found["statistics"] == {"users": 2, "positive_links": 1, "negative_links": 1}
    assert found["balanced_share"] is None


def test_reachability_and_distances_hold_beside_the_best_known_user():
    # A cycle with a way in and a way out, and a chain beside it.
    chain = pd.DataFrame([(0, 1), (1, 0), (2, 0), (1, 3), (4, 5), (5, 3)], columns=["src", "dst"])
    engine = local_engine()
    graph = Graph(8, {"links": edges_of(engine, chain)})
    src, dst = np.transpose(list(permutations(range(8), 2)))
    assert are_reachable(graph, src, dst).sum() == 6 + 3 + 1
    assert [count_within(graph, np.arange(8), hops) for hops in (1, 2, 3)] == [6, 9, 10]


def test_analyze_gives_the_published_counts_for_slashdot(either_engine, shared, tmp_path):
    file = shared / "data" / "signed" / "soc-sign-Slashdot090216.txt.gz"
    assert nelp("analyze", "--signed", file, "--out", tmp_path / "out", engine=either_engine) == 0
    found = json.loads((tmp_path / "out" / "analysis.json").read_text())
    assert (found["triangles"], found["triads"]) == (570_569, 1_483_907)
    assert (round(found["balanced_share"], 4), round(found["status_share"], 4)) == (0.9172, 0.8168)
