-- Times are milliseconds since 1970. Each `data` is an envelope with a checksum.
CREATE TABLE notes (name TEXT PRIMARY KEY, value INTEGER NOT NULL) WITHOUT ROWID;
CREATE TABLE series (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    twin TEXT NOT NULL, name TEXT NOT NULL, unit TEXT NOT NULL,
    -- Where it stood after the last sealed batch, and the end of its last block.
    carry BLOB, ends INTEGER,
    UNIQUE (twin, name, unit)
);
CREATE TABLE spans (id INTEGER PRIMARY KEY, begins INTEGER NOT NULL, ends INTEGER NOT NULL);

-- The batches that are not sealed, and their runs by batch and group.
CREATE TABLE batches (
    number INTEGER PRIMARY KEY, span INTEGER NOT NULL,
    begins INTEGER NOT NULL, ends INTEGER NOT NULL,
    samples INTEGER NOT NULL, bytes INTEGER NOT NULL
);
CREATE TABLE recent (id INTEGER PRIMARY KEY, data BLOB NOT NULL);

-- `counts` has the number of samples in each slot of the group.
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY AUTOINCREMENT, series_group INTEGER NOT NULL,
    begins INTEGER NOT NULL, ends INTEGER NOT NULL, counts BLOB NOT NULL, data BLOB NOT NULL
);
CREATE INDEX blocks_by_time ON blocks (series_group, ends, begins);
CREATE TABLE roll_ups (
    id INTEGER PRIMARY KEY, series_group INTEGER NOT NULL,
    begins INTEGER NOT NULL, ends INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX roll_ups_by_time ON roll_ups (series_group, ends, begins);

CREATE TABLE timeline (
    id INTEGER PRIMARY KEY, lasting INTEGER NOT NULL,
    begins INTEGER NOT NULL, ends INTEGER NOT NULL, data BLOB NOT NULL
);
CREATE INDEX timeline_by_time ON timeline (ends, begins, lasting);
