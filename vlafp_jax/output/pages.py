"""Self-contained HTML pages: a template, its script, and the data that the script draws."""

import base64
import hashlib
import json
from importlib import resources
from string import Template


def render(name: str, data: object) -> str:
    script = _asset("common.js") + _asset(f"{name}.js")
    return Template(_asset(f"{name}.html")).substitute(
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Without "<", no name can close the element that holds it.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return (resources.files("vlafp_jax.output") / "page" / name).read_text(encoding="utf-8")
