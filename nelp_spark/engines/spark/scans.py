"""Bring a table's rows to the `RowParser`, in the most parallel way that each file allows."""

import json
import re
import uuid
from collections.abc import Callable, Iterator
from functools import reduce

import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.types import StructType

from nelp_spark.engines.spark.runtime.libraries import is_connect, is_local
from nelp_spark.engines.spark.runtime.workspace import SparkWorkspace
from nelp_spark.engines.spark.scan_tasks import (
    PlacedBatches,
    RecordBatches,
    Task,
    TaskReport,
    packed_schema,
)
from nelp_spark.engines.spark.typed_files import STRICT, column_of, native_schema, read_native
from nelp_spark.errors import InputError
from nelp_spark.inputs.files.streams import open_file
from nelp_spark.inputs.parsing import RowParser
from nelp_spark.inputs.planning import PartPlan, TablePlan
from nelp_spark.inputs.scanning import scan_file, scan_table
from nelp_spark.system.files import Entry

MOST_DRIVER_BYTES = 4 << 20
MOST_DRIVER_FILES = 16
"""The driver parses a table within these two limits itself, as a Spark job would take longer."""
BYTES_PER_UPLOAD = 16 << 20
MOST_UNSPLIT_BYTES = 1 << 30
MOST_BYTES_UNPACKED_WHOLE = 64 << 20
"""A compressed file up to this size is unpacked whole by one Python task, and not by Hadoop.

Hadoop's codecs refuse padding, and silently skip a bzip2 block whose start is damaged. So they get
only the files that are too large to hand to a task in one piece.
"""
HADOOP_CODECS = r"\.(gz|bz2|zstd?|deflate|lz4|snappy|gzip)$"
NumberedParts = list[tuple[int, Entry, PartPlan]]
PartsByPath = dict[str, tuple[int, PartPlan]]
TaskReader = Callable[[Task, RecordBatches], PlacedBatches]


class Scans:
    """The files of one input table, grouped by how they are read.

    A file is read as lines of text, as typed columns, whole by one task, or on the driver.
    """

    def __init__(self, work: SparkWorkspace, source: TablePlan, parser: RowParser) -> None:
        self._work = work
        self._source = source
        self._parser = parser
        self._schema = from_arrow_schema(packed_schema(parser))
        self._text: dict[str, NumberedParts] = {}
        self._typed: dict[tuple[str, str], NumberedParts] = {}
        self._whole: NumberedParts = []
        self._on_driver: NumberedParts = []
        self._needs_no_job = _fits_driver(source) and _is_surely_shared(work)
        for number, (entry, part) in enumerate(zip(source.entries, source.parts, strict=False)):
            group = self._on_driver if self._needs_no_job else self._group_of(entry, part)
            group.append((number, entry, part))
        for _, entry, _ in self._whole:
            _limit(str(entry.location), entry.size)
        _limit(source.label, sum(entry.size for _, entry, _ in self._on_driver))
        for files in filter(None, (*self._text.values(), *self._typed.values(), self._whole)):
            numbers, entries, parts = zip(*files, strict=True)
            files[:] = zip(numbers, work.for_executors(list(entries)), parts, strict=True)

    def typed_rows(self) -> DataFrame | None:
        """Return the needed columns as one DataFrame, or None if Spark cannot read them alone."""
        source = self._source
        if isinstance(source.data, DataFrame):
            return source.data.select(*self._columns(source.parts[0]))
        if len(self._typed) != 1 or self._whole or self._on_driver:
            return None
        return self._read_typed(*self._typed.values()).select(*self._columns(source.parts[0]))

    def parsed_on_driver(self) -> tuple[DataFrame, list[TaskReport]] | None:
        """Parse a small table in this process, and return its rows and the parser's report.

        Return None if the table needs a Spark job.
        """
        return self._uploaded() if self._needs_no_job else None

    def packed_rows(self, in_order: bool) -> DataFrame:
        """Return the output of all parsing tasks: good rows, bad rows and reports in one table.

        With `in_order`, each text file is read by a single task.
        """
        source = self._source
        frames = []
        if isinstance(source.data, DataFrame):
            rows = source.data.select(*self._columns(source.parts[0]), F.lit("").alias("path"))
            return self._mapped(rows, Task.columns, {"": (0, source.parts[0])})
        for newline, files in self._text.items():
            lines = self._lines(newline, files)
            whole = in_order or any(part.layout and part.layout.is_wide for *_, part in files)
            frames.append(
                self._mapped(_one_task_each(lines) if whole else lines, Task.lines, _by_path(files))
            )
        for files in self._typed.values():
            part = files[0][2]
            path = F.col("_metadata.file_path").alias("path")
            line = [(F.col("_metadata.row_index") + 1).alias("line")] * (part.format == "parquet")
            rows = self._read_typed(files).select(*self._columns(part), path, *line)
            frames.append(self._mapped(rows, Task.columns, _by_path(files)))
        if self._whole:
            reader = self._work.spark.read.options(**STRICT).format("binaryFile")
            contents = reader.load([entry.location.literal for _, entry, _ in self._whole])
            rows = contents.select(F.col("_metadata.file_path").alias("path"), "content")
            frames.append(self._mapped(rows, Task.whole_files, _by_path(self._whole)))
        if self._on_driver or source.data is not None:
            frames.append(self._uploaded()[0])
        return reduce(DataFrame.union, frames)

    def _group_of(self, entry: Entry, part: PartPlan) -> NumberedParts:
        name = entry.location.name
        if name.startswith(("_", ".")) or ":" in name:  # Spark's readers skip or refuse such names.
            return self._on_driver
        if part.layout is None:
            schema = native_schema(part, self._parser.roles)
            if schema is None:
                return self._whole
            return self._typed.setdefault((schema.json(), str(list(part.fields))), [])
        codec = re.search(HADOOP_CODECS, name)
        large = entry.size > MOST_BYTES_UNPACKED_WHOLE
        codecs = (None, "gz", "bz2") if large else (None,)
        by_spark = part.compression in codecs and part.compression == (codec and codec[1])
        if by_spark and not part.document:
            return self._text.setdefault(part.layout.newline, [])
        return self._whole

    def _columns(self, part: PartPlan) -> list[F.Column]:
        held = [(at, role) for at, role in enumerate(self._parser.roles) if role in part.fields]
        return [column_of(part.fields[role]).alias(f"c{at}") for at, role in held]

    def _read_typed(self, files: NumberedParts) -> DataFrame:
        part = files[0][2]
        schema = native_schema(part, self._parser.roles) or StructType()
        return read_native(self._work.spark, [entry for _, entry, _ in files], part.format, schema)

    def _lines(self, newline: str, files: NumberedParts) -> DataFrame:
        """Read text files as raw lines of bytes. A line far over the length limit is cut short."""
        longest = 4 * self._parser.spec.input.max_line_bytes + 8
        reader = self._work.spark.read.options(**STRICT, lineSep=newline)
        return reader.text([entry.location.literal for _, entry, _ in files]).selectExpr(
            f"substring(binary(value), 1, {longest}) AS bytes",
            "_metadata.file_path AS path",
            "_metadata.file_block_start AS piece",
            "_metadata.file_block_start + _metadata.file_block_length >= _metadata.file_size AS "
            "last",
        )

    def _mapped(self, rows: DataFrame, read: TaskReader, parts: PartsByPath) -> DataFrame:
        parser = self._parser  # A task cannot take this object along.

        def run(batches: RecordBatches) -> RecordBatches:
            task = Task(parser, parts)
            return task.run(read(task, batches))

        return rows.mapInArrow(run, self._schema)

    def _scan_on_driver(self) -> PlacedBatches:
        source = self._source
        parser = self._parser
        if source.data is not None:
            yield from ((0, 0, rows) for rows in scan_table(source.data, source.parts[0], parser))
        for number, entry, part in self._on_driver:
            with open_file(entry) as file:
                yield from ((number, 0, rows) for rows in scan_file(file, part, parser))

    def _uploaded(self) -> tuple[DataFrame, list[TaskReport]]:
        """Parse rows on the driver, a batch at a time, and hand them to Spark as Parquet.

        Return a DataFrame of the output, and a list with the one report of counts and errors.
        """
        folder = self._work.folder / f"upload-{uuid.uuid4().hex}"
        batches = Task(self._parser, {}).run(self._scan_on_driver())
        for number, rows in enumerate(_in_parts(batches)):
            content = pa.BufferOutputStream()
            pq.write_table(rows, content)
            (folder / f"part-{number:05}.parquet").write_bytes(content.getvalue().to_pybytes())
        report = json.loads(rows["problem"][-1].as_py())
        return self._work.spark.read.schema(self._schema).parquet(folder.literal), [report]


