"""`spark-submit jobs/train.py ARGS` is `nelp train ARGS`."""

import sys

from nelp_spark.cli import main

sys.exit(main(["train", *sys.argv[1:]]))
