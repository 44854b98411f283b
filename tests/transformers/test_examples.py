import re
import runpy

import numpy as np
import pandas as pd
import pytest

from nelp_spark import Run
from tests.running import ROOT, summary_of


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"))


def test_the_own_classifier_is_measured_beside_the_run(folder, simulated, labelled, capsys):
    example("own_classifier")["main"](folder, simulated / "truth.parquet")
    printed = dict(re.findall(r"(.+): F1 .*average precision (.+)", capsys.readouterr().out))
    evaluation = summary_of(folder)["evaluation"]
    assert printed["NeLP"] == f"{evaluation['model']['average_precision']:.3f}"
    reachable = evaluation["true_links_scored"] / evaluation["true_links"]
    by_chance = labelled["label"].mean() * reachable
    assert 1.5 * by_chance < float(printed["Your classifier"]) < reachable


def test_the_edges_for_pytorch_geometric_are_the_links_and_the_flags(folder, labelled, capsys):
    names = example("to_pytorch_geometric")
    signs, ids = Run.open(folder, engine="local").to_scipy()
    expected = {
        1: pd.read_parquet(folder / "network.parquet").query("sign > 0"),
        -1: labelled.query("is_negative"),
    }
    for sign, pairs in expected.items():
        edges = names["edge_index"](signs, sign)
        assert edges.dtype == np.int64 and edges.shape == (2, len(pairs))
        assert sorted(ids[edges].T.tolist()) == sorted(pairs[["src", "dst"]].values.tolist())
    names["main"](folder)
    assert f"{len(expected[1])} positive and {len(expected[-1])} neg" in capsys.readouterr().out


@pytest.mark.slow
def test_the_examples_in_the_manual_run(spark, folder, labelled, tmp_path):
    page = (ROOT / "docs" / "own-models.md").read_text()
    code = "".join(re.findall(r"```python\n(.*?)```", page, re.S))
    # The JVM has a current folder of its own.
    code = code.replace('"my-run"', repr(str(folder))).replace('"my-', f'"{tmp_path}/my-')
    names = {"labelled": labelled[["src", "dst", "label"]]}
    exec(code, names)
    assert names["features"].index.equals(labelled.index)
    assert names["precisions"].min() > labelled["label"].mean()
    predicted = names["predicted"].select("label", "prediction").toPandas()
    assert len(predicted) == len(labelled)
    assert predicted["label"].corr(predicted["prediction"]) > 0.25
