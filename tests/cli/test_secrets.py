import base64
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from nelp_spark import NelpError
from nelp_spark.engines.spark.runtime.jars import jars_for, obtain
from tests.running import nelp, summary_of


@pytest.mark.parametrize(
    ("written", "meant"),
    [("hunter2", "hunter2"), ("hunter%40%2F2", "hunter@/2"), ("hunter@/2",) * 2],
)
def test_a_password_in_the_mirrors_url_logs_in_and_is_never_shown(
    tmp_path, monkeypatch, written, meant
):
    logins = []

    class Refusing(BaseHTTPRequestHandler):
        def do_GET(self):
            assert self.path.startswith("/feed@Release/io/")
            logins.append(self.headers["Authorization"])
            self.send_error(403)

    with HTTPServer(("127.0.0.1", 0), Refusing) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        monkeypatch.setenv(
            "NELP_MAVEN_URL", f"http://ann:{written}@127.0.0.1:{server.server_port}/feed@Release"
        )
        for name in ("HOME", "NELP_JAR_DIR"):
            monkeypatch.setenv(name, str(tmp_path))
        with pytest.raises(NelpError) as error:
            obtain(jars_for("4.1.0", "2.13"), tmp_path.as_uri())
    assert "hunter" not in str(error.value) and "403" in str(error.value)
    assert logins == ["Basic " + base64.b64encode(f"ann:{meant}".encode()).decode()]


@pytest.mark.parametrize(
    "url",
    [
        "nosuch://ann:hunter2@127.0.0.1/a",
        "nosuch://ann:hun/ter2@127.0.0.1/a",
        "nosuch://a/b?sig=ter2",
    ],
)
@pytest.mark.parametrize("flag", ["--links", "--out", "--set=input.links.encoding"])
def test_no_message_shows_the_secret_in_a_url(spark, simulated, tmp_path, capsys, url, flag):
    flags = {"--data": simulated, "--out": tmp_path / "run", flag: url}
    assert nelp("train", *(f"{f}={v}" for f, v in flags.items()), "--verbose", engine=None) == 2
    printed = "".join(capsys.readouterr())
    assert "ter2" not in printed and "***" in printed


@pytest.mark.parametrize(
    "url",
    [
        "https://me@corp.example:hunter2@host/x",
        "s3a://KEY:12/hunter2@bucket/x",
        "HTTPS://hunter2@host",
        "https://hunter2:x-oauth-basic@host",
        "jdbc:postgresql://host:5432/db?user=a&password=hunter2",
        "https://host/x?X-Amz-Signature=hunter2&a=1",
    ],
)
def test_each_form_of_secret_is_starred_even_in_a_mistyped_flag(url, capsys):
    with pytest.raises(SystemExit):
        nelp("check", "--link", url)
    error = capsys.readouterr().err
    assert "hunter2" not in error and "***" in error


@pytest.mark.parametrize(
    "url",
    [
        "abfss://box@account/a",
        "hdfs://host:8020/a@b",
        "http://[::1]:80/a@b",
        "https://a/?author=0&monkey=1",
    ],
)
def test_a_url_with_no_secret_stays_as_it_is(url):
    assert str(NelpError(url)) == url


def test_no_stored_file_shows_the_secret_in_a_setting(simulated, tmp_path):
    setting = "--set=input.pairs.src=nosuch://ann:hunter2@127.0.0.1/words"
    assert nelp("train", "--data", simulated, "--out", tmp_path / "run", setting) == 0
    assert "://***@" in summary_of(tmp_path / "run")["settings"]["input"]["pairs"]["src"]
    assert not [p for p in tmp_path.rglob("*.*") if p.is_file() and b"hunter2" in p.read_bytes()]
