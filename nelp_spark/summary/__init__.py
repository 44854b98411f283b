"""The types of the results that are stored or printed as JSON.

Each is a plain dictionary at run time. The types name its keys, so that mypy finds a wrong one.
"""
