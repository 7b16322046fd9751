"""DASH as packagers write it: every second is heard or in a gap, exactly once."""

import itertools
import re
import time
from datetime import UTC, datetime

import av
import numpy as np
import pytest

from tests.media import add_track, mux_sound
from tests.monitoring.counting import GAP, counting, tones
from tests.monitoring.test_hls import hear
from vlafp_jax.monitoring.sources.dash import Manifest

pytestmark = pytest.mark.usefixtures("hurried")

TEMPLATE = 'initialization="$RepresentationID$" media="$RepresentationID$-$Number%03d$"'


def manifest(*periods, **attributes):
    listed = " ".join(f'{name}="{value}"' for name, value in attributes.items())
    return (
        f'<?xml version="1.0"?><!-- {"notes " * 99}-->'
        f'<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {listed}>{"".join(periods)}</MPD>'
    ).encode()


def live(began, *periods, **attributes):
    start = datetime.fromtimestamp(began, UTC).isoformat()
    return manifest(*periods, type="dynamic", availabilityStartTime=start, **attributes)


def group(name="a", timing='duration="2"', timeline="", about=""):
    timeline = timeline and f"<SegmentTimeline>{timeline}</SegmentTimeline>"
    return (
        f'<AdaptationSet mimeType="audio/mp4" {about}>'
        f"<SegmentTemplate {TEMPLATE} {timing}>{timeline}</SegmentTemplate>"
        f'<Representation id="heavy" bandwidth="9"/><Representation id="{name}" bandwidth="1"/>'
        "</AdaptationSet>"
    )


def period(*groups, about=""):
    return f"<Period {about}>{''.join(groups)}</Period>"


def files(name, first, last, rate=16_000):
    """A header, and segments of 2 s."""
    data = counting(first, last, "fmp4", rate, frag_duration="1980000")
    cuts = [0, *(found.start() - 4 for found in re.finditer(b"moof", data)), len(data)]
    header, *parts = (data[start:end] for start, end in itertools.pairwise(cuts))
    count = (last - first) // 2
    parts[count - 1 :] = [b"".join(parts[count - 1 :])]
    return {name: header} | {f"{name}-{n:03}": part for n, part in enumerate(parts, start=1)}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_timeline": "0"},
        {"use_template": "0"},
        {"single_file": "1"},
        {"media_seg_name": "$Time$.m4s", "avoid_negative_ts": "make_zero"},
        {"dash_segment_type": "webm"},
    ],
    ids=["timeline", "numbers", "list", "byte ranges", "times", "webm"],
)
def test_what_ffmpeg_packages(tmp_path, options):
    samples, codec = tones(0, 7), "libopus" if "webm" in options.values() else "aac"
    with av.open(tmp_path / "live", "w", "dash", {"seg_duration": "2"} | options) as container:
        mux_sound(container, add_track(container, samples, 16_000, codec), samples, 16_000)
    written = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    log = hear(written.pop("live"), **written)
    assert (log.error, log.heard) == (None, [*range(7)])


def test_periods_languages_and_one_file_for_all():
    pictures = '<AdaptationSet mimeType="video/mp4"><Representation id="v"/></AdaptationSet>'
    advert = '<AdaptationSet contentType="audio"><Representation><BaseURL>ad</BaseURL>'
    advert += "<SegmentBase/></Representation></AdaptationSet>"
    text = manifest(
        period(pictures, group("en", about='lang="en"'), group("de", about='lang="de"')),
        period("<BaseURL>ads/</BaseURL>", advert, about='start="PT4S" duration="PT2S"'),
        period(group("b")),
        mediaPresentationDuration="PT8S",
    )
    served = files("en", 0, 4) | files("de", 10, 14) | files("b", 30, 32, 44_100)
    served["ads/ad"] = counting(20, 22, "fmp4")
    assert hear(text, **served).heard == [0, 1, 2, 3, 20, 21, 30, 31]
    assert hear(text, options={"track": "ger"}, **served).heard == [10, 11, 12, 13, 20, 21, 30, 31]
    assert "choose from 1 (en), 2 (de)" in hear(text, options={"track": "fr"}).error


def window(first, count):
    timeline = f'<S t="{2 * first}" d="2" r="{count - 1}"/>'
    return period(group(timing=f'startNumber="{first + 1}"', timeline=timeline))


def test_a_live_timeline_is_dated_and_loses_only_what_left_the_window():
    began = time.time() - 100
    loads = [live(began, window(first, 2)) for first in (0, 0, 1)]
    log = hear(*loads, 503, live(began, window(5, 2)), manifest(window(6, 2)), **files("a", 0, 16))
    assert (log.error, log.heard) == (None, [*range(6), GAP, *range(10, 16)])
    np.testing.assert_allclose(log.spans, [(6, 10)], atol=0.2)
    assert "503" in log.gaps[0].reason
    assert log.utc(13) == pytest.approx(began + 13, abs=0.2)


def test_a_template_gives_what_the_clock_says_is_there():
    reader, text = Manifest(None, "tv"), live(1e9, period(group()), timeShiftBufferDepth="PT10S")
    day, later = (reader.read(text, "http://a/", 1e9 + now).segments for now in (86_401, 86_431))
    assert [each.media.url for each in day[-2:]] == ["http://a/a-43198", "http://a/a-43199"]
    assert (len(day), day[-1].date) == (4, 1e9 + 86_396)
    assert later[-1].number - day[-1].number == 15


def test_the_servers_clock_times_a_template_when_ours_is_wrong():
    def answer(request):
        request.date_time_string = lambda: "Sun, 09 Sep 2001 01:46:47 GMT"  # 1e9 + 7
        request.download(live(1e9, period(group())))

    over = manifest(period(group()), mediaPresentationDuration="PT6S")
    assert hear(answer, over, **files("a", 0, 6)).heard == [*range(6)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (manifest(period(group().replace("<Seg", "<ContentProtection/><Seg"))), "DRM"),
        (manifest(period()), "names no sound"),
        (manifest(period(group(timing='duration="0"'))), "malformed"),
        (manifest(period(group())), "malformed"),  # It has no end.
        (manifest(period(group()), mediaPresentationDuration="P9999D"), "over 200,000 segments"),
        (manifest(period(group()))[:-9], "malformed"),
        (b'<!DOCTYPE MPD [<!ENTITY e SYSTEM "file:///none">]><MPD>&e;</MPD>', "malformed"),
    ],
    ids=["DRM", "mute", "zero", "endless", "huge", "cut", "entity"],
)
def test_what_cannot_be_followed_is_refused_by_name(text, cause):
    assert cause in hear(text, options={"retry_seconds": 0}).error


def test_a_manifest_never_reaches_a_local_file(tmp_path):
    for name, data in files("a", 0, 2).items():
        (tmp_path / name).write_bytes(data)
    base = f"<BaseURL>{tmp_path.as_uri()}/</BaseURL>"
    log = hear(manifest(base, period(group()), mediaPresentationDuration="PT2S"))
    assert "not http" in log.error
    assert not log.blocks
