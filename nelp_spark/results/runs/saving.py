"""Write a run's folder."""

from functools import partial

from nelp_spark.engines.protocol import Engine, Frame, Rows, whole
from nelp_spark.method.batches import Rule
from nelp_spark.model.model_file import dump_model
from nelp_spark.results.runs.job import BAD_ROWS
from nelp_spark.results.runs.opening import StoredRun
from nelp_spark.results.runs.output import Output
from nelp_spark.steps.scoring import TableWriter


def into_draft(engine: Engine, output: Output) -> TableWriter:
    """Return the function that writes a table of a run straight to its folder."""
    return partial(_write_table, engine, output)


def write_description(run: StoredRun, output: Output) -> None:
    """Write all but the tables and the bad rows."""
    output.write_json("model.json", dump_model(run.saved))
    output.write_json("summary.json", run.summary)
    output.write_files(run.report())


def save_run(engine: Engine, run: StoredRun, output: Output) -> None:
    """Write the whole of a run that is in memory, in scratch tables or in another folder."""
    run.check_unchanged()
    for name, table in run.tables.items():
        _write_table(engine, output, name, whole(table), None)
    write_description(run, output)
    engine.write_bad_rows(run.skipped, output.draft / BAD_ROWS)
    if run.marker and (bad_rows := run.marker.location.parent / BAD_ROWS).exists():
        for part in (entry.location for entry in bad_rows.files()):
            if not part.name.endswith(".crc"):
                (output.draft / BAD_ROWS / part.name).write_bytes(part.read_bytes())


def _write_table(
    engine: Engine, output: Output, name: str, frame: Frame, rule: Rule | None
) -> Rows:
    return engine.write(output.draft / f"{name}.parquet", frame, rule)
