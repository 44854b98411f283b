"""The interface of an engine, the code that chooses one, and the local and Spark engines."""
