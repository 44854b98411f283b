"""Say how a table was read, for `nelp check`."""

from typing import Any

from nelp_spark.inputs.spec import quoted
from nelp_spark.inputs.table import Table
from nelp_spark.system.redaction import printable


def describe(name: str, table: Table) -> str:
    """Return text that says how a table was read: its format, its columns and its counts of rows.

    A table that was put together from several inputs gets a few lines for each.
    """
    sources = [table.facts, *table.facts.get("with", [])]
    # The comments of all sources are counted together. They are shown with the last that has text.
    with_text = [at for at, facts in enumerate(sources) if "text" in facts["columns"]]
    if with_text and "comments" in table.facts:
        sources[0] = {key: value for key, value in sources[0].items() if key != "comments"}
        sources[with_text[-1]] = sources[with_text[-1]] | {"comments": table.facts["comments"]}
    return "\n".join(printable(line) for facts in sources for line in _lines(name, facts))


def _lines(name: str, facts: dict[str, Any]) -> list[str]:
    lines = [f"{name}: {facts['source']}", f"  read as   {facts['form']}"]
    lines += [f'  {role:<9} from "{column}"' for role, column in facts["columns"].items()]
    if facts.get("ignored"):
        lines.append(f"  ignored   {quoted(facts['ignored'])}")
    counts = {"bad": facts["bad_rows"], "left out by their sign": facts.get("other_sign", 0)}
    counts |= {f"left out by {why}": count for why, count in facts.get("left_out", {}).items()}
    counts["read in both directions"] = facts.get("undirected", 0)
    counts["pairs standing at the end of this log"] = facts.get("standing", 0)
    counts |= {f"{mood} comments": count for mood, count in facts.get("comments", {}).items()}
    details = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
    return [*lines, f"  rows      {facts['rows']:,}{details}"]
