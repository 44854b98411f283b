import sys

from nelp_spark.cli import main

sys.exit(main())
