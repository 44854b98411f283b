"""Parse a table on Spark, and gather what its tasks report."""

import json
import re
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException, PythonException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.runtime.hadoop import java_cause
from nelp_spark.engines.spark.runtime.workspace import Checkpoint, SparkWorkspace
from nelp_spark.engines.spark.scan_tasks import BAD, GOOD, REPORT
from nelp_spark.engines.spark.scans import Scans
from nelp_spark.engines.spark.typed_scan import parse_in_jvm
from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan
from nelp_spark.inputs.reader import BadRow, ParsedTable

DAMAGE = re.compile(
    r"FAILED_READ_FILE|CANNOT_READ_FILE|[Ff]ooter|while reading file|EOFException|org\.apache\.orc|"
    r"ChecksumException|gzip|invalid (distance|stored|code|block|literal)"
)
TaskReport = dict[str, Any]


def parse(work: SparkWorkspace, source: TablePlan, parser: RowParser) -> ParsedTable:
    with _reading(source.label):
        scans = Scans(work, source, parser)
        if (rows := scans.typed_rows()) is not None and (parsed := parse_in_jvm(rows, parser)):
            return parsed
        stored, reports = _run(work, scans.packed_rows(in_order=False), parser)
        if any(report["cut"] for report in reports):
            stored, reports = _run(work, scans.packed_rows(in_order=True), parser)
    if errors := [report["error"] for report in reports if report["error"]]:
        raise InputError(min(errors))
    tally = Tally()
    for counted in (report["tally"] for report in reports):
        tally.add(Tally(Counter(counted["counts"]), counted["examples"], counted["scale"]))
    frame = stored.frame.where(F.col("kind") == GOOD).select(*parser.schema.names)
    bad = _bad_rows(stored.frame, reports, source) if tally.counts["bad"] else ()
    return ParsedTable(frame, tally, stored.totals["fingerprint"], *bad)


def _run(
    work: SparkWorkspace, rows: DataFrame, parser: RowParser
) -> tuple[Checkpoint, list[TaskReport]]:
    """Store the parsed rows, and fetch the reports: a short one from each task."""
    hashed = f"shiftright(xxhash64({', '.join(parser.schema.names)}), 32)"
    name = f"input-{uuid.uuid4().hex}"
    stored = work.checkpoint(name, rows, fingerprint=f"sum(if(kind = {GOOD}, {hashed}, 0))")
    reports = stored.frame.where(F.col("kind") == REPORT).select("problem").collect()
    return stored, [json.loads(text) for (text,) in reports]


def _bad_rows(
    rows: DataFrame, reports: list[TaskReport], source: TablePlan
) -> tuple[BadRow, DataFrame]:
    """Count each line from the start of its file, not of the piece that one task read."""
    lines: Counter[int] = Counter()
    before: Counter[tuple[int, int]] = Counter()
    for file, piece, count in sorted(piece for report in reports for piece in report["pieces"]):
        before[file, piece] = lines[file]
        lines[file] += count
    firsts = [(tuple(at), BadRow(*row)) for report in reports for at, row in report["firsts"]]
    labels = [part.label for part in source.parts]
    first = min(row._replace(file=labels[at[0]], line=row.line + before[at]) for at, row in firsts)
    pieces = rows.sparkSession.createDataFrame(
        list({(*at, labels[at[0]], before[at]) for at, _ in firsts}),
        "file int, piece long, label string, before long",
    )
    placed = rows.where(F.col("kind") == BAD).join(F.broadcast(pieces), ["file", "piece"], "inner")
    return first, placed.selectExpr("label AS file", "line + before AS line", "problem", "original")


@contextmanager
def _reading(label: str) -> Iterator[None]:
    try:
        yield
    except (Py4JJavaError, PySparkException) as error:
        if isinstance(error, PythonException) or not DAMAGE.search(str(error)):
            raise
        cause = java_cause(error)
        raise InputError(
            f"{label}: the file is damaged, truncated or not readable: {cause}"
        ) from None
