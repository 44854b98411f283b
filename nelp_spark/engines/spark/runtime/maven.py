"""Download from Maven Central, or by way of the user's mirror, login and proxy."""

import base64
import os
import re
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from itertools import chain
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_VARIABLE = re.compile(r"\$\{env\.(\w+)\}")
# What `mvn --encrypt-password` writes, and `mvnenc` with its prefix in brackets.
_ENCRYPTED = re.compile(r"(?<!\\)\{(\[[^\]]*\])?[A-Za-z0-9+/]{20,}=*\}")


@dataclass(frozen=True)
class _Route:
    url: str
    headers: dict[str, str] = field(default_factory=dict)
    proxy: str | None = None
    obstacles: list[str] = field(default_factory=list)
    """Why a login in Maven's settings could not be sent."""


def download(path: str, central: str) -> bytes:
    """Download the file at `path` from a Maven repository, and return it.

    `central` is the repository's address, unless the user has set a mirror.
    """
    route = _with_written_login(_route(central))
    folder, mark, query = route.url.partition("?")
    if not re.fullmatch(r"(https?|file):[!-~]+", route.url, re.IGNORECASE):
        raise ValueError("the mirror's URL should start with https:// and hold no spaces")
    request = urllib.request.Request(f"{folder.rstrip('/')}/{path}{mark}{query}")
    for name, value in route.headers.items():
        request.add_unredirected_header(name, value)
    proxies = dict.fromkeys(("http", "https"), route.proxy) if route.proxy else None
    opener = urllib.request.build_opener(urllib.request.ProxyHandler(proxies))
    try:
        with opener.open(request, timeout=60) as response:
            return bytes(response.read())
    except OSError as error:
        causes = route.obstacles or _usual_cause(str(error))
        raise OSError("; ".join([str(error), *causes])) from None


def _usual_cause(failure: str) -> list[str]:
    if re.search(r"(Error|failed:) 407", failure):
        return ["the proxy wants a valid login, from its <proxy> in settings.xml or https_proxy"]
    if re.search("Error 40[13]", failure):
        return [
            "the repository wants a valid login, from the <server> in settings.xml that has the "
            "mirror's id, or as user:password@ in NELP_MAVEN_URL"
        ]
    return []


def _route(central: str) -> _Route:
    for variable in ("NELP_MAVEN_URL", "DEFAULT_ARTIFACT_REPOSITORY"):
        if os.environ.get(variable):
            return _Route(os.environ[variable])
    path = Path.home() / ".m2" / "settings.xml"
    if not path.is_file():
        return _Route(central)
    try:
        settings = ElementTree.parse(path).getroot()
    except ElementTree.ParseError as error:
        raise ValueError(f"{path} is not valid XML: {error}") from None
    # A login belongs to the URL that the file gives under the same id, and never to the public one.
    mirror = next(chain(_mirrors(settings), _moved_central(settings)), None)
    url = central if mirror is None else _text(mirror, "url")
    server = None if mirror is None else _server(settings, _text(mirror, "id"))
    proxy = _proxy(settings, _with_written_login(_Route(url)).url)
    return _Route(
        url,
        {} if server is None else _headers(server),
        None if proxy is None else _proxy_url(proxy),
        [f"in {path}, {why}" for part in (server, proxy) for why in _obstacles(part)],
    )


def _with_written_login(route: _Route) -> _Route:
    """Return the download's settings with any `user:password@` moved from the URL into a header.

    urllib would take the login for part of the host's name, and print it in errors.
    """
    written = re.fullmatch(
        r"(https?://)(?![\w.-]+(?::\d+)?/)(.*?)@([\w.:\[\]-]+(?:/.*)?)", route.url, re.IGNORECASE
    )
    if written is None:
        return route
    login = _basic(unquote(written[2]) + ":" * (":" not in written[2]))
    return replace(route, url=written[1] + written[3], headers=route.headers | login)


def _mirrors(settings: Element) -> Iterator[Element]:
    mirrors = settings.findall("{*}mirrors/{*}mirror")
    for mirror in sorted(mirrors, key=lambda mirror: _text(mirror, "mirrorOf") != "central"):
        scope = {part.strip() for part in _text(mirror, "mirrorOf").split(",")}
        if scope & {"central", "*", "external:*"} and "!central" not in scope:
            yield mirror


def _moved_central(settings: Element) -> Iterator[Element]:
    """Yield the repositories that replace Maven Central in the active profiles of Maven's settings.

    They have the id "central". The last profile takes precedence.
    """
    active = {(name.text or "").strip() for name in settings.iterfind("{*}activeProfiles/*")}
    for profile in reversed(settings.findall("{*}profiles/{*}profile")):
        by_default = _text(profile, "activation/{*}activeByDefault") == "true"
        if by_default or _text(profile, "id") in active:
            repositories = profile.iterfind("{*}repositories/{*}repository")
            yield from (one for one in repositories if _text(one, "id") == "central")


def _server(settings: Element, name: str) -> Element | None:
    servers = settings.iterfind("{*}servers/{*}server")
    return next((server for server in servers if _text(server, "id") == name), None)


def _proxy(settings: Element, url: str) -> Element | None:
    """Return the first active <proxy> in Maven's settings that applies to this URL, or None.

    A proxy for HTTP also serves HTTPS, as in Maven.
    """
    target = urlsplit(url)
    found = dict[str, Element]()
    for proxy in settings.iterfind("{*}proxies/{*}proxy"):
        spared = re.split(r"\s*[|,]\s*", _text(proxy, "nonProxyHosts").lower())
        is_spared = any(fnmatch(target.hostname or "", pattern) for pattern in spared)
        if _text(proxy, "active").lower() != "false" and not is_spared:
            found.setdefault(_text(proxy, "protocol").lower() or "http", proxy)
    return found.get(target.scheme, found.get("http"))


def _proxy_url(proxy: Element) -> str:
    login = ":".join(quote(part, safe="") for part in _login(proxy))
    return f"http://{login}{'@' * bool(login)}{_text(proxy, 'host')}:{_text(proxy, 'port') or 8080}"


def _headers(server: Element) -> dict[str, str]:
    """Return the HTTP headers that log in to a server, as Maven's settings give them."""
    login = _login(server)
    properties = server.iterfind("{*}configuration/{*}httpHeaders/*")
    return (_basic(":".join(login)) if login else {}) | {
        # The error for a line break in a header would show the token.
        _text(header, "name"): " ".join(_text(header, "value").split())
        for header in properties
    }


def _login(element: Element) -> tuple[str, ...]:
    user = _text(element, "username")
    password = _text(element, "password")
    return (user, password) if (user or password) and not _ENCRYPTED.search(password) else ()


def _basic(login: str) -> dict[str, str]:
    return {"Authorization": f"Basic {base64.b64encode(login.encode()).decode()}"}


def _obstacles(element: Element | None) -> list[str]:
    if element is None:
        return []
    name = f'the {element.tag.rpartition("}")[2]} "{_text(element, "id")}"'
    unset = [v for v in _VARIABLE.findall(" ".join(element.itertext())) if v not in os.environ]
    found = [f"{name} needs the environment variable {variable}" for variable in unset]
    if _ENCRYPTED.search(_text(element, "password")):
        found.append(f"{name} has an encrypted password, which only Maven can read")
    return found


def _text(element: Element, tag: str) -> str:
    raw = element.findtext(f"{{*}}{tag}", "").strip()
    return _VARIABLE.sub(lambda name: os.environ.get(name[1], ""), raw)
