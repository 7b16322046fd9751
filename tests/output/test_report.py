"""The HTML report, in a real browser."""

import base64
import os
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy.signal import correlate

from tests.output.test_output import AIRING, ALTERED, GAP, NOON
from tests.reconcile import logs
from tests.studio import RATE, enter_studio, programme, run_command, spot
from vlafp_jax import Catalog
from vlafp_jax.audio.decode import load_audio
from vlafp_jax.monitoring.events import Progress
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.output import report as report_module
from vlafp_jax.output.reconciliation import reconciliation_page
from vlafp_jax.output.report import Report
from vlafp_jax.reconcile import RESULT_FIELDS, totals
from vlafp_jax.records import Label


@pytest.fixture
def visit(browser):
    """Opens a page offline, and fails the test if it errs or asks for anything else."""
    page, trouble = browser.new_page(offline=True), []
    page.on("pageerror", trouble.append)
    page.on("console", lambda message: trouble.append(message.text))
    page.on(
        "request",
        lambda request: request.url.startswith(("file:", "data:")) or trouble.append(request),
    )

    def visit(path):
        page.goto(Path(path).resolve().as_uri())
        return page

    yield visit
    page.close()
    assert trouble == []


def column(page, table, number):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_inner_texts()


def test_a_real_run(visit, tmp_path_factory, tmp_path, monkeypatch, capsys):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    sources = ("broadcast.wav", "clip.wav", "missing.wav")
    run_command(capsys, "monitor", "catalog", *sources, "--report", "r.html")
    page = visit("r.html")
    assert page.locator(".source").count() == 3
    assert "missing.wav: no such file" in page.inner_text(".failure")
    counts = zip(column(page, "references", 1), column(page, "references", 2), strict=True)
    assert dict(counts) == {"b.wav": "2", "a.wav": "1", "c.wav": "0"}
    assert page.locator("#airings svg").first.locator("circle").count() > 3

    track, mark = (page.locator(part).first.bounding_box() for part in (".track", ".track button"))
    assert (mark["x"] - track["x"]) / track["width"] == pytest.approx(5 / 34, abs=0.02)

    page.click("#airings th:has-text('Start')")
    assert column(page, "airings", 1) == ["b.wav", "a.wav", "b.wav"]
    page.click("#airings th:has-text('Start')")
    assert column(page, "airings", 2) == ["broadcast.wav", "broadcast.wav", "clip.wav"]
    page.fill("#filter", "B.WAV clip")
    assert column(page, "airings", 2) == ["clip.wav"]
    page.locator(".track button").first.click()
    assert page.inner_text(".chosen td") == "a.wav"

    page.evaluate("player.ontimeupdate = () => player.currentTime && (player.dataset.heard = 1)")
    page.click(".chosen .play")
    page.wait_for_selector("#player[data-heard]", state="attached")
    Path("excerpt.mp3").write_bytes(base64.b64decode(page.evaluate("player.src").partition(",")[2]))
    where = np.argmax(
        correlate(load_audio("broadcast.wav", RATE), load_audio("excerpt.mp3", RATE), "valid")
    )
    assert where / RATE == pytest.approx(5, abs=0.6)


@pytest.mark.parametrize(
    "name", ["</script><img src=x onerror=alert(1)>", "<!--<script>\"'&amp; $data", "__proto__"]
)
def test_names_stay_text(visit, tmp_path, name):
    report = Report(tmp_path / "r.html", catalog=name, threshold=0.5)
    report.add(replace(AIRING, query=name, reference=name, metadata={name: name}))
    report.add(replace(GAP, query=name, reason=name))
    report.write([Progress(name, 100.0, NOON, failure=name)], [name])
    page = visit(tmp_path / "r.html")
    assert (
        column(page, "airings", 1)
        == column(page, "references", 1)
        == column(page, "gaps", 5)
        == [name]
    )
    assert page.locator("img").count() == 0
    assert page.locator(".track .gap").count() == 1


def test_verdicts_spans_and_metadata_are_drawn(visit, tmp_path):
    report = Report(tmp_path / "r.html", catalog="spots", threshold=0.5)
    report.add(ALTERED)
    report.write([Progress(AIRING.query, 100.0, NOON)], [Label("new.wav", "r", {"title": "New"})])
    page = visit(tmp_path / "r.html")
    assert column(page, "airings", 6) == ["altered"]
    assert column(page, "references", 5) == ["1", "0"]
    assert column(page, "references", 7) == ["advertiser: Acme", "title: New"]
    bar = page.locator("#airings .heard").bounding_box()
    for kind, start in (("missing", 0), ("different", 0.75)):
        box = page.locator(f"#airings .{kind}").bounding_box()
        drawn = ((box["x"] - bar["x"]) / bar["width"], box["width"] / bar["width"])
        assert drawn == pytest.approx((start, 0.25), abs=0.02)


def test_a_reconciliation_is_in_local_time_and_can_be_filtered(visit, tmp_path):
    name = "</script><img src=x onerror=alert(1)>"
    booked = dict.fromkeys(RESULT_FIELDS) | {"reference": name, "booked_start": NOON.isoformat()}
    results = [booked | {"status": status} for status in ("aired", "missed", "missed")]
    text = reconciliation_page(results, totals(results), schedule=name, timezone="Asia/Tokyo")
    (tmp_path / "r.html").write_text(text, encoding="utf-8")
    page = visit(tmp_path / "r.html")
    assert page.locator("#spots td").all_inner_texts() == [name, "any", *"3100200"]
    page.fill("#filter", "missed")
    assert column(page, "bookings", 4) == ["2026-03-02 21:00:00"] * 2


