"""The page, in a real browser."""

from datetime import UTC, datetime
from pathlib import Path

import pytest

from tests.server.serving import NOON, add_history, airing, gap, serving
from tests.stations import refusing, station
from tests.studio import RATE, spot
from vlafp_jax.monitoring.excerpts import RecentAudio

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
    page.on("dialog", lambda box: box.accept() if box.type == "confirm" else trouble.append(box))
    yield page
    page.close()
    assert trouble == []


def excerpt():
    sound = RecentAudio(RATE)
    sound.append(spot("a"))
    return sound.excerpt(0, 8)


def test_stations_and_airings_by_keyboard_on_a_phone_behind_a_token(page, studio):
    now = (datetime.now(UTC) - NOON).total_seconds()
    marked = airing(now - 30, MARKUP, metadata={"title": MARKUP}, _excerpt=excerpt())
    old = (airing(start, heard=(0, 4)) for start in range(0, 200, 10))
    page.set_viewport_size({"width": 360, "height": 740})
    with station(refusing(404)) as radio, serving(token="key") as client:
        add_history(client.service.log, MARKUP, *old, gap(now - 60, now - 50, MARKUP), marked)
        page.goto(client.url)
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That is not the token.")).to_be_visible()
        page.keyboard.type("key\n")

        page.get_by_label("Name").fill(MARKUP)
        page.keyboard.press("Tab")
        page.keyboard.type(f"{radio.url}\n")
        expect(page.locator(".station .badge")).to_have_text("down")
        expect(page.locator(".station strong")).to_have_text(MARKUP)
        expect(page.get_by_role("img", name="1 airing and 1 gap")).to_be_visible()
        assert page.locator("main img").count() == 0
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 360

        rows, play = page.locator("#airings tbody tr"), page.locator("button[data-airing]")
        expect(rows).to_have_count(12)
        with page.expect_response("**/excerpt"):
            play.press("Enter")
        expect(play).to_have_text("Stop")
        expect(play).to_have_text("Play")  # It has played to its end, through several refreshes.
        expect(play).to_be_focused()
        expect(page.locator("#airings .message")).to_be_empty()

        page.get_by_role("button", name="Older").press("Enter")
        expect(rows).to_have_count(10)
        page.get_by_label("Until").fill("2026-03-02T13:01")
        expect(rows).to_have_count(6)
        expect(rows.last).to_contain_text("13:00:00")
        with page.expect_download() as download:
            page.locator("#export").press("Enter")
        assert len(Path(download.value.path()).read_text().splitlines()) == 7

        page.locator(".station button").press("Enter")
        expect(page.get_by_text("No stations yet")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("does not answer")


def test_files_are_indexed_edited_identified_and_reconciled(page, client):
    Path("notes.mp3").write_text("not sound")
    add_history(client.service.log, "One FM", airing(1500, "rival.wav"))
    page.goto(client.url)
    page.locator("#references input").set_input_files(["notes.mp3", "other.wav"])
    expect(page.locator("#references .message")).to_contain_text("Indexed 1 file.\nnotes.mp3: not")
    page.get_by_role("button", name="Edit other.wav").press("Enter")
    page.get_by_label("advertiser", exact=True).fill(MARKUP)
    page.keyboard.press("Enter")
    expect(page.locator("#references li").last).to_contain_text(MARKUP)

    dropped = page.evaluate_handle(
        """(bytes) => {
            const transfer = new DataTransfer();
            transfer.items.add(new File([new Uint8Array(bytes)], "dropped.wav"));
            return transfer;
        }""",
        list(Path("other.wav").read_bytes()),
    )
    page.locator("#identify").dispatch_event("drop", {"dataTransfer": dropped})
    expect(page.locator("#identify li")).to_contain_text(f"other.wav{MARKUP}")

    Path("booked.csv").write_text("spot,time,Sender\nc,02/03/2026 13:30,Two\n")
    page.locator("#schedule input[type=file]").set_input_files("booked.csv")
    expect(page.locator("#schedule .failure")).to_contain_text("row 2")
    page.get_by_label("Dates").select_option("Day first")
    expect(page.locator("#statuses")).to_have_text("1 missed1 unbooked")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download report").press("Enter")
    report = Path(download.value.path()).read_text()
    assert ('"status":"missed"' in report, "rival.wav" in report) == (True, False)
    expect(page.locator("#remarks")).to_contain_text("only carried into the records: 'Sender'")
    page.get_by_text("Columns and encoding").click()
    page.get_by_label("Header of station").fill("Sender")
    page.keyboard.press("Tab")
    expect(page.locator("#remarks")).to_contain_text("no log has the station 'Two'")
    expect(page.locator("#remarks")).to_contain_text("the logs have One FM")

    page.get_by_role("button", name="Remove other.wav").press("Enter")
    expect(page.locator("#references li")).to_have_count(3)
