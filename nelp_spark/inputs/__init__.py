"""Read tables as users have them into checked frames with fixed column names.

A row passes through the subpackages in this order: `files`, `text`, `columns`, `values`, `checks`.
`reading` has the steps that take one table through them. `engines.reading` runs those steps on an
engine, and adds the joins and counts that fit a job's tables together.
"""
