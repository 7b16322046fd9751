"""Fill BENCHMARKS.md's tables from the result files."""

import argparse
import re
from pathlib import Path
from typing import Any

from benchmarks.common.results import RESULTS_DIR, ROOT, Table, read_result

_BLOCK = re.compile(r"(<!-- table ([\w-]+)(?:\.([\w-]+))? -->\n).*?(<!-- end -->)", re.DOTALL)


def fill(document: str, folder: Path = RESULTS_DIR) -> str:
    def block(match: re.Match[str]) -> str:
        opening, name, key, closing = match.groups()
        return f"{opening}{_render(read_result(name, folder), name, key)}\n{closing}"

    return _BLOCK.sub(block, document)


def _render(result: dict[str, Any] | None, name: str, key: str | None) -> str:
    tables = [t for k, t in result["tables"].items() if key in (None, k)] if result else []
    if not result or not tables:
        return "Not run."
    machine = result["hardware"]
    cores = f"{machine['cores']} core{'s' * (machine['cores'] != 1)} of {machine['cpu']}"
    source = (
        f"<sub>[{name}.json](benchmarks/results/{name}.json), seed {result['seed']}, "
        f"{', '.join([cores, *machine['accelerators']])}</sub>"
    )
    return "\n\n".join([*(Table(**table).markdown() for table in tables), source])


def main() -> None:
    parser = argparse.ArgumentParser(description="Fill BENCHMARKS.md from the result files.")
    parser.add_argument("--check", action="store_true", help="fail if it is out of date")
    parser.add_argument("--results_dir", type=Path, default=RESULTS_DIR)
    parser.add_argument("--document", type=Path, default=ROOT / "BENCHMARKS.md")
    options = parser.parse_args()
    before = options.document.read_text(encoding="utf-8")
    after = fill(before, options.results_dir)
    if after != before:
        if options.check:
            raise SystemExit(f"{options.document}: out of date; run python -m benchmarks.tables")
        options.document.write_text(after, encoding="utf-8")
