"""From files and streams to blocks of samples, and from samples to mel frames."""
