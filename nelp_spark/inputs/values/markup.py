"""Reduce a comment to its writer's own words: no quotations, no markup and no escapes."""

import html
import re

import pyarrow as pa
import pyarrow.compute as pc

from nelp_spark.inputs.batches import mask

_MAY_HAVE_MARKUP = r"[<>\[\\]|&#?\w+;"
_ESCAPE, _ESCAPED = re.compile(r"\\([nrt\\])"), {"n": "\n", "r": "", "t": " ", "\\": "\\"}
_ENTITY = re.compile(r"&(?:amp;)?(#?\w+;)")
# HTML's and BBCode's quotations, with Discourse's frame around them and Matrix's copy of a parent.
_QUOTE_TAG = re.compile(
    r"<(/?)(?:blockquote|aside|mx-reply|q)(?:\s[^<>]*)?>|\[(/?)quote(?:[= ][^\[\]]*)?\]", re.I
)
_LINE_BREAK = re.compile(r"</?(?:br|p|div|li|h\d)(?:[\s/][^<>]*)?>", re.I)
_HTML_TAG = re.compile(r"</?[a-zA-Z][\w-]*(?:/|\s/|\s[^<>=]*=[^<>]*)?>")
_BBCODE_TAG = re.compile(r"\[(/?)(\w+)(?:[= ][^\[\]]*)?\]")
_LINK = re.compile(r"!?\[([^\[\]]*)\]\([^()\[\]\s]*\)")
# Not the emoticons >:( and >_<, a spoiler >!, or "more than" as in >50.
_QUOTED_LINE = re.compile(r"^[ \t]*>+(?![:;=_!<\d>]|\.<).*\n?", re.M)
_ATTRIBUTION = re.compile(r"^.{0,200} (?:wrote|said):\s{0,4}\n(?=>)", re.M)


def own_words(texts: pa.Array) -> pa.Array:
    """Return the comments without what they quote, as plain text."""
    marked = mask(pc.match_substring_regex(texts, _MAY_HAVE_MARKUP))
    if not marked.any():
        return texts
    plain = pa.array(map(_own_words, texts.filter(marked).to_pylist()), pa.string())
    return pc.replace_with_mask(texts, pa.array(marked), plain)


def _own_words(text: str) -> str:
    if "\n" not in text:  # A database's dump writes each row on one line.
        text = _ESCAPE.sub(lambda found: _ESCAPED[found[1]], text)
    # Some APIs escape their HTML as a whole, and so its entities twice.
    text = _ENTITY.sub(lambda found: html.unescape(f"&{found[1]}"), text)
    text = _HTML_TAG.sub("", _LINE_BREAK.sub("\n", _outside_quote_tags(text)))
    closed = {name.lower() for slash, name in _BBCODE_TAG.findall(text) if slash}
    text = _BBCODE_TAG.sub(lambda tag: "" if tag[2].lower() in closed else tag[0], text)
    # In an export that has lost its line breaks, nothing shows where a quotation ends.
    if "\n" in (text := text.strip()):
        text = _QUOTED_LINE.sub("", _ATTRIBUTION.sub("", text))
    return _LINK.sub(r"\1", text).strip()


def _outside_quote_tags(text: str) -> str:
    """Return the text without its quotations, which may nest. An unclosed tag quotes nothing."""
    pieces: list[str] = []
    opened, done = [], 0
    for tag in _QUOTE_TAG.finditer(text):
        pieces.append(text[done : tag.start()])
        done = tag.end()
        if not (tag[1] or tag[2]):
            opened.append(len(pieces))
        elif opened:
            del pieces[opened.pop() :]
    return "\n".join([*pieces, text[done:]])
