import threading
from collections import Counter
from dataclasses import replace

import pandas as pd
import pytest

from nelp_spark import InputError
from nelp_spark.inputs.files.sources import TableFiles
from nelp_spark.inputs.planning import plan_files
from nelp_spark.inputs.reading import spec_of
from nelp_spark.inputs.settings import Input
from nelp_spark.system.files import LocalLocation

FRAME = pd.DataFrame({"src": ["a"], "dst": ["b"]})


def planned(folder, contents, suffix, together=2):
    """Plan files on a store that answers no file's first request until so many are waiting."""
    pair, requests = threading.Barrier(together), Counter()

    class Remote(LocalLocation):
        is_local = False

        def read_bytes(self, *arguments, **named):
            requests[self.name] += 1
            if requests[self.name] == 1:
                pair.wait(60)
            return super().read_bytes(*arguments, **named)

    for number, content in enumerate(contents):
        (folder / f"part-{number:03}{suffix}").write_bytes(content)
    root = LocalLocation(str(folder))
    entries = [replace(entry, location=Remote(entry.location.uri)) for entry in root.files()]
    return plan_files(TableFiles("links", entries, root), spec_of("links", Input())), requests


@pytest.mark.parametrize(
    ("content", "suffix"),
    [(b"src,dst\na,b\n", ".csv"), (FRAME.to_parquet(), ".parquet"), (FRAME.to_parquet(), "")],
    ids=["text", "parquet", "unnamed"],
)
def test_remote_parts_are_looked_at_together_and_keep_their_order(tmp_path, content, suffix):
    source, requests = planned(tmp_path, [content] * 130, suffix)
    assert [part.label for part in source.parts] == sorted(map(str, tmp_path.iterdir()))
    assert suffix != ".csv" or set(requests.values()) == {1}


def test_the_first_of_two_faulty_parts_is_named(tmp_path):
    parts = [b"src,dst\na,b\n", b"\x1f\x8bcut", b"\x1f\x8bcut", b"src,dst\n"]
    with pytest.raises(InputError, match=r"part-001\.csv"):
        planned(tmp_path, parts, ".csv", together=1)
