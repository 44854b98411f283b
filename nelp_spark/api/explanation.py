"""What `Run.explain` returns."""

from typing import Any

from nelp_spark.results.pages.explanation import explanation_text


class Explanation(dict[str, Any]):
    """A dict with the keys of `nelp explain --json`. It prints as text, and displays as a page."""

    def __repr__(self) -> str:
        return explanation_text(self)

    def _repr_html_(self) -> str:
        # Jinja is slow to import.
        from nelp_spark.results.pages.pair_page import explanation_page
        from nelp_spark.results.pages.templates import embedded

        return embedded(explanation_page(self))
