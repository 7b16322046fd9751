"""Benchmarks: run each with `python -m benchmarks.NAME`. The files here only declare flags."""

from vlafp_jax.moved import forward

# What a method written after the released baselines imports.
MOVED = {
    "benchmarks.workload": "benchmarks.paper.workload",
    **{
        f"benchmarks.baselines.{name}": f"benchmarks.paper.baselines.{name}"
        for name in ("amg", "hub", "method", "nafp", "trained", "vlafp")
    },
}
forward(MOVED)
