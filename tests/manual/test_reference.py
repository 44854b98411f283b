"""The generated pages of the manual, and the site's navigation."""

import inspect
import re

import pytest

import nelp_spark
from scripts.reference import pages
from scripts.reference.python import entries_of, parameters_of, public_names, sections_of
from tests.running import ROOT

PUBLIC = public_names()


def test_the_generated_pages_are_up_to_date():
    stale = [path.name for path, text in pages().items() if path.read_text("utf-8") != text]
    assert not stale, "A docstring or a help text has changed. Run `make reference`, and commit."


def test_the_reference_has_every_name_that_the_package_exports():
    assert set(nelp_spark.__all__) <= set(PUBLIC)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_gives_the_arguments_the_result_and_an_example(name):
    value = PUBLIC[name]
    sections = sections_of(value)
    assert sections[""] and ">>>" in sections["Example"]
    if callable(value) and not inspect.isclass(value):
        described = ", ".join(entries_of(sections.get("Args", ""))).replace(",", " ").split()
        assert set(described) == {parameter.name for parameter in parameters_of(value)}
        if inspect.signature(value).return_annotation is not None:
            assert "Returns" in sections or sections[""].startswith("Return ")


def test_the_navigation_lists_each_page_once_and_nothing_else():
    listed = re.findall(r"[\w/-]+\.md$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)
    written = [path.relative_to(ROOT / "docs").as_posix() for path in ROOT.glob("docs/**/*.md")]
    assert sorted(listed) == sorted(written)
