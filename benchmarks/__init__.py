"""Speed and accuracy, each beside a baseline from the same run. See `python -m benchmarks -h`."""
