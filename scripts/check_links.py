"""Fail if a relative link or a picture in a Markdown file leads nowhere.

    python scripts/check_links.py FILE_OR_FOLDER...

The site's generator checks the pages that it builds. This also covers the files outside the site,
and reads each link as a repository's viewer does. A folder becomes a site of its own, so its pages
must not link to a file outside it. Links to other sites are not followed.
"""

import sys
from collections.abc import Iterator
from functools import cache
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import markdown
from pymdownx.slugs import slugify


class Page(HTMLParser):
    """The links that a Markdown file has, and the anchors that it offers."""

    def __init__(self, file: Path) -> None:
        super().__init__()
        self.links: list[str] = []
        self.anchors: set[str] = set()
        html = markdown.markdown(
            file.read_text("utf-8"),
            extensions=["pymdownx.superfences", "tables", "toc"],
            extension_configs={"toc": {"slugify": slugify(case="lower")}},
        )
        self.feed(html)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name in ("href", "src"):
                self.links.append(value)
            elif value and name == "id":
                self.anchors.add(value)


read_page = cache(Page)


def broken_links(file: Path, site: Path | None = None) -> Iterator[str]:
    """Yield a message for each link in the file that leads nowhere, or out of the `site`."""
    for link in read_page(file).links:
        url = urlsplit(link)
        if url.scheme or url.netloc:
            continue
        target = file.parent / unquote(url.path) if url.path else file
        anchor = unquote(url.fragment)
        if not target.exists():
            yield f"{file}: {link}: there is no such file."
        elif site and not target.resolve().is_relative_to(site.resolve()):
            yield f"{file}: {link}: the site has no such file. Name it in code style instead."
        elif anchor and target.suffix == ".md" and anchor not in read_page(target).anchors:
            yield f"{file}: {link}: there is no such heading."


def main(paths: list[Path]) -> str | None:
    """Return the messages about all broken links, or None if there are none."""
    messages: list[str] = []
    for path in paths:
        if path.is_dir():
            for file in sorted(path.rglob("*.md")):
                messages += broken_links(file, site=path)
        else:
            messages += broken_links(path)
    return "\n".join(messages) or None


if __name__ == "__main__":
    sys.exit(main([Path(argument) for argument in sys.argv[1:]]))
