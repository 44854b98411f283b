"""The base of every section of the settings, and the limit on how deep they may nest."""

from collections.abc import Callable, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict

from nelp_spark.errors import InputError

MOST_LEVELS = 50


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True
    )


def parse_nested(parse: Callable[[Any], Any], content: Any, origin: object) -> Any:
    """Return `parse(content)`, unless its tables and lists nest more than `MOST_LEVELS` deep."""
    too_deep = InputError(f"{origin}: it nests more than {MOST_LEVELS} levels deep.")
    try:
        level = [parsed := parse(content)]
    except RecursionError:
        raise too_deep from None
    for _ in range(MOST_LEVELS + 1):
        nested = (one for one in level if isinstance(one, Mapping | list))
        level = [v for one in nested for v in (one.values() if isinstance(one, Mapping) else one)]
    if level:
        raise too_deep
    return parsed
