"""The base class of each section of the settings, and a limit on how deeply settings may nest."""

from collections.abc import Callable, Mapping
from typing import TypeVar

from pydantic import BaseModel, ConfigDict

from nelp_spark.errors import InputError

MOST_LEVELS = 50

Unparsed = TypeVar("Unparsed")
Nested = TypeVar("Nested")


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


def parse_nested(parse: Callable[[Unparsed], Nested], content: Unparsed, origin: object) -> Nested:
    """Return `parse(content)`. Raise an error if the result nests deeper than `MOST_LEVELS`."""
    too_deep = InputError(f"{origin}: it nests more than {MOST_LEVELS} levels deep.")
    try:
        parsed = parse(content)
    except RecursionError:
        raise too_deep from None
    level: list[object] = [parsed]
    for _ in range(MOST_LEVELS + 1):
        nested = (one for one in level if isinstance(one, Mapping | list))
        level = [v for one in nested for v in (one.values() if isinstance(one, Mapping) else one)]
    if level:
        raise too_deep
    return parsed
