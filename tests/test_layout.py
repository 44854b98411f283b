import ast
from collections import Counter
from graphlib import TopologicalSorter

import grimp

from tests.running import ROOT


def test_no_file_imports_itself_by_way_of_others():
    imports = grimp.build_graph("nelp_spark", cache_dir=None)
    # The package names its public classes for type checkers, and loads them on demand.
    files = imports.modules - {"nelp_spark"}
    order = TopologicalSorter({f: imports.find_modules_directly_imported_by(f) for f in files})
    assert set(order.static_order()) >= files


def test_each_type_name_has_one_meaning():
    names = Counter()
    for path in (ROOT / "nelp_spark").rglob("*.py"):
        for node in ast.parse(path.read_text()).body:
            targets = getattr(node, "targets", [getattr(node, "target", None)])
            defined = [node.name] if isinstance(node, ast.ClassDef) else []
            names.update(defined + [one.id for one in targets if isinstance(one, ast.Name)])
    types = [name for name in names if name[0].isupper() and not name.isupper()]
    assert len(types) > 100 and [name for name in types if names[name] > 1] == []
