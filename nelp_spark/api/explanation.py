"""What `Run.explain` returns."""

from typing import Any

from nelp_spark.results.reports.explanation import explanation_text


class Explanation(dict[str, Any]):
    """Has the keys of `nelp explain --json`, prints as its text, and displays as its page."""

    def __repr__(self) -> str:
        return explanation_text(self)

    def _repr_html_(self) -> str:
        from nelp_spark.results.reports.pair_page import (
            explanation_page,  # Jinja is slow to import.
        )
        from nelp_spark.results.reports.templates import embedded

        return embedded(explanation_page(self))
