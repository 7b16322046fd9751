"""Prints a batch's loss and gradients, computed over this process's share of the devices.

Arguments: audio folder, devices in this process, then port and rank to join a second process.
"""

import json
import sys

import jax

jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", int(sys.argv[2]))
if len(sys.argv) > 3:
    address = f"127.0.0.1:{sys.argv[3]}"
    jax.distributed.initialize(
        address,
        num_processes=2,
        process_id=int(sys.argv[4]),
        coordinator_bind_address=address,
        cluster_detection_method="deactivate",
    )


def loss_and_gradients(audio_dir):
    import numpy as np
    import optax

    from tests.small import small_recipe
    from vlafp_jax.training.batches import BatchMaker
    from vlafp_jax.training.learner import VlafpLearner
    from vlafp_jax.training.sources import load_sources
    from vlafp_jax.training.step import TrainState, copy_to_devices, make_step, split_over_devices

    config = small_recipe(audio_dir, "unused")
    batch = BatchMaker(config, load_sources(config).training, row_multiple=4).batch(0)
    learner, descent = VlafpLearner(config), optax.sgd(1.0)
    before = jax.device_get(jax.jit(learner.init)(jax.random.key(0), batch))
    state = copy_to_devices(TrainState(before, descent.init(before)))
    placed = split_over_devices(batch)
    after, loss = make_step(learner, descent, 0)(state, placed, 0)
    steps = jax.tree.leaves(jax.tree.map(np.subtract, before, jax.device_get(after.params)))
    return {
        "shares": len(batch.labels) // len(placed.labels.addressable_data(0)),
        "loss": float(loss),
        "gradients": np.concatenate([step.ravel() for step in steps]).tolist(),
    }


print(json.dumps(loss_and_gradients(sys.argv[1])))
