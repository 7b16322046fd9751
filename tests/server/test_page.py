"""The page, in a real browser."""

import shutil
import threading
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from tests.server.keeping import hear
from tests.server.serving import NOON, add_history, airing, gap, serving
from tests.stations import refusing, station
from tests.studio import RATE, programme, spot
from vlafp_jax.monitoring.excerpts import RecentAudio
from vlafp_jax.server.references.listing import Listing

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
expect.set_options(timeout=60_000)

MARKUP = "<img src=x onerror=alert(1)>" + "long" * 20


@pytest.fixture
def page(browser):
    """Fails the test if the page errs, breaks its own policy, or asks another site for anything."""
    page, trouble = browser.new_page(timezone_id="Europe/Paris", locale="en-GB"), []
    own = ("http://127.0.0.1:", "blob:http://127.0.0.1:", "data:")
    page.set_default_timeout(60_000)
    page.on("pageerror", trouble.append)
    page.on("console", lambda line: "Failed to load" in line.text or trouble.append(line.text))
    page.on("request", lambda request: request.url.startswith(own) or trouble.append(request))
    page.on("dialog", trouble.append)
    yield page
    page.close()
    assert trouble == []


def excerpt():
    sound = RecentAudio(RATE)
    sound.append(spot("a"))
    return sound.excerpt(0, 8)


def press(page, name):
    page.get_by_role("button", name=name).last.press("Enter")


def go(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name=name).click()
    return Path(download.value.path()).read_text()


