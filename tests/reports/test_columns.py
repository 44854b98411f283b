import re

import pytest

from nelp_spark.results.pages.charts import histogram, over_time


def texts(svg):
    return re.findall("<text.*?>(.*?)</text>", svg)


def test_a_histogram_stacks_its_series_on_round_scales():
    svg = histogram({"<a>": {0.1: 1000}, "b": {-0.2: 500, 0.1: 1000}}, "score", "pairs")
    levels, ticks = ["0", "500", "1k", "1.5k", "2k"], ["-0.2", "-0.1", "0", "0.1"]
    assert texts(svg) == [*levels, "&lt;a&gt;", "b", *ticks, "score", "pairs"]
    lower, upper = re.findall('<path fill=".*?" d="(.*?)"', svg)
    assert lower == "M438.0 224.0V124.0H560.0V224.0z"
    assert upper == "M72.0 224.0V174.0H194.0V224.0zM438.0 124.0V24.0H560.0V124.0z"


@pytest.mark.parametrize(
    ("starts", "labels"),
    [
        (["2012-01-01T08:00:00Z", "2012-02-01T09:00:00Z"], ["2012-01-01", "2012-02-01"]),
        (["2012-01-01T08:00:00Z", "2012-01-01T09:00:00Z"], ["08:00:00Z", "09:00:00Z"]),
        ([1.6e9, 1.6e9 + 60], ["1600000000", "1600000060"]),
    ],
)
def test_periods_get_labels_that_tell_them_apart(starts, labels):
    assert texts(over_time(starts, [0, 0], "dislikes")) == ["0", "1", *labels, "time", "dislikes"]
