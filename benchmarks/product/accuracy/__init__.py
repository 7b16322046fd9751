"""Material, tools and scoring for the benchmarks that set VLAFP beside other tools."""
