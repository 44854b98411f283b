"""Write the pages of the manual that are made from the code. `make reference` runs this."""

from pathlib import Path

from scripts.reference.commands import commands_page
from scripts.reference.python import python_page

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
NOTICE = "<!-- `make reference` writes this page from the code. Change the code, and run it. -->"


def pages() -> dict[Path, str]:
    """Return the text that each generated page should have, by its path."""
    blocks = {"commands.md": commands_page(), "python.md": python_page()}
    return {FOLDER / name: "\n\n".join([*page, NOTICE]) + "\n" for name, page in blocks.items()}