def place_in(sound, button):
    """Where in `sound` the excerpt that a button plays begins, and its length, in seconds."""
    button.click()
    Path("x.mp3").write_bytes(
        base64.b64decode(button.page.evaluate("player.src").partition(",")[2])
    )
    excerpt = load_audio("x.mp3", RATE)
    padded = np.pad(sound, RATE)
    return np.argmax(correlate(padded, excerpt, "valid")) / RATE - 1, len(excerpt) / RATE


def test_a_client_s_report_plays_both_sides_and_fits_a_phone(
    visit, tmp_path_factory, tmp_path, monkeypatch, capsys
):
    enter_studio(tmp_path_factory, tmp_path, monkeypatch)
    with Catalog("catalog") as catalog:
        catalog.add(spot("a")[RATE : 6 * RATE], name="a-short", sample_rate=RATE)
        ids = {each.name: each.reference_id for each in catalog.references()}
    played = [
        logs.play(name, clock, "broadcast.wav", seconds=8, reference_id=ids[name], query_start=at)
        for name, clock, at in (("a-short", "07:00", 20), ("b.wav", "07:01", 5))
    ]
    Path("log.json").write_text(logs.as_json(played))
    Path("s.csv").write_text(
        "spot,time,Order,spots\na,2026-03-02 7:00,X1,1\na,2026-03-03 7:00,X2,3"
    )
    flags = ("--catalog", "catalog", "--booked-only", "--report", "r.html")
    assert run_command(capsys, "reconcile", "s.csv", "log.json", *flags).status == 0
    assert "b.wav" not in Path("r.html").read_text()
    page = visit("r.html")
    assert column(page, "bookings", 1) == ["not in log", "not in log \u00d73", "unbooked"]
    assert column(page, "by-spot", 9)[0] == "0\u2013100%"
    assert "Missed" not in page.inner_text("body")
    assert (
        column(page, "bookings", 9)[0]
        == "Wrong copy: a-short played on broadcast.wav at 2026-03-02 07:00:00\nOrder: X1"
    )
    assert page.locator("#by-day td").all_inner_texts()[:6] == [
        "2026-03-02",
        "a.wav",
        "any",
        "0/1",
        "0/3",
        "",
    ]
    aired, booked = page.locator("#disputes .play").all()
    assert place_in(load_audio("broadcast.wav", RATE), aired) == pytest.approx((20, 8), abs=0.3)
    assert place_in(spot("a"), booked) == pytest.approx((0, 8), abs=0.3)
    page.set_viewport_size({"width": 360, "height": 740})
    widths = page.locator(".scroll, html").evaluate_all("all => all.map(each => each.scrollWidth)")
    assert max(widths) <= 360

    os.utime("log.json", (0, 0))  # The recording is now newer than its log, and may be another.
    run_command(capsys, "reconcile", "s.csv", "log.json", *flags)
    assert column(visit("r.html"), "disputes", 6) == ["not at hand"]


def test_a_run_is_in_local_time_and_plays_what_was_different(visit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    recent, sound = RecentAudio(RATE), programme(40)
    recent.append(sound)
    times = {"query_start": 5, "query_end": 35, "reference_start": 0, "reference_end": 30}
    altered = replace(ALTERED, **times, tempo=1, missing=(), different=((22, 24),))
    start = datetime(2026, 10, 25, 0, 30, tzinfo=UTC)
    report = Report("r.html", catalog="spots", threshold=0.5, zone=ZoneInfo("Europe/Paris"))
    report.add(replace(altered, utc_start=start, _disputed=recent.disputed(altered)))
    report.add(replace(AIRING, utc_start=start + timedelta(hours=1)))
    report.write([Progress(AIRING.query, 7200.0, start)], ["ad.wav"])
    page = visit("r.html")
    assert column(page, "airings", 3) == [f"2026-10-25 02:30:00 +0{hour}:00" for hour in (2, 1)]
    button = page.get_by_role("button", name="0:22 to 0:24")
    assert place_in(sound, button) == pytest.approx((25, 6), abs=0.3)


def test_a_month_of_airings_is_paged_and_keeps_the_latest_sound(visit, tmp_path, monkeypatch):
    monkeypatch.setattr(report_module, "MAX_EXCERPTS", 10)
    report = Report(tmp_path / "r.html", catalog="spots", threshold=0.5)
    for start in range(0, 30 * 86400, 864):
        times = {
            "query_start": start,
            "query_end": start + 30,
            "utc_start": NOON + timedelta(seconds=start),
        }
        report.add(replace(AIRING, **times, _excerpt=b"sound"))
    report.write([Progress(AIRING.query, 30 * 86400.0, NOON)], ["ad.wav"])
    page = visit(tmp_path / "r.html")
    assert column(page, "references", 6) == ["25:00:00.0"]
    page.click("#more")
    assert page.inner_text("#shown") == "400 of 3000 shown"
    assert page.locator(".play").count() == 0
    page.fill("#filter", "2026-04-01")
    assert (len(column(page, "airings", 1)), page.locator(".play").count()) == (50, 10)


def test_recent_audio_is_bounded_and_still_covers_a_long_airing():
    recent, block = RecentAudio(RATE), programme(10)
    for _ in range(100):
        recent.append(block)
    assert recent.excerpt(0, 600) == b""
    assert len(recent.excerpt(0, 990)) == pytest.approx(5 * 2000, rel=0.15)
