"""`nelp extract`: turn a platform's own tables into those that `nelp train` reads."""

import os
import shlex
from argparse import Namespace

from nelp_spark.extract.extraction import extract_tables
from nelp_spark.system.redaction import printable


def run(args: Namespace) -> None:
    rows = extract_tables(args.recipe, args.source, args.out, overwrite=args.overwrite)
    for table, count in rows.items():
        print(f"{table + '.parquet':<24}{count:>14,} rows")
    folder = os.path.join(os.curdir, args.out) if args.out.startswith("-") else args.out
    command = ["nelp", "train", "--data", folder, "--out", "run"]
    print(f"\nNext:\n{printable(shlex.join(command))}")
