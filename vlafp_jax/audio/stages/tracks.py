"""Choosing one of a container's sound tracks."""

from collections.abc import Sequence
from typing import NamedTuple

from vlafp_jax.errors import AudioError, ConfigError

TrackChoice = int | str | None  # a number from 1, a language, or None for the default

# Files name a language with three letters, in either of two spellings, and playlists with two.
_LANGUAGES = """
    ar/ara bg/bul bn/ben ca/cat cs/ces/cze cy/cym/wel da/dan de/deu/ger el/ell/gre en/eng es/spa
    et/est eu/eus/baq fa/fas/per fi/fin fr/fra/fre ga/gle he/heb hi/hin hr/hrv hu/hun id/ind
    is/isl/ice it/ita ja/jpn ko/kor lt/lit lv/lav ms/msa/may nl/nld/dut no/nor pl/pol pt/por
    ro/ron/rum ru/rus sk/slk/slo sl/slv sr/srp sv/swe sw/swa ta/tam th/tha tl/tgl tr/tur uk/ukr
    ur/urd vi/vie zh/zho/chi"""
_TWO_LETTERS = {code: codes[:2] for codes in _LANGUAGES.split() for code in codes.split("/")}


class Offer(NamedTuple):
    """What is known of a track before it is read."""

    language: str | None
    is_default: bool


def as_track(choice: TrackChoice) -> TrackChoice:
    """A user's choice, checked, with digits taken as a number."""
    if isinstance(choice, str) and choice.isdecimal():
        choice = int(choice)
    is_language = isinstance(choice, str) and choice[:1].isalpha()
    if choice is None or is_language or (isinstance(choice, int) and choice >= 1):
        return choice
    raise ConfigError(f"{choice!r} is not a track; give a number from 1, or a language such as en")


def choose_track(offers: Sequence[Offer], wanted: TrackChoice, name: str) -> int:
    """The index of the wanted track. Among several that fit, the one flagged as default."""
    fitting = [
        index
        for index, offer in enumerate(offers)
        if wanted in (None, index + 1) or (isinstance(wanted, str) and _speaks(offer, wanted))
    ]
    if not fitting:
        listed = ", ".join(
            f"{number} ({offer.language or 'no language'})"
            for number, offer in enumerate(offers, start=1)
        )
        raise AudioError(f"{name}: has no sound track {wanted}; choose from {listed}")
    return max(fitting, key=lambda index: offers[index].is_default)


def _speaks(offer: Offer, language: str) -> bool:
    (have, have_region), (want, want_region) = map(_split, (offer.language or "", language))
    return have == want and (have_region == want_region or not (have_region and want_region))


def _split(tag: str) -> tuple[str, str]:
    language, _, region = tag.lower().partition("-")
    return _TWO_LETTERS.get(language, language), region