def test_stations_and_airings_by_keyboard_on_a_phone_behind_a_token(page, studio):
    now = (datetime.now(UTC) - NOON).total_seconds()
    marked = airing(now - 30, MARKUP, metadata={"title": MARKUP}, _excerpt=excerpt())
    page.set_viewport_size({"width": 360, "height": 740})
    with station(refusing(404)) as radio, serving(token="key") as client:
        add_history(client.service.log, MARKUP, gap(now - 60, now - 50, MARKUP), marked)
        page.goto(client.url)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That is not the token.")).to_be_visible()
        page.keyboard.type("key\n")

        press(page, "Add station")
        page.get_by_role("dialog").get_by_label("Name").fill(MARKUP)
        page.keyboard.press("Tab")
        page.keyboard.type("ftp://127.0.0.1/\n")
        expect(page.locator("dialog .failure")).to_contain_text("not a web address")
        page.get_by_label("Stream address").fill(radio.url)
        page.keyboard.press("Enter")
        expect(page.locator(".station .badge")).to_have_text("down")
        expect(page.get_by_role("img", name="1 airing and 2 outages")).to_be_visible()
        press(page, "Pause")
        expect(page.locator(".station .badge")).to_have_text("paused")
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 360

        page.get_by_role("link", name=MARKUP).press("Enter")
        expect(page.locator("#airings tbody")).to_contain_text("still going on")
        assert page.locator("main img").count() == 0
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 360
        play = page.locator("#airings button[data-sound]")
        with page.expect_response("**/excerpt"):
            play.press("Enter")
        expect(play).to_have_text("Stop")
        expect(play).to_have_text("Play")  # It has played to its end, through several refreshes.
        expect(play).to_be_focused()

        press(page, f"Strike {MARKUP}")
        page.keyboard.type("a rehearsal\n")
        expect(play).to_have_count(0)
        page.get_by_label("Show").select_option("Struck out")
        expect(page.locator("#airings tbody tr")).to_contain_text(["Struck out: a rehearsal"])

        go(page, "Stations")
        press(page, "Edit")
        press(page, "Remove…")
        expect(page.get_by_role("dialog")).to_contain_text("Stop following")
        page.keyboard.press("Enter")
        expect(page.get_by_text("No stations yet")).to_be_visible()
        press(page, "Sign out")
        page.get_by_label("Token").fill("key")
        page.keyboard.press("Enter")
        expect(page.get_by_text("No stations yet")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


def test_the_log_is_filtered_by_whole_days_and_its_state_is_the_address(page, client):
    hourly = (airing(3600 * hour, metadata={"advertiser": "AB"[hour % 2]}) for hour in range(60))
    add_history(client.service.log, "Former FM", *hourly, gap(0, 13 * 3600))
    count, rows = page.locator("#airings .count"), page.locator("#airings tbody tr")
    page.goto(f"{client.url}/#airings")
    page.get_by_role("link", name="Older").click()
    expect(rows.first).to_contain_text("3 Mar")
    page.go_back()
    expect(rows.first).to_contain_text("5 Mar")

    page.get_by_label("Period").select_option("Choose days")
    page.get_by_label("Until, if not").fill("12:00")
    expect(page.locator("#airings .message")).to_contain_text("not complete")
    page.get_by_label("Until, if not").fill("")
    for label in ("First day", "Last day"):
        page.get_by_label(label).fill("2026-03-03")
    page.get_by_role("combobox", name="Station").fill("former")
    expect(count).to_contain_text("25 rows")  # with the gap that began the day before
    lines = downloaded(page, "Download CSV").splitlines()
    assert (len(lines), "2026-03-03T23:00:00+01:00" in lines[1]) == (26, True)
    page.locator("[name=field]").select_option("advertiser")
    page.get_by_label("Its value").fill("a")
    page.reload()
    expect(count).to_contain_text("12 rows")
    expect(page.locator("[name=field]")).to_have_value("advertiser")


def test_a_late_answer_never_replaces_a_newer_one(page, client, monkeypatch):
    find, asked, free = Listing.find, threading.Event(), threading.Event()

    def slowly(listing, query, sort):
        if query == "a.wav":
            asked.set()
            free.wait(120)
        return find(listing, query, sort)

    monkeypatch.setattr(Listing, "find", slowly)
    page.goto(f"{client.url}/#references")
    page.get_by_role("searchbox").fill("a.wav")
    assert asked.wait(120)
    page.get_by_role("searchbox").fill("b.wav")
    expect(page.locator("#references .rows strong")).to_have_text(["b.wav"])
    free.set()
    page.wait_for_timeout(300)
    assert page.locator("#references .rows strong").all_inner_texts() == ["b.wav"]


def drop(page, folder):
    """As from the desktop."""
    box = page.locator("#references .drop").bounding_box()
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(folder.absolute())], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        place = {"x": box["x"] + 9, "y": box["y"] + 9}
        session.send("Input.dispatchDragEvent", {"type": step, "data": data, **place})


LEAVING_IS_QUESTIONED = "() => !dispatchEvent(new Event('beforeunload', {cancelable: true}))"


def test_references_are_indexed_without_loss_edited_and_identified(page, client):
    page.goto(f"{client.url}/#references")
    files = {"a.wav": "other.wav", "copy.wav": "spots/b.wav", "notes.mp3": __file__}
    Path("new").mkdir()
    for name, path in files.items():
        shutil.copy(path, f"new/{name}")
    expect(page.locator("#references .count")).to_have_text("3 references")
    drop(page, Path("new"))
    expect(page.get_by_role("dialog")).to_contain_text("a.wav is already a reference")
    assert page.evaluate(LEAVING_IS_QUESTIONED)
    press(page, "Keep both")
    batch = page.locator("#references .batch")
    expect(batch).to_contain_text("Indexed 2 files; 1 failed.")
    assert not page.evaluate(LEAVING_IS_QUESTIONED)
    page.locator("#references input[type=file]").set_input_files("spots/c.wav")
    press(page, "Skip")
    expect(batch).to_contain_text("Indexed 0 files; 1 skipped.")
    expected = ["added as a (2).wav", "same sound as b.wav", "notes.mp3: not audio"]
    expect(batch.locator("li")).to_contain_text(expected)
    assert "--" not in batch.inner_text()

    added = client.get("/api/v1/references?q=(2)").json()["items"][0]
    press(page, "Edit a (2).wav")
    client.patch(f"/api/v1/references/{added['id']}", json={"metadata": {"title": "A colleague's"}})
    page.get_by_role("dialog").get_by_label("Name").fill("renamed")
    page.get_by_label("advertiser", exact=True).fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#references .rows")).to_contain_text(f"{MARKUP}title A colleague's")

    add_history(client.service.log, "One", airing(0, reference_id=added["id"]), airing(9))
    go(page, "Identify")
    page.locator("#identify input").set_input_files("other.wav")
    page.get_by_role("link", name="Airings of renamed").click()
    expect(page.locator("#airings .count")).to_contain_text("1 row")
    page.go_back()
    page.get_by_role("link", name="renamed", exact=True).click()
    expect(page.locator("#references .rows strong")).to_have_text(["renamed"])
    press(page, "Remove renamed")
    page.keyboard.press("Enter")
    expect(page.get_by_text("That reference has been removed.")).to_be_visible()


