"""Run a command as a job of spark-submit."""

import sys
from contextlib import nullcontext
from typing import NoReturn

from nelp_spark.cli.main import main
from nelp_spark.system.deployment import is_yarn_driver


def run_job(command: str) -> NoReturn:
    """Run `nelp COMMAND` with this process's arguments, and exit with its status."""
    from nelp_spark.engines.spark.runtime.yarn import failure_in_diagnostics

    with failure_in_diagnostics() if is_yarn_driver() else nullcontext():
        sys.exit(main([command, *sys.argv[1:]]))
