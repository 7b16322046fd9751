"""Clips, broadcasts, verdicts and false matches: VLAFP, and audfprint2 and Olaf beside it.

Example:
    python -m benchmarks.accuracy --corpus_dir=CORPUS --data_dir=DIR --split=development \\
        --tools=vlafp --sections=top1,airings --clips=40 --airings=20 --keep

docs/benchmarks.md describes the sections. Runs on the same audio merge into one result file.
"""

from benchmarks.common import command
from benchmarks.paper.setup_flags import define_setup_flags
from benchmarks.product.accuracy.run import SECTIONS, main
from benchmarks.product.accuracy.trial import Sizes

if __name__ == "__main__":
    define_setup_flags("data_dir", "seed")
    command.define_result_flags("accuracy", methods=None)
    command.define("corpus_dir", "", "Holds SPLIT/music, SPLIT/speech and SPLIT/songs.")
    command.define("split", "test", "Or development, which has the train noise and rooms.")
    command.define("music_dirs", "", "Comma-separated folders of music.")
    command.define("songs_dir", "", "A folder of songs with vocals.")
    command.define("speech_dir", "", "A folder of speech; with no corpus, LibriSpeech's test set.")
    command.define(
        "filler_dir", "", "Fills large catalogues; by default, the corpus's train split."
    )
    command.define("leave_out", "", "Files, without suffix, that are versions of others.")
    command.define("sections", "", f"Comma-separated; by default {', '.join(SECTIONS)}.")
    command.define("rows", "", "Only the clips whose ROW/KIND holds one of these, split by ';'.")
    command.define("tools", "vlafp,audfprint,audfprint-dense", "Comma-separated.")
    command.define("olaf", "", "The path of Olaf's core program, olaf_core; adds it to --tools.")
    command.define("weights", "", "VLAFP's weights; by default, the shipped ones.")
    command.define("label", "VLAFP", "VLAFP's column, to set other weights beside the shipped.")
    command.define("threshold", -1.0, "VLAFP's threshold; if negative, its default.")
    command.define("wide", False, "Run `monitor` with its wide range.")
    command.define("clips", 400, "Clips of each kind, in each row.")
    command.define("airings", 120, "Airings in each row.")
    command.define("hours", Sizes.hours, "Of unrelated broadcast.")
    command.define("catalog_hours", "1,10,100", "The sizes of the growth section.")
    command.define("peer_share", 1.0, "The share of all that which the slower peers are given.")
    command.define("work_dir", "runs/accuracy", "For the queries and catalogues: several GB.")
    command.define("keep", False, "Keep them for the next run.")
    command.define("prepare", False, "Only make the queries, and keep them.")
    command.run(main)
