"""The examples in the manual, in the docstrings and in `examples/`."""

import doctest
import inspect
import re

import nbformat
import pytest
from nbclient import NotebookClient

from scripts.reference.python import public_names
from tests.running import ROOT

DOCSTRINGS = {name: inspect.getdoc(value) for name, value in public_names().items()}
del DOCSTRINGS["extract_tables"]  # Its example reads a platform's export.
NEED_SPARK = (
    "Run.to_graphframe",
    "NeLPModel.signed_network",
    *(name for name in DOCSTRINGS if name.startswith("NeLPTransformer")),
)


def names_after(name, names):
    example = doctest.DocTestParser().get_doctest(DOCSTRINGS[name], names, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, clear_globs=False)
    assert result.attempted and not result.failed
    return example.globs


@pytest.fixture(scope="module")
def first_example():
    return names_after("NeLP", {})


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in NEED_SPARK)) for name in DOCSTRINGS],
)
def test_each_public_name_has_an_example_that_holds(
    name, first_example, request, tmp_path, monkeypatch
):
    if name in NEED_SPARK:
        request.getfixturevalue("spark")
    monkeypatch.chdir(tmp_path)
    names_after(name, first_example)


@pytest.mark.slow
def test_the_examples_in_the_manual_run_and_leave_the_session_as_it_was(spark, tmp_path):
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)
    # The JVM has a current folder of its own.
    code = "".join(examples).replace('"my-', f'"{tmp_path}/my-')
    before, names = spark.sql("SET").collect(), {}
    exec(code, names)
    assert names["f1"] == 1 and names["opened"].summary == names["strict"].summary
    flagged = names["predictions"].where("is_negative").select("src", "dst", "score").collect()
    assert [tuple(row) for row in flagged] == [("ann", "dee", names["best"]["score"].max())]
    assert names["signed"].edges.where("sign < 0").drop("sign").collect() == flagged
    assert [row["a"]["id"] for row in names["foes_of_friends"].collect()] == ["cy"]
    assert spark.sql("SET").collect() == before


def test_the_notebook_shows_a_report_the_hostile_camps_and_an_explained_pair(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "first_run.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [
        output["data"]
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        if output["output_type"] == "execute_result"
    ]
    _, report, _, hostile, explanation = shown
    assert report["text/html"].startswith("<iframe sandbox")
    assert "Where the hostility runs" in report["text/html"]
    assert "red" in hostile["text/plain"] and "green" not in hostile["text/plain"]
    assert explanation["text/html"].startswith("<iframe sandbox")
    assert "&lt;svg" in explanation["text/html"] and "disliked" in explanation["text/plain"]
