import sys

from nelp_spark.engines.spark.runtime.libraries import write_archive
from tests.running import finish, start

# As an executor's worker does: import the package from the zip that came with this application.
WORKER = """
import sys
sys.path.insert(0, sys.argv[1])
import numpy as np
from nelp_spark.method import adjacency
adjacency.count_by_user(np.zeros(1, np.int32), np.zeros(2, np.int64))
print(sys.argv[1] in adjacency.__file__, len(adjacency.count_by_user.stats.cache_hits))
"""


def test_a_zipped_package_compiles_once_for_all_applications_with_no_home_folder(tmp_path):
    (tmp_path / "home").touch()
    places = {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": "", "TMPDIR": str(tmp_path)}
    printed = []
    for application in ("first", "second"):
        archive = write_archive(tmp_path / f"{application}.zip")
        printed.append(finish(start(sys.executable, "-c", WORKER, archive, cwd=tmp_path, **places)))
    assert printed == [(0, "True 0\n"), (0, "True 1\n")]
