"""VLAFP beside audfprint2 and Olaf: clips, false matches and broadcasts, at default thresholds.

Example:
    python -m benchmarks.accuracy --data_dir=DIR --music_dirs=DIR/songs,MORE --tools=vlafp
"""

from benchmarks.common import command
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.product.accuracy.run import main

if __name__ == "__main__":
    define_setup_flags("data_dir", "seed")
    command.define_result_flags("accuracy", methods=None)
    command.define("music_dirs", "", "Comma-separated folders of music.")
    command.define("speech_dir", "", "A folder of speech; by default, LibriSpeech's test set.")
    command.define("leave_out", "", "Music files, without suffix, that are versions of others.")
    command.define("split", "test", "Of the noise and impulse responses; train, for tuning.")
    command.define("tools", "vlafp,audfprint,audfprint-dense", "Comma-separated.")
    command.define("olaf", "", "The path of Olaf's core program, olaf_core; adds it to --tools.")
    command.define("weights", "", "VLAFP's weights; by default, the shipped ones.")
    command.define("clips", 400, "Clips of each kind, in each row.")
    command.define("airings", 120, "Airings of each kind, in each broadcast.")
    command.define("hours", 6.0, "Of unrelated broadcast.")
    command.define("peer_share", 1.0, "The share of all that which the slower peers are given.")
    command.define("work_dir", "runs/accuracy", "For the clips and broadcasts: about 2 GB.")
    command.define("keep", False, "Keep them for the next run.")
    command.run(main)
