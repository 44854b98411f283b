"""`spark-submit jobs/predict.py ARGS` is `nelp predict ARGS`."""

import sys

from nelp_spark.cli import main

sys.exit(main(["predict", *sys.argv[1:]]))
