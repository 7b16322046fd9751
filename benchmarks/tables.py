"""Fill the tables of BENCHMARKS.md and docs/ from the result files.

    python -m benchmarks.tables [--check]

`<!-- table NAME.KEY -->` takes table KEY of results/NAME.json, and `<!-- table NAME -->` all of
that file's tables. `<!-- end -->` closes either.
"""

from benchmarks.common.tables import main

if __name__ == "__main__":
    main()
