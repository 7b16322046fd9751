"""The catalogue as the server uses it: listed, searched and edited."""
