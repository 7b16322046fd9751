"""The encoder, its packed input and its weights on disk.

Read `encoder` and `layers` beside the paper's section 3.1. `fast` is the same function, rearranged.
"""
