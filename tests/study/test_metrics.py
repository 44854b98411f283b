import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from sklearn.metrics import average_precision_score

from nelp_spark.engines.choice import local_engine
from nelp_spark.engines.protocol import as_frame
from nelp_spark.steps.metrics import measure, trace_curves


def test_metrics_match_scikit_learn_with_recall_over_all_true_links():
    rng = np.random.default_rng(0)
    scores = rng.normal(size=600).round(1)
    rows = pd.DataFrame(
        {"method": 0, "score": scores, "flagged": scores > 0.5, "hit": rng.normal(scores) > 1}
    )
    true_links = 2 * int(rows["hit"].sum())
    steps = trace_curves(local_engine(), as_frame(pa.table(rows)))
    found = {name: measure(steps, at, true_links) for at, name in enumerate(["some", "absent"])}
    hits = (rows["flagged"] & rows["hit"]).sum()
    assert found["some"]["average_precision"] == pytest.approx(
        average_precision_score(rows["hit"], scores) / 2
    )
    assert found["some"]["recall"] == hits / true_links
    assert found["some"]["f1"] == 2 * hits / (rows["flagged"].sum() + true_links)
    expected = rows.groupby("score")["hit"].transform("mean")[np.argsort(-scores)]
    assert found["some"]["precision_at"] == pytest.approx(
        {"10": expected[:10].mean(), "100": expected[:100].mean()}
    )
    assert found["absent"]["f1"] == 0
