"""What either engine gives to a stage of a job: access to files, limits and progress reports."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pydantic import Field

from nelp_spark.system.files import Location
from nelp_spark.system.progress import Progress
from nelp_spark.system.section import Section


class Limits(Section):
    wedges: int = Field(default=10**13, ge=1)
    broadcast_rows: int | None = Field(default=None, ge=0)
    shuffled_wedges: int = Field(default=50_000_000, ge=0)
    block_links: int = Field(default=10_000_000, ge=1)


@dataclass(frozen=True)
class Workspace(ABC):
    limits: Limits
    progress: Progress

    @abstractmethod
    def location(self, text: str) -> Location:
        """Turn a path or URL that the user wrote into a `Location` that can be read or written."""
