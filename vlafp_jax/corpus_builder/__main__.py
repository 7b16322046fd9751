"""Build the corpus that a manifest describes, or resume building it.

Example:
    python -m vlafp_jax.corpus_builder --manifest=configs/corpus.toml --sources=DIR --out=DIR
"""

from pathlib import Path

from absl import flags

from vlafp_jax import program

_MANIFEST = flags.DEFINE_string("manifest", None, "Such as configs/corpus.toml.", required=True)
_SOURCES = flags.DEFINE_list("sources", None, "Folders that hold the sources.", required=True)
_OUT = flags.DEFINE_string("out", None, "The corpus's folder.", required=True)


def main() -> None:
    from vlafp_jax.corpus_builder.build import build_corpus

    places = [Path(place) for place in _SOURCES.value]
    hours = build_corpus(Path(_MANIFEST.value), places, Path(_OUT.value))
    for folder, amount in hours.items():
        print(f"{amount:6.2f} h  {folder}")


if __name__ == "__main__":
    program.run(main)
