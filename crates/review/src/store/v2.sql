-- What version 2 adds to version 1. A later release may add tables and settings without a new version.

-- Each table that decisions were made on. `record` is a TableRecord as JSON.
CREATE TABLE tables (content TEXT PRIMARY KEY, record TEXT NOT NULL);

-- The row of each entry, in place of the hash in entries.cells. `record` is a RowRecord as JSON.
CREATE TABLE rows (
    entry INTEGER PRIMARY KEY REFERENCES entries (id),
    content TEXT NOT NULL REFERENCES tables (content),
    record TEXT NOT NULL
);

-- Rules, in the order that they were made. `kind` is expected or watch.
CREATE TABLE rules (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    condition TEXT NOT NULL,
    note TEXT NOT NULL,
    reviewer TEXT NOT NULL,
    made_at TEXT NOT NULL
);

CREATE TABLE withdrawals (
    rule INTEGER NOT NULL REFERENCES rules (id),
    reviewer TEXT NOT NULL,
    withdrawn_at TEXT NOT NULL
);

-- Random samples. `record` is a DrawRecord as JSON.
CREATE TABLE draws (id INTEGER PRIMARY KEY, record TEXT NOT NULL);
