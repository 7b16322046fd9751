"""The encoder, its packed input and its weights on disk."""
