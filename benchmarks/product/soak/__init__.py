"""`vlafp monitor` against stations that splice, stall, drop out and restart."""
