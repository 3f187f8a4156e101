-- What version 2 adds to version 1. A later release may add tables and settings without a new version.

-- Each table that decisions were made on. `record` is a TableRecord as JSON.
CREATE TABLE tables (content TEXT PRIMARY KEY, record TEXT NOT NULL);

-- The row of each entry, in place of the hash in entries.cells. `record` is a RowRecord as JSON.
CREATE TABLE rows (
    entry INTEGER PRIMARY KEY REFERENCES entries (id),
    content TEXT NOT NULL REFERENCES tables (content),
    record TEXT NOT NULL
);
