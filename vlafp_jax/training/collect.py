"""The released name of `python -m vlafp_jax.corpus_builder`."""

import runpy

if __name__ == "__main__":
    runpy.run_module("vlafp_jax.corpus_builder", run_name="__main__", alter_sys=True)
