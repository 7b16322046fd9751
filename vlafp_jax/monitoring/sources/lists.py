"""The lists of addresses that stations publish: M3U, PLS, ASX and XSPF."""

import re
from urllib.parse import urljoin
from xml.etree.ElementTree import Element
from xml.sax.saxutils import unescape

from defusedxml import ElementTree

from vlafp_jax.monitoring.sources.failures import RefusedError

MALFORMED = "its playlist is malformed"

_ROOT = re.compile(rb"<(?:\w+:)?(asx|playlist|mpd)[\s>]", re.IGNORECASE)
_PLS_ENTRY = re.compile(r"^[ \t]*File\d+[ \t]*=(.+)", re.IGNORECASE | re.MULTILINE)
# ASX only looks like XML: its tags are in any case, and its ampersands are seldom escaped.
_ASX_ENTRY = re.compile(
    r"""<!--.*?(?:-->|$)|<(?:entry)?ref\s[^<>]*?href\s*=\s*["']([^"'<>]*)""",
    re.IGNORECASE | re.DOTALL,
)


def root_of(head: bytes) -> str | None:
    """`asx`, `playlist` (of XSPF) or `mpd` (of DASH), if the document is one of them."""
    found = _ROOT.search(head)
    return found[1].decode().lower() if found else None


def parse_xml(body: bytes) -> Element:
    """A document that declares entities is refused, so none can swell or name a local file."""
    try:
        return ElementTree.fromstring(body.lstrip())
    except (ElementTree.ParseError, ValueError, LookupError):
        raise RefusedError(MALFORMED) from None


def entries(body: bytes, base: str) -> list[str]:
    text, root = body.decode("utf-8-sig", errors="replace"), root_of(body)
    if root == "playlist":
        lines = [each.text or "" for each in parse_xml(body).iterfind(".//{*}track/{*}location")]
    elif root == "asx":
        lines = [unescape(each, {"&#38;": "&"}) for each in _ASX_ENTRY.findall(text)]
    else:
        lines = _PLS_ENTRY.findall(text) if "[playlist]" in text.lower() else text.splitlines()
    names = [line for line in map(str.strip, lines) if line and not line.startswith(("#", "<"))]
    try:
        return list(dict.fromkeys(urljoin(base, name) for name in names))
    except ValueError:
        raise RefusedError(MALFORMED) from None
