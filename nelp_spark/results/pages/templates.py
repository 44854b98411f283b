"""Fill the HTML templates of this folder. Every value is escaped, unless it is marked `safe`."""

import base64
import hashlib
from functools import cache
from html import escape
from importlib import resources

import jinja2

from nelp_spark.system.text import (
    CAUTION,
    cells,
    counted,
    printable,
    shortened,
    shown,
    text_columns,
)

# Within a frame, a link to a section would load the notebook, and one to a table leads nowhere.
FOR_A_FRAME = '<base href="about:srcdoc"><style>a[href^="tables/"] { display: none }</style>'


def render(template: str, **values: object) -> str:
    """Return the text of the template with this file name, filled with the values."""
    return _environment().get_template(template).render(values)


def digest(text: str) -> str:
    """Return the SHA-256 hash of a script or a style, in Base64.

    A page's Content Security Policy allows a script or a style by listing this hash.
    """
    return base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()


def embedded(page: str, height: int = 700) -> str:
    """Return HTML that shows a whole page in a notebook's cell, in a frame that runs no script."""
    page = escape(page.replace("<head>", f"<head>{FOR_A_FRAME}", 1))
    style = f"width: 100%; height: {height}px; border: 1px solid #dde2ea; resize: vertical"
    return f'<iframe sandbox title="nelp-spark" style="{style}" srcdoc="{page}"></iframe>'


@cache
def _environment() -> jinja2.Environment:
    folder = resources.files("nelp_spark.results.pages")
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: folder.joinpath(name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    helpers = (cells, counted, printable, shortened, shown, text_columns)
    environment.globals |= {helper.__name__: helper for helper in helpers} | {"CAUTION": CAUTION}
    return environment
