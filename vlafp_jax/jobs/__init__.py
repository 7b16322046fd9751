"""What the commands and the Python API do, apart from parsing and printing."""
