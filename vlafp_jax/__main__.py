"""`python -m vlafp_jax` is the `vlafp` command."""

import sys

from vlafp_jax.cli import main

if __name__ == "__main__":
    sys.exit(main())
