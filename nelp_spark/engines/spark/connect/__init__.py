"""Spark Connect, where this Python has no JVM: no SparkContext, JARs or Hadoop file systems.

Nothing here imports gRPC until a Connect session is in use, so it stays an optional dependency.
"""
