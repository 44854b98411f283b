"""Maven's settings, against a server on loopback that stands for the mirror or the proxy."""

import base64
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from nelp_spark import NelpError
from nelp_spark.engines.spark.runtime.jars import jars_for, obtain
from nelp_spark.engines.spark.runtime.maven import download

ENCRYPTED = "{COQLCE6DU6GtcS5PhunterAAAAAAAAAAAAAAAAAAAA=}"


@pytest.fixture
def maven(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("XDG_CACHE_HOME", "NELP_JAR_DIR", "NELP_MAVEN_URL", "DEFAULT_ARTIFACT_REPOSITORY"):
        monkeypatch.delenv(name, raising=False)
    for name in ("no_proxy", "NO_PROXY", "http_proxy", "HTTP_PROXY"):
        monkeypatch.delenv(name, raising=False)
    seen = SimpleNamespace(status=200, requests=[])

    class Answering(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.requests.append((f"{self.command} {self.path}", self.headers))
            self.send_response(seen.status)
            self.end_headers()

        do_CONNECT = do_GET

    def settings(url=None, server="", proxy=None):
        mirror = f"<id>m</id><mirrorOf>*</mirrorOf><url>{url or f'http://{seen.address}'}</url>"
        host = f"<id>p</id><host>127.0.0.1</host><port>{listener.server_port}</port>"
        (tmp_path / ".m2").mkdir(exist_ok=True)
        (tmp_path / ".m2" / "settings.xml").write_text(
            f"<settings xmlns='urn:maven'><mirrors><mirror>{mirror}</mirror></mirrors>"
            f"<servers><server><id>m</id>{server}</server></servers>"
            f"<proxies>{'' if proxy is None else f'<proxy>{host}{proxy}</proxy>'}</proxies>"
            "</settings>"
        )

    with HTTPServer(("127.0.0.1", 0), Answering) as listener:
        seen.address, seen.settings = f"127.0.0.1:{listener.server_port}", settings
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        yield seen
        listener.shutdown()


def login(password):
    return f"<username>ann</username><password>{password}</password>"


def basic(text):
    return f"Basic {base64.b64encode(text.encode()).decode()}"


def failure(tmp_path):
    with pytest.raises(NelpError) as error:
        obtain(jars_for("4.1.0", "2.13"), tmp_path.as_uri())
    assert "hunter" not in str(error.value)
    return str(error.value)


def test_a_proxy_is_used_with_its_login(maven):
    mirror = f"http://{maven.address}/repo"
    maven.settings(mirror, login("mirror"), login("p@ss:/"))
    download("a.jar", "unused")
    [(request, headers)] = maven.requests
    assert request == f"GET {mirror}/a.jar"  # Only a proxy is sent the whole URL.
    assert headers["Proxy-Authorization"] == basic("ann:p@ss:/")
    assert headers["Authorization"] == basic("ann:mirror")


def test_https_is_tunnelled_and_a_refusing_proxy_is_named(maven, tmp_path):
    maven.settings(f"https://{maven.address}", login("hunter1"), login("hunter2"))
    maven.status = 407
    assert "the proxy wants a valid login" in failure(tmp_path)
    [(request, headers)] = maven.requests
    assert request == f"CONNECT {maven.address}" and "Authorization" not in headers


@pytest.mark.parametrize(
    "proxy",
    [
        "<active>false</active>",
        "<nonProxyHosts>localhost|127.*</nonProxyHosts>",
        "<protocol>https</protocol>",
    ],
)
def test_a_proxy_that_does_not_apply_is_passed_over(maven, proxy):
    maven.settings(proxy=proxy)
    download("a.jar", "unused")
    assert maven.requests[0][0] == "GET /a.jar"


def test_a_token_is_sent_in_its_header_and_an_unset_one_is_named(maven, monkeypatch, tmp_path):
    header = "<name>Private-Token</name><value>\n  ${env.NELP_TOKEN}\n</value>"
    headers = f"<httpHeaders><property>{header}</property></httpHeaders>"
    maven.settings(server=f"<configuration>{headers}</configuration>")
    maven.status = 401
    assert 'the server "m" needs the environment variable NELP_TOKEN' in failure(tmp_path)
    monkeypatch.setenv("NELP_TOKEN", "hunter2\n")
    assert "the repository wants a valid login" in failure(tmp_path)
    sent = maven.requests[-1][1]
    assert sent["Private-Token"] == "hunter2" and "Authorization" not in sent


@pytest.mark.parametrize(("owner", "status"), [("server", 401), ("proxy", 407)])
def test_an_encrypted_password_is_not_sent_and_the_way_round_is_named(
    maven, tmp_path, owner, status
):
    maven.settings(**{owner: login(ENCRYPTED)})
    maven.status = status
    message = failure(tmp_path)
    assert f'the {owner} "{"m" if owner == "server" else "p"}" has an encrypted password' in message
    assert "mvn dependency:get -Dtransitive=false -Dartifact=io.graphframes:" in message
    assert not [name for name in maven.requests[0][1] if "Authorization" in name]


@pytest.mark.parametrize("active", [True, False])
def test_centrals_login_goes_only_to_the_url_that_a_profile_gives_it(maven, tmp_path, active):
    own = f"<repository><id>central</id><url>http://{maven.address}/own</url></repository>"
    (tmp_path / ".m2").mkdir()
    (tmp_path / ".m2" / "settings.xml").write_text(
        f"<settings><servers><server><id>central</id>{login('token')}</server></servers>"
        f"<profiles><profile><id>a</id><repositories>{own}</repositories></profile></profiles>"
        f"<activeProfiles>{'<activeProfile>a</activeProfile>' * active}</activeProfiles></settings>"
    )
    download("a.jar", f"http://{maven.address}/public")
    [(request, headers)] = maven.requests
    expected = ("GET /own/a.jar", basic("ann:token")) if active else ("GET /public/a.jar", None)
    assert (request, headers["Authorization"]) == expected
