"""Under spark-submit: fetch the GraphFrames JARs for that Spark, and print them as for --jars."""

import pyspark

from nelp_spark.engines.spark.runtime.libraries import graphframes_jars

pyspark.SparkContext._ensure_initialized()
print(*graphframes_jars(pyspark.SparkContext._jvm, pyspark.__version__), sep=",")
