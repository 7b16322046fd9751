"""`vlafp serve`, measured from outside its process."""
