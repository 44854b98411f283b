import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from nelp_spark import NelpError
from nelp_spark.engines.spark.runtime import libraries
from nelp_spark.engines.spark.runtime.jars import Jar, jars_for, obtain
from nelp_spark.engines.spark.runtime.java import check_java

JAR = Jar("graphframes-x", "1", hashlib.sha256(b"classes").hexdigest())


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_CACHE_HOME", "NELP_JAR_DIR", "NELP_MAVEN_URL", "DEFAULT_ARTIFACT_REPOSITORY"):
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "repository" / JAR.maven_path).parent.mkdir(parents=True)
    (tmp_path / "repository" / JAR.maven_path).write_bytes(b"classes")
    return tmp_path


def test_a_jar_is_fetched_once_through_mavens_mirror(home):
    server = HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=home / "repository")
    )
    threading.Thread(target=server.handle_request, daemon=True).start()
    (home / ".m2").mkdir()
    (home / ".m2" / "settings.xml").write_text(
        "<settings xmlns='urn:maven'><mirrors>"
        f"<mirror><mirrorOf>*,!central</mirrorOf><url>{home.as_uri()}/no</url></mirror>"
        f"<mirror><mirrorOf>*</mirrorOf><url>http://127.0.0.1:{server.server_port}</url></mirror>"
        "</mirrors></settings>"
    )
    with server:
        [path] = obtain([JAR], central=f"{home.as_uri()}/unused")
    assert path.read_bytes() == b"classes"
    assert obtain([JAR], central=f"{home.as_uri()}/unused") == [path]


def test_a_wrong_checksum_is_refused_and_a_damaged_cache_is_replaced(home):
    [path] = obtain([JAR], (home / "repository").as_uri())
    path.write_bytes(b"damaged")
    assert obtain([JAR], (home / "repository").as_uri())[0].read_bytes() == b"classes"
    path.unlink()
    (home / "repository" / JAR.maven_path).write_bytes(b"other")
    with pytest.raises(NelpError, match="pinned checksum"):
        obtain([JAR], (home / "repository").as_uri())
    assert not list(path.parent.iterdir())


def test_offline_the_message_says_which_files_go_where(home):
    with pytest.raises(NelpError) as error:
        obtain(jars_for("4.1.0", "2.13"), (home / "nowhere").as_uri())
    for part in (
        f"{home}/.cache/nelp-spark/jars",
        "graphframes-spark4_2.13-",
        "graphx-spark4_2.13-",
    ):
        assert part in str(error.value)


def test_jars_that_cannot_be_loaded_give_the_command_that_works(spark, monkeypatch):
    monkeypatch.setattr(libraries, "_has_graphframes", lambda spark: False)
    monkeypatch.setattr("sys.argv", ["jobs/train.py", "--data", "my data"])
    with pytest.raises(
        NelpError, match=r"spark-submit .*--jars \S+\.jar,\S+\.jar jobs/train.py --data 'my data'"
    ):
        libraries.load_graphframes(spark)


def test_a_missing_or_wrong_java_gets_a_plain_message(tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_HOME", str(tmp_path))
    with pytest.raises(NelpError, match=r"There is no Java in JAVA_HOME.*needs Java 17 or 21"):
        check_java("4.1.0")
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "java").write_text("#!/bin/sh\necho 'openjdk version \"1.8.0_392\"' >&2\n")
    (tmp_path / "bin" / "java").chmod(0o755)
    with pytest.raises(NelpError, match="is Java 8"):
        check_java("4.1.0")
    assert check_java("3.5.5")[0] == 8
