"""`spark-submit jobs/evaluate.py ARGS` is `nelp evaluate ARGS`."""

import sys

from nelp_spark.cli import main

sys.exit(main(["evaluate", *sys.argv[1:]]))
