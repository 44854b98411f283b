"""Notice when replies name their parent by its number in the topic, as on Discourse, not by id."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from nelp_spark.inputs.columns.samples import ColumnSample, is_unique
from nelp_spark.inputs.columns.unused import MOST_INSPECTED
from nelp_spark.inputs.settings import listed
from nelp_spark.inputs.spec import Spec, option, plain
from nelp_spark.inputs.values.codes import read_numbers

FEWEST_MATCHES = 3


def warn_of_post_numbers(
    names: Sequence[str], found: dict[str, int], spec: Spec, cells: ColumnSample, label: str
) -> None:
    """Warn if the parent column seems to hold a post's number within its topic, and not its id."""
    if "parent" not in found:
        return
    ignored = set(map(plain, listed(spec.given("ignore"))))
    taken = {at for role, at in found.items() if ":" not in role and role != "post"}
    free = [at for at, name in enumerate(names) if at not in taken and plain(name) not in ignored]
    parents = _numbers(cells(found["parent"]))
    free = [at for at in free[:MOST_INSPECTED] if len(cells(at)) == len(parents)]
    ids = _numbers(cells(found["id"])) if "id" in found else []

    for number_at in free:
        numbers = _numbers(cells(number_at))
        # A post comes after the one that it answers.
        is_after = all(own > parent for own, parent in zip(numbers, parents, strict=True) if parent)
        if not is_after or is_unique(cells(number_at)):
            continue
        for topic_at in free:
            topics = cells(topic_at)
            if len(set(zip(topics, numbers, strict=True))) < 0.95 * len(topics):
                continue
            matches = _count_matches(topics, parents, numbers)
            if matches >= FEWEST_MATCHES and matches > _count_matches(topics, parents, ids):
                columns = names[found["parent"]], names[number_at], names[topic_at]
                spec.warn(f"{label}: {_finding(spec, *columns)}")
                return


def _numbers(cells: list[str]) -> list[float]:
    """Return each cell as a number, with 0 for a blank, a word or a negative number."""
    return list(np.nan_to_num(read_numbers(pa.array(cells, pa.string()))).clip(min=0))


def _count_matches(topics: list[str], parents: list[float], keys: list[float]) -> int:
    """Count the rows whose parent is among the `keys` (post ids or numbers) of their topic."""
    posts = set(zip(topics, keys, strict=False))
    return sum(reply in posts for reply in zip(topics, parents, strict=True) if reply[1])


def _finding(spec: Spec, parent: str, number: str, topic: str) -> str:
    return (
        f'"{parent}" is read as the id of a post, and seems to hold its "{number}" within a '
        f'"{topic}", so replies would go to the wrong posts. If so, pass '
        f"{spec.option('id', number)} {option('scope', topic)}, or export the id of each parent. "
        f"If not, pass {spec.adding('ignore', [number])}."
    )
