"""Write a run's folder."""

from collections.abc import Iterable
from functools import partial

from nelp_spark.engines.protocol import Engine, Frame, Rows, whole
from nelp_spark.inputs.table import Table
from nelp_spark.method.batches import Rule
from nelp_spark.model.model_file import dump_model
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.output import Output
from nelp_spark.steps.scoring import TableWriter
from nelp_spark.summary.run import TableName

BAD_ROWS = "bad_rows.jsonl"


def into_draft(engine: Engine, output: Output) -> TableWriter:
    """Return the function that writes a table of a run straight to its folder."""
    return partial(_write_table, engine, output)


def write_description(engine: Engine, run: StoredRun, output: Output) -> None:
    """Write all of a run but its tables: the model, the summary, the report and any bad rows."""
    output.write_json("model.json", dump_model(run.saved))
    output.write_json("summary.json", run.summary)
    output.write_files(run.report())
    write_bad_rows(engine, run.inputs, output)


def write_bad_rows(engine: Engine, inputs: Iterable[Table], output: Output) -> None:
    """Write the rows that were skipped in these tables, if there are any."""
    with_bad_rows = [table for table in inputs if table.bad_rows is not None]
    engine.write_bad_rows(with_bad_rows, output.draft / BAD_ROWS)


def save_run(engine: Engine, run: StoredRun, output: Output) -> None:
    """Write the whole of a run that is in memory, in scratch tables or in another folder."""
    run.check_unchanged()
    for name, table in run.tables.items():
        _write_table(engine, output, name, whole(table), None)
    write_description(engine, run, output)
    if run.marker and (bad_rows := run.marker.location.parent / BAD_ROWS).exists():
        for part in (entry.location for entry in bad_rows.files()):
            if not part.name.endswith(".crc"):
                (output.draft / BAD_ROWS / part.name).write_bytes(part.read_bytes())


def _write_table(
    engine: Engine, output: Output, name: TableName, frame: Frame, rule: Rule | None
) -> Rows:
    return engine.write(output.draft / f"{name}.parquet", frame, rule)
