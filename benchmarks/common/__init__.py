"""What every benchmark shares: flags, result files and the tables made of them."""
