"""The machine: paths, memory, progress, and keeping secrets out of messages."""
