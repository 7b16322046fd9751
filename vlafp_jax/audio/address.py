"""Stream addresses, and how to show them without their secrets."""

import re

STANDARD_INPUT = "-"

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_HOST_AND_PORT = re.compile(r"(\[[^\]]*\]|[^:]*)(:\d*)?")
_SECRET_NAME = re.compile(
    "pass|pw|pin|tok|secret|key|auth|sig|cred|jwt|hdn|sess|code", re.IGNORECASE
)
# Any parameter may be a secret. Only these, which tell stations apart, may show a word.
_PLAIN_NAME = re.compile(
    "station|channel|stream|mount|format|type|codec|bitrate|quality|lang", re.IGNORECASE
)
_PLAIN_WORD = re.compile(r"/?[a-z._-]{1,20}\d{0,4}|\d{1,6}", re.IGNORECASE)
_TOO_SHORT_FOR_A_SECRET = 3
_PARAMETER = re.compile(r"(?<=[?&#])(?:([^=&#]*)=)?([^&#]+)")
_IN_PATH = re.compile(r"(?<==)[^/]+|eyJ[\w.-]{16,}|[A-Za-z0-9]{32,}")


def is_address(source: object) -> bool:
    return isinstance(source, str) and _SCHEME.match(source) is not None


def redact(text: str) -> str:
    """`text` with whatever could be a secret in its address, if it has one, replaced by `***`."""
    scheme = _SCHEME.search(text)
    if scheme is None:
        return text
    head, rest = text[: scheme.end()], text[scheme.end() :]
    authority = re.split("[/?#]", rest, maxsplit=1)[0]
    # Passwords are often typed unescaped, so when in doubt hide up to the last "@".
    if "@" in rest and ("@" in authority or not _HOST_AND_PORT.fullmatch(authority)):
        login, _, rest = rest.rpartition("@")
        head += f"{login.partition(':')[0]}:***@" if ":" in login else "***@"
    path = re.split("[?#]", rest, maxsplit=1)[0]
    host, slash, within = path.partition("/")
    parameters = _PARAMETER.sub(_mask, rest[len(path) :])
    return head + host + slash + _IN_PATH.sub("***", within) + parameters


def _mask(parameter: re.Match[str]) -> str:
    name, value = parameter[1], parameter[2]
    if name is None or not value.strip("="):  # a bare token, perhaps with Base64's padding
        return parameter[0] if len(parameter[0]) <= _TOO_SHORT_FOR_A_SECRET else "***"
    if _SECRET_NAME.search(name) and not _PLAIN_NAME.fullmatch(name):
        return f"{name}=***"
    is_plain = _PLAIN_NAME.fullmatch(name) and _PLAIN_WORD.fullmatch(value)
    return parameter[0] if is_plain or len(value) <= _TOO_SHORT_FOR_A_SECRET else f"{name}=***"