def _fits_driver(source: TablePlan) -> bool:
    """Return whether the table is in the driver's memory already, or in a few small files."""
    if source.data is not None:
        return isinstance(source.data, pa.Table)
    size = sum(entry.size for entry in source.entries)
    return size <= MOST_DRIVER_BYTES and len(source.entries) <= MOST_DRIVER_FILES


def _is_surely_shared(work: SparkWorkspace) -> bool:
    """Return whether all machines can be assumed to reach the scratch folder.

    A `file:` folder on a cluster cannot be, until a checkpoint has been read back from it.
    """
    return not work.folder.is_local or is_connect(work.spark) or is_local(work.spark)


def _in_parts(batches: RecordBatches) -> Iterator[pa.Table]:
    """Yield all rows in order, in tables of about `BYTES_PER_UPLOAD`."""
    held: list[pa.RecordBatch] = []
    size = 0
    for batch in batches:
        if size >= BYTES_PER_UPLOAD:
            yield pa.Table.from_batches(held)
            held = []
            size = 0
        held.append(batch)
        size += batch.nbytes
    yield pa.Table.from_batches(held)


def _by_path(files: NumberedParts) -> PartsByPath:
    scheme = r"^\w[\w+.-]*:(//[^/]*)?"
    return {re.sub(scheme, "", entry.location.uri): (number, part) for number, entry, part in files}


def _one_task_each(lines: DataFrame) -> DataFrame:
    numbered = lines.withColumn("position", F.monotonically_increasing_id())
    ordered = numbered.repartition("path").sortWithinPartitions("path", "piece", "position")
    return ordered.selectExpr("bytes", "path", "0L AS piece", "true AS last")


def _limit(label: str, size: int) -> None:
    if size > MOST_UNSPLIT_BYTES:
        raise InputError(
            f"{label}: Spark cannot split this, and reads at most {MOST_UNSPLIT_BYTES >> 30} GiB "
            "in one piece. That holds for xz and zstd, Parquet with nanoseconds or UUIDs, and "
            'names with ":" or a leading "_". Write it in smaller parts with plain names, or pass '
            "--engine local."
        )