def test_a_schedule_is_checked_paged_and_downloaded(page, client):
    add_history(client.service.log, "One FM", airing(1500, "rival.wav"))
    page.goto(f"{client.url}/#schedule")
    booked, section = Path("booked.csv"), page.locator("#schedule")
    booked.write_text("spot,time,Sender\n" + "c,02/03/2026 13:30,Two\n" * 30)
    section.locator("input[type=file]").set_input_files(booked)
    expect(section.locator(".failure")).to_contain_text("choose the order under “Dates”")
    page.get_by_label("Dates").select_option("Day first")
    expect(page.locator("#statuses")).to_have_text("30 missed")
    page.get_by_role("link", name="Next").click()
    expect(page.locator("#bookings tbody tr")).to_contain_text(["2026-03-02 13:30:00"] * 5)
    page.get_by_role("searchbox").fill("nothing")
    expect(section.locator(".count")).to_have_text("0 rows")

    booked.write_text("saved again")
    page.get_by_label("Tolerance").fill("5")  # The click both changes this and downloads.
    report = downloaded(page, "Download report")
    assert ('"status":"missed"' in report, "rival.wav" in report) == (True, False)
    expect(page.locator("#remarks")).to_contain_text("say so in “Header of station”")
    page.get_by_text("Columns and encoding", exact=True).click()
    page.get_by_label("Header of station").fill("Sender")
    page.keyboard.press("Tab")
    expect(page.locator("#remarks")).to_contain_text("the logs have One FM")
    assert "--" not in section.inner_text()


def test_kept_sound_is_played_and_an_unknown_repeat_is_named(page, client):
    cut_off = spot("a")[: 5 * RATE]
    hear(client, np.concatenate([programme(20, "x", 20, "x", 20, "x", 4), cut_off, 0 * cut_off]))
    page.goto(client.url)
    expect(page.get_by_text("Sound is kept back to")).to_be_visible()
    track = page.locator(".track")
    track.click(position={"x": track.bounding_box()["width"] - 2, "y": 5})
    expect(page.get_by_label("Five minutes, as it aired")).to_have_js_property("duration", 300)
    press(page, "Close")

    go(page, "Airings")
    press(page, "Open a.wav")
    expect(page.get_by_label("The reference")).to_have_js_property("duration", 8)
    expect(page.get_by_label("As it aired")).to_have_js_property("readyState", 4)
    press(page, "Hear missing 0:05")
    assert page.get_by_label("As it aired").evaluate("audio => audio.currentTime") > 7.5
    press(page, "Close")

    go(page, "Unknown")
    press(page, "Play the")
    expect(page.get_by_role("button", name="Stop the")).to_be_visible()
    press(page, "Name the")
    page.get_by_role("dialog").get_by_label("Name").fill(MARKUP)
    press(page, "Index")
    expect(page.get_by_text("No unknown sound")).to_be_visible()
    go(page, "Airings")
    expect(page.get_by_role("link", name=MARKUP)).to_have_count(3)
