"""The encoder folded for inference, which the commands run. `model.encoder` is its reference."""
