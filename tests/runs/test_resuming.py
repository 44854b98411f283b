import sys
import zipfile

from nelp_spark.engines.spark.runtime.libraries import write_archive
from nelp_spark.system.code_digest import code_digest
from tests.running import finish, start

PRINT_DIGEST = """
import sys
sys.path.insert(0, sys.argv[1])
from nelp_spark.system import code_digest
print(sys.argv[1] in code_digest.__file__, code_digest.code_digest())
"""


def test_the_key_for_resuming_follows_the_code_in_a_zip_file(tmp_path):
    same = write_archive(tmp_path / "same.zip")
    changed = tmp_path / "changed.zip"
    with zipfile.ZipFile(same) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            addition = b"CHANGED = True\n" if name.endswith("steps/labels.py") else b""
            target.writestr(name, source.read(name) + addition)
    printed = [
        finish(start(sys.executable, "-c", PRINT_DIGEST, archive, cwd=tmp_path))[1].split()
        for archive in (same, changed)
    ]
    assert printed[0] == ["True", code_digest()]
    assert printed[1][0] == "True" and printed[1][1] != code_digest()
