"""`spark-submit jobs/features.py ARGS` is `nelp features ARGS`."""

import sys

from nelp_spark.cli import main

sys.exit(main(["features", *sys.argv[1:]]))
