"""`spark-submit jobs/check.py ARGS` is `nelp check ARGS`."""

import sys

from nelp_spark.cli import main

sys.exit(main(["check", *sys.argv[1:]]))
