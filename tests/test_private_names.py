"""Each library's private names are used in one file, which copes with their absence."""

import ast
import sys
from types import SimpleNamespace

import numba
import pytest

from nelp_spark.engines.spark.connect.graphs import explain_missing_plugin
from nelp_spark.engines.spark.runtime import private
from nelp_spark.errors import NelpError
from nelp_spark.method.compiled import compiled
from tests.running import ROOT

FILES_FOR_LIBRARIES = {
    "nelp_spark/engines/spark/runtime/private.py",
    "nelp_spark/engines/spark/connect/graphs.py",
    "nelp_spark/method/compiled.py",
}
# A named tuple's methods are public, in spite of their underscore.
NAMED_TUPLE = {"_replace", "_asdict", "_fields", "_make"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def attributes_defined(tree):
    """Return the names that the classes of a file define, in their bodies or on `self`."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ClassDef):
            names |= {one.name for one in node.body if isinstance(one, ast.FunctionDef)}
            names |= {one.target.id for one in node.body if isinstance(one, ast.AnnAssign)}
        is_assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if is_assigned and ast.unparse(node.value) == "self":
            names.add(node.attr)
    return names


def foreign_private_names(tree, own):
    """Return the private names that a file imports from a library, or uses and does not own."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            if ast.unparse(node.value) != "self" and node.attr not in own:
                names.add(node.attr)
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if node.func.id in ("getattr", "hasattr", "setattr"):
                names |= {str(getattr(node.args[1], "value", ""))} - own
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{getattr(node, 'module', '')}.{alias.name}"
                if "nelp_spark" not in path:
                    names.update(path.split("."))
    return set(filter(is_private, names)) - NAMED_TUPLE


def test_no_other_file_uses_a_private_name_of_a_library():
    paths = [*ROOT.glob("nelp_spark/**/*.py"), *ROOT.glob("jobs/*.py")]
    trees = {path.relative_to(ROOT).as_posix(): ast.parse(path.read_text()) for path in paths}
    others = {name: tree for name, tree in trees.items() if name not in FILES_FOR_LIBRARIES}
    # HadoopLocation has a `_jvm` of its own, which must not excuse a use of PySpark's.
    own = set().union(*map(attributes_defined, others.values())) - {"_jvm", "_cache"}
    found = {name: foreign_private_names(tree, own) for name, tree in others.items()}
    assert {name: names for name, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "code", ["frame._jdf", "getattr(frame, '_jdf')", "from a import _jdf", "import a._jdf"]
)
def test_the_search_finds_each_way_to_use_a_private_name(code):
    assert foreign_private_names(ast.parse(code), set()) == {"_jdf"}


def test_a_name_without_a_fallback_is_named_in_an_error(monkeypatch):
    session = SimpleNamespace(sparkContext=object())
    with pytest.raises(NelpError, match=r"has no SparkContext\._jvm"):
        private.jvm_of(session)
    with pytest.raises(NelpError, match=r"has no SparkSession\._jsparkSession"):
        private.session_state(session)
    monkeypatch.delattr("pyspark.SparkContext._ensure_initialized")
    with pytest.raises(NelpError, match=r"has no SparkContext\._ensure_initialized"):
        private.connect_to_jvm()


def test_facts_about_a_session_fall_back_on_what_is_public(monkeypatch):
    assert private.executor_heap(object()) == 1 << 30
    assert private.java_exception(ValueError()) is None
    bare = SimpleNamespace(sparkContext=object())
    assert not private.have_executors_fetch(bare, "job", "hdfs:///scratch")
    private.stop_fetching(bare, "job")
    sessions = SimpleNamespace(getActiveSession=object)
    monkeypatch.setattr(private, "SparkContext", object)
    monkeypatch.setattr(private, "SparkSession", sessions)
    module = SimpleNamespace(SparkSession=sessions)
    monkeypatch.setitem(sys.modules, "pyspark.sql.connect.session", module)
    assert not private.has_gateway()
    assert private.has_running_context()
    assert private.has_connect_session()


def test_files_for_spark_fall_back_on_its_public_folder(spark, monkeypatch):
    context = spark.sparkContext
    monkeypatch.delattr(context, "_temp_dir")
    file = private.driver_folder(context) / "sent_by_fallback.py"
    file.write_text("")
    context.addPyFile(str(file))
    public = SimpleNamespace(listFiles=context.listFiles)
    assert private.has_python_file(public, file.name)
    assert not private.has_python_file(public, "never_sent.py")


def test_a_loop_runs_if_numba_has_no_private_cache(monkeypatch):
    monkeypatch.setattr(numba, "njit", lambda **options: lambda loop: loop)
    assert compiled(lambda number: 2 * number)(2) == 4


def test_a_graph_names_the_missing_plugin_only_if_graphframes_allows():
    graph = SimpleNamespace(vertices=1, edges=2)
    explain_missing_plugin(graph)
    assert vars(graph) == {"vertices": 1, "edges": 2}
    graph._impl = None
    explain_missing_plugin(graph)
    with pytest.raises(NelpError, match="pageRank needs GraphFrames' plugin"):
        graph._impl.pageRank()
