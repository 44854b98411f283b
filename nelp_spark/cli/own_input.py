"""Stop a command before it writes over something that it reads."""

from argparse import Namespace

from nelp_spark.cli.options import OUTPUTS, input_paths_of, tables_of
from nelp_spark.engines.protocol import Engine
from nelp_spark.inputs.files.sources import CATALOG
from nelp_spark.results.runs.replacing import refuse_own_input
from nelp_spark.system.files import Location


def check_outputs(engine: Engine, args: Namespace) -> None:
    """Stop if `--out` or `--html` names one of the command's inputs, or a folder that holds one."""
    for path in filter(None, map(vars(args).get, OUTPUTS)):
        output = engine.location(path)
        if output.exists():
            refuse_own_input(output, _inputs(engine, args))


def _inputs(engine: Engine, args: Namespace) -> list[Location]:
    """List what the flags name, with the matches of any glob and the tables of `--data`."""
    found = []
    for path in (*input_paths_of(args), *tables_of(engine, args).values()):
        if path.startswith(CATALOG):
            continue
        location = engine.location(path)
        found += [location] if location.exists() else [one.location for one in location.matches()]
    return found
