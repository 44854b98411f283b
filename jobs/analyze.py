"""`spark-submit jobs/analyze.py ARGS` is `nelp analyze ARGS`."""

import sys

from nelp_spark.cli import main

sys.exit(main(["analyze", *sys.argv[1:]]))
