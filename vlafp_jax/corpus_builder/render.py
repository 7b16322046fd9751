"""Pop arrangements from MIDI scores: other instruments for each part, a bass line and drums."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from vlafp_jax.datasets.collection import stable_hash
from vlafp_jax.errors import DatasetError

# No reverberation or chorus, and few voices: rendering is then some 300 times real time.
_OPTIONS = "-niq -R0 -C0 -Traw -Ofloat -z4096 -osynth.polyphony=24 -osynth.dynamic-sample-loading=1"
_BYTES_A_SAMPLE = 8  # two channels of float32
_TICKS_A_SECOND = 960  # MIDI's default tempo, at 480 ticks a beat
_BASS_CHANNEL, _DRUM_CHANNEL = 8, 9
# General MIDI programs, leaving out the effects.
_LEADS = (*range(32), *range(40, 47), *range(52, 55), *range(56, 88), 52, 53, 54, 85)
_CHORDS = (*range(8), *range(16, 31), 46, 48, 49, 50, 61, 62, 81, 89, 90)
_KITS = (0, 8, 16, 24, 25, 32)
# The chance of each drum on each sixteenth of a bar.
_DRUM_CHANCES = {
    36: [1, 0, 0.1, 0.2, 0.3, 0, 0.3, 0.2, 0.8, 0, 0.4, 0.1, 0.3, 0, 0.2, 0.1],
    38: [0, 0, 0, 0.1, 0.9, 0, 0, 0.1, 0, 0.1, 0, 0, 0.9, 0, 0.1, 0.1],
    42: [0.9, 0.3] * 8,
    46: [0, 0, 0.15, 0] * 4,
}


class Note(NamedTuple):
    start: float
    end: float
    channel: int
    key: int
    velocity: int


def render(path: Path, seconds: float, sample_rate: int) -> np.ndarray:
    """An excerpt of the score, played by FluidSynth. The file's name decides every choice."""
    if not shutil.which("fluidsynth"):
        raise DatasetError(
            f"{path}: MIDI needs fluidsynth and a General MIDI sound font; install them"
        )
    rng = np.random.default_rng(stable_hash(path.name))
    notes, beat = _read(path)
    first = rng.uniform(0, max(0, max(note.end for note in notes) - seconds - 10))
    first = min(note.start for note in notes if note.start >= first)
    notes = [
        note._replace(start=note.start - first, end=note.end - first)
        for note in notes
        if first <= note.start < first + seconds
    ]
    programs = {channel: rng.choice(_LEADS if channel < 2 else _CHORDS) for channel in range(8)}
    programs |= {_BASS_CHANNEL: rng.integers(32, 40), _DRUM_CHANNEL: rng.choice(_KITS)}
    if rng.random() < 0.85:
        notes += [*_bass(notes), *_drums(beat, seconds, rng)]
    return _play(notes, programs, path, seconds, sample_rate)


def _read(path: Path) -> tuple[list[Note], float]:
    """The notes, and the seconds in a beat."""
    import mido

    held: dict[tuple[int, int], tuple[float, int]] = {}
    notes, now, beat = [], 0.0, 0.5
    try:
        for message in mido.MidiFile(path):
            now += message.time
            if message.type == "set_tempo":
                beat = message.tempo / 1e6
            elif message.type in ("note_on", "note_off"):
                voice = message.channel, message.note
                if voice in held:
                    start, velocity = held.pop(voice)
                    notes.append(Note(start, now, *voice, velocity))
                if message.type == "note_on" and message.velocity:
                    held[voice] = now, message.velocity
    except (EOFError, OSError, ValueError) as error:
        raise DatasetError(f"{path}: not a MIDI file ({error}); exclude it") from error
    if not notes:
        raise DatasetError(f"{path}: holds no notes; exclude it")
    return notes, beat


def _bass(notes: list[Note]) -> list[Note]:
    return [
        note._replace(channel=_BASS_CHANNEL, key=note.key - 12)
        for note in notes
        if 40 <= note.key < 50
    ]


def _drums(beat: float, seconds: float, rng: np.random.Generator) -> Iterator[Note]:
    pattern = {key: rng.random(16) < chances for key, chances in _DRUM_CHANCES.items()}
    force = rng.integers(70, 115)
    for step, start in enumerate(np.arange(0, seconds, max(beat, 0.3) / 4)):
        for key, hits in pattern.items():
            if hits[step % 16] != (rng.random() < 0.03):
                yield Note(
                    start, start + 0.05, _DRUM_CHANNEL, key, int(force + rng.integers(-12, 12))
                )


def _play(
    notes: list[Note], programs: dict[int, int], source: Path, seconds: float, sample_rate: int
) -> np.ndarray:
    import mido

    events = [(note.start, note.channel, note.key, note.velocity) for note in notes]
    events += [(max(note.end, note.start + 0.01), note.channel, note.key, 0) for note in notes]
    track = mido.MidiTrack(
        mido.Message("program_change", channel=channel, program=int(program))
        for channel, program in programs.items()
    )
    now = 0
    for time, channel, key, velocity in sorted(events):
        wait = round(time * _TICKS_A_SECOND) - now
        track.append(
            mido.Message("note_on", channel=channel, note=key, velocity=int(velocity), time=wait)
        )
        now += wait
    with tempfile.TemporaryDirectory() as scratch:
        score = Path(scratch, "score.mid")
        mido.MidiFile(tracks=[track]).save(score)
        command = ["fluidsynth", *_OPTIONS.split(), f"-r{sample_rate}", "-F-", str(score)]
        # FluidSynth plays for as long as any note rings, which may be for ever.
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as player:
            assert player.stdout
            sound = player.stdout.read(int(seconds * sample_rate) * _BYTES_A_SAMPLE)
            player.kill()
    samples = np.frombuffer(sound, np.float32, len(sound) // _BYTES_A_SAMPLE * 2)
    if not samples.any():
        raise DatasetError(
            f"{source}: fluidsynth played nothing; install a General MIDI sound font"
        )
    return samples.reshape(-1, 2).mean(axis=1)
