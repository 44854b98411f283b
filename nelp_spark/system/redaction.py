"""Keep secrets out of messages, logs and stored files, and control characters out of terminals."""

import re
from typing import Any

# A password may hold any character, "@" and "/" too, so this runs to the URL's last "@". A colon
# before digits and a slash is a port, except on S3, which has none.
_LOGIN = re.compile(r"(\bs3[an]?://|://(?![^\s/]*:\d+/))[^\s/:\[]*:\S*@", re.IGNORECASE)
# Over HTTP, a name with no password is a token. In Azure's paths it is a container.
_TOKEN = re.compile(r"(\bhttps?://)[^\s/]+@", re.IGNORECASE)
_PARAMETER = re.compile(
    r"([?&;](?:[\w.-]*[._-]|api|access|secret|account|client)?"
    r"(?:sig|signature|token|key|secret|password|pwd|credential|auth)=)[^\s&;\"']+",
    re.IGNORECASE,
)
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
# These settings hold a table's own cells, which must be matched as they are.
_CELLS = ("missing", "only", "means")


def redacted(text: str) -> str:
    """Return the text with the secrets of any URL in it replaced by stars."""
    text = _TOKEN.sub(r"\1***@", _LOGIN.sub(r"\1***@", text))
    return _PARAMETER.sub(r"\1***", text) if ":/" in text or "jdbc:" in text else text


def without_secrets(content: Any) -> Any:
    """Return a copy of nested dictionaries and lists, with the secrets in any URL starred out."""
    if isinstance(content, dict):
        return {k: v if k in _CELLS else without_secrets(v) for k, v in content.items()}
    if isinstance(content, list):
        return [without_secrets(value) for value in content]
    return redacted(content) if isinstance(content, str) else content


def printable(text: str) -> str:
    """Return the text with its control characters as escape codes, so no terminal acts on them."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def safe_message(text: str) -> str:
    """Return a message that is safe to print: secrets are hidden, and control characters escaped.

    Line breaks are kept.
    """
    return "\n".join(map(printable, redacted(text).split("\n")))
