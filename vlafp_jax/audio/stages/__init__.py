"""The way from bytes to samples: open, demux, decode, mix. Each imports only earlier ones."""
