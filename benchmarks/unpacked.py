"""`jobs/train.py` with a column for each feature, to measure what packing them saves."""

import sys

from nelp_spark.cli import main
from nelp_spark.engines.spark import packing

packing.pack = lambda rows: rows
sys.exit(main(["train", *sys.argv[1:]]))
