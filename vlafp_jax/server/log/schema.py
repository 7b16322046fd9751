"""The log's tables. A new log takes the same steps as an old one that is migrated."""

APPLICATION_ID = int.from_bytes(b"VLOG")
DAY_MS = 86_400_000

_FORMAT_1 = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = 1;
CREATE TABLE stations (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE,
    url TEXT,  -- NULL once removed: its history stays
    added_ms INTEGER NOT NULL,
    source TEXT NOT NULL,  -- unknown, stream, recording or finished
    stretch_seconds REAL NOT NULL,
    settled_ms INTEGER NOT NULL, settled_seconds REAL NOT NULL,
    unheard_because TEXT,  -- NULL while it is being heard
    closing_gap TEXT);
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, revision INTEGER NOT NULL,
    station_id INTEGER NOT NULL REFERENCES stations, kind TEXT NOT NULL,
    start_ms INTEGER NOT NULL, end_ms INTEGER NOT NULL,
    reference TEXT, reference_id TEXT, record TEXT NOT NULL);
CREATE INDEX by_start ON events (start_ms);
CREATE INDEX by_end ON events (end_ms, start_ms);
CREATE INDEX by_station ON events (station_id, start_ms);
CREATE INDEX by_kind ON events (kind, start_ms);
CREATE INDEX by_kind_and_station ON events (kind, station_id, start_ms);
CREATE INDEX by_reference ON events (reference, start_ms);
CREATE INDEX by_reference_id ON events (reference_id, start_ms);
CREATE TABLE excerpts (event_id INTEGER PRIMARY KEY REFERENCES events, sound BLOB NOT NULL);
CREATE TABLE totals (excerpt_bytes INTEGER NOT NULL);
INSERT INTO totals VALUES (0);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, event_id INTEGER NOT NULL REFERENCES events,
    attempts INTEGER NOT NULL DEFAULT 0, due REAL NOT NULL DEFAULT 0);
CREATE INDEX by_due ON outbox (due);
COMMIT;
"""
_TO_FORMAT_2 = """
BEGIN IMMEDIATE;
PRAGMA user_version = 2;
CREATE TABLE searched (
    reference_id TEXT NOT NULL, since_ms INTEGER NOT NULL,
    until_ms INTEGER);  -- NULL while it is in the catalogue
COMMIT;
"""
_TALLY = f"""
INSERT INTO tallies VALUES ({{row}}.start_ms / {DAY_MS}, {{row}}.station_id, {{row}}.kind, {{step}})
    ON CONFLICT (day, station_id, kind) DO UPDATE SET count = count + {{step}};
"""
_TO_FORMAT_3 = f"""
BEGIN IMMEDIATE;
PRAGMA user_version = 3;
ALTER TABLE stations ADD COLUMN is_paused INTEGER NOT NULL DEFAULT 0;
ALTER TABLE stations ADD COLUMN alarm TEXT;  -- down or silent, until it is back
ALTER TABLE outbox ADD COLUMN body TEXT;  -- of an alarm, whose event_id is 0
ALTER TABLE events ADD COLUMN struck TEXT;  -- the note of whoever struck it out
CREATE INDEX by_struck ON events (start_ms) WHERE struck IS NOT NULL;

-- Each name and set of fields that was ever logged, so that a search need not read the records.
CREATE TABLE labels (
    id INTEGER PRIMARY KEY, reference_id TEXT NOT NULL, reference TEXT NOT NULL,
    metadata TEXT NOT NULL, UNIQUE (reference_id, reference, metadata));
ALTER TABLE events ADD COLUMN label_id INTEGER REFERENCES labels;
INSERT OR IGNORE INTO labels
    SELECT NULL, reference_id, reference, json_extract(record, '$.metadata') FROM events;
UPDATE events SET label_id = (
    SELECT id FROM labels WHERE reference_id = events.reference_id
    AND reference = events.reference AND metadata = json_extract(record, '$.metadata'));
CREATE INDEX by_label ON events (label_id, start_ms, id, station_id, kind);

-- Events a UTC day, so that counting them need not read them.
CREATE TABLE tallies (
    day INTEGER, station_id INTEGER, kind TEXT, count INTEGER NOT NULL,
    PRIMARY KEY (day, station_id, kind)) WITHOUT ROWID;
INSERT INTO tallies
    SELECT start_ms / {DAY_MS}, station_id, kind, count(*) FROM events GROUP BY 1, 2, 3;
CREATE TRIGGER tally AFTER INSERT ON events BEGIN {_TALLY.format(row="new", step=1)} END;
CREATE TRIGGER tally_again AFTER UPDATE OF start_ms, kind ON events BEGIN
    {_TALLY.format(row="old", step=-1)} {_TALLY.format(row="new", step=1)} END;
COMMIT;
"""
STEPS = (_FORMAT_1, _TO_FORMAT_2, _TO_FORMAT_3)
