"""Parse a table on Spark, and gather what its tasks report."""

import json
import re
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

from py4j.protocol import Py4JJavaError
from pyspark.errors import PySparkException, PythonException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from nelp_spark.engines.spark.runtime.hadoop import java_cause
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from nelp_spark.engines.spark.scan_tasks import BAD, GOOD, REPORT, TaskReport
from nelp_spark.engines.spark.scans import Scans
from nelp_spark.engines.spark.typed_files import plan_frame
from nelp_spark.engines.spark.typed_scan import parse_in_jvm
from nelp_spark.errors import InputError
from nelp_spark.inputs.batches import Tally
from nelp_spark.inputs.files.sources import CATALOG
from nelp_spark.inputs.parsed import BadRow, ParsedTable
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import TablePlan
from nelp_spark.inputs.spec import Spec
from nelp_spark.inputs.table import Table
from nelp_spark.system.files import Location

DAMAGE = re.compile(
    r"FAILED_READ_FILE|CANNOT_READ_FILE|[Ff]ooter|while reading file|EOFException|org\.apache\.orc|"
    r"ChecksumException|gzip|invalid (distance|stored|code|block|literal)"
)


def plan_native(work: SparkWorkspace, source: object, spec: Spec) -> TablePlan | None:
    """Return how to read a Spark DataFrame or a catalog's `table:NAME`, and otherwise None."""
    if isinstance(source, str) and source.startswith(CATALOG):
        if not work.spark.catalog.tableExists(name := source.removeprefix(CATALOG)):
            raise InputError(f"{source}: there is no such table in Spark's catalog.")
        return plan_frame(work.spark.table(name), spec, source)
    return plan_frame(source, spec, spec.name) if isinstance(source, DataFrame) else None


def write_bad_rows(work: SparkWorkspace, tables: list[Table], folder: Location) -> None:
    if bad := [table.bad_rows for table in tables if table.bad_rows is not None]:
        reduce(DataFrame.union, bad).write.json(folder.address)


def parse(work: SparkWorkspace, source: TablePlan, parser: RowParser) -> ParsedTable:
    with _reading(source.label):
        scans = Scans(work, source, parser)
        if (rows := scans.typed_rows()) is not None and (parsed := parse_in_jvm(rows, parser)):
            return parsed
        packed, reports = scans.parsed_on_driver() or _run(work, scans.packed_rows(in_order=False))
        if any(report["cut"] for report in reports):
            packed, reports = _run(work, scans.packed_rows(in_order=True))
    if errors := [report["error"] for report in reports if report["error"]]:
        raise InputError(min(errors))
    tally = Tally()
    for counted in (report["tally"] for report in reports):
        tally.add(Tally(Counter(counted["counts"]), counted["examples"], counted["scale"]))
    frame = packed.where(F.col("kind") == GOOD).select(*parser.schema.names)
    bad = _bad_rows(packed, reports, source) if tally.counts["bad"] else ()
    return ParsedTable(frame, tally, sum(report["fingerprint"] for report in reports), *bad)


def _run(work: SparkWorkspace, rows: DataFrame) -> tuple[DataFrame, list[TaskReport]]:
    """Run the parsing tasks, and store their output in the scratch folder.

    Return the stored table, and each task's report of its counts and errors.
    """
    stored = work.checkpoint(f"input-{uuid.uuid4().hex}", rows).frame
    reports = stored.where(F.col("kind") == REPORT).select("problem").collect()
    return stored, [json.loads(text) for (text,) in reports]


def _bad_rows(
    rows: DataFrame, reports: list[TaskReport], source: TablePlan
) -> tuple[BadRow, DataFrame]:
    """Return the first unreadable row, and a table of all of them.

    Their line numbers count from the start of the file. A task reads one piece of a file, and knows
    only a line's number within that piece, so the lines of earlier pieces are added here.
    """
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
