"""Read tables as users have them into checked frames with fixed column names.

A row meets the folders in this order: `files`, `text`, `columns`, `values`, `checks`.
`reading.read_rows` takes one table through them, and `combining.read_inputs` all of a job's.
"""
