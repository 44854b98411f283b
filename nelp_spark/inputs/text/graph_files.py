"""Read the header comments of graph file formats, and recognise those that are not tables."""

import re
from collections import Counter

from nelp_spark.errors import InputError
from nelp_spark.inputs.spec import EXPORT_EDGES
from nelp_spark.inputs.text.records import Record

NOT_TABLES = {
    r"(?s)\s*<.{0,2000}<graphml|\s*<graphml": "GraphML",
    r"\s*<(\?xml|!doctype|gexf|html)": "XML",
    r"\s*((creator|version) .*\s+)*graph\s*\[": "GML",
    r"\s*(%.*\s+)*\*(vertices|network|arcs|edges)\b": "a Pajek network",
    r'\s*(strict\s+)?(di)?graph\b[\w\s"]*\{': "a Graphviz drawing",
    r"%%matrixmarket\s+matrix\s+array": "a dense Matrix Market array",
    r"%\s*(a?sym|bip)\s+dynamic": "a KONECT log of added and removed links",
}


def refuse_other_formats(lines: list[str], label: str) -> None:
    start = "\n".join(lines[:50])[:4000]
    for pattern, name in NOT_TABLES.items():
        if re.match(pattern, start, re.IGNORECASE):
            raise InputError(f"{label}: this file is {name}, which is not read. {EXPORT_EDGES}")


def refuse_adjacency_list(rows: list[Record], label: str) -> None:
    lists = [row.fields for row in rows if row.fields]
    widths = Counter(len([value for value in fields if value]) for fields in lists)
    uneven = len(widths) > 2 and max(widths.values()) < 0.8 * len(lists)
    heads = {fields[0] for fields in lists}
    # With as many links for each user, every column holds many of the first column's ids.
    columns = [set(column) for column in zip(*lists, strict=False)][1:]
    even = len(columns) > 2 and all(len(ids) > 5 and ids <= heads for ids in columns)
    labelled = all(head.endswith(":") for head in heads) and max(widths, default=0) > 2
    listing = uneven or even or labelled
    if ".adjlist" in label.rpartition("/")[2] or (listing and len(heads) >= 0.95 * len(lists)):
        raise InputError(
            f"{label}: this looks like an adjacency list, with a user and all their links on each "
            f"line, which is not read. {EXPORT_EDGES}"
        )


def is_matrix_market(comments: list[str]) -> bool:
    return any(line.lower().startswith(("%%matrixmarket", "%matrixmarket")) for line in comments)


def says_undirected(comments: list[str]) -> bool:
    """Return whether Matrix Market's, KONECT's or SNAP's comments say that links go both ways."""
    pattern = (
        r"%+matrixmarket.*\ssymmetric|%\s*sym\b|[#%]\s*((an )?undirected\b|directed\W+(false|no)\b)"
    )
    return any(re.match(pattern, line, re.IGNORECASE) for line in comments)
