"""Training: corpus, augmentation, batches, loss, loop and checkpoints."""
