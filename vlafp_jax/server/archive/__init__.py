"""The stations' kept sound, and the searches of it."""
