"""`spark-submit jobs/experiment.py ARGS` is `nelp experiment ARGS`."""

import sys

from nelp_spark.cli import main

sys.exit(main(["experiment", *sys.argv[1:]]))
