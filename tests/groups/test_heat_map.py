import re

import pandas as pd
import pytest

from nelp_spark.results.groups.hostility import hostile_pairs
from nelp_spark.results.pages.groups import groups_section


def drawn(dst, links, expected, positive_ratio, hostile, seed_dependent=False):
    """Return the words in the cell from "red" to `dst`, and whether it is orange."""
    names = ["red", "blue", "(others)", "green + (others)"]
    ends = [(one, other) for one in names for other in names]
    table = pd.DataFrame(ends, columns=["src_group", "dst_group"]).assign(
        src_users=50, negative_links=20, expected=20.0, positive_ratio=1.0, hostile=False
    )
    columns = ["negative_links", "expected", "positive_ratio", "hostile"]
    table.loc[names.index(dst), columns] = links, expected, positive_ratio, hostile
    table["seed_dependent"] = seed_dependent
    table["ratio"] = table["negative_links"] / table["expected"]
    facts = {"source": "file", "sizes": names, "joined_to_others": []}
    facts["hostile"] = hostile_pairs(table)
    summary = {"groups": facts, "settings": {"groups": {"min_size": 10}}}
    cells = re.findall(r'<td class="(\w+)".*?>(.*?)</td>', groups_section(summary, table).chart)
    kind, content = cells[names.index(dst)]
    return " ".join(
        re.sub("<.*?>|\N{MULTIPLICATION SIGN}", " ", content).split()
    ), kind == "hostile"


@pytest.mark.parametrize(
    ("pair", "words", "orange"),
    [
        (("blue", 240, 20.0, 1.0, True), "12 hostile", True),
        (("green + (others)", 240, 20.0, 1.0, True), "12 hostile", True),
        (("blue", 67, 1.0, 8.0, False), "67 may be chance", False),
        (("blue", 240, 20.0, 9.0, False), "12 meet more", False),
        (("blue", 240, 20.0, 1.0, False, True), "12 depends on seed", False),
        (("blue", 280, 200.0, 1.0, False), "1.4", False),
        (("(others)", 240, 20.0, 1.0, False), "12", False),
        (("red", 240, 20.0, 1.0, False), "12", False),
    ],
)
def test_only_a_hostile_pair_is_orange_and_another_high_ratio_says_why_not(pair, words, orange):
    assert drawn(*pair) == (words, orange)
