-- Added to version 2 when the first period is closed.

-- `record` is a ClosingRecord as JSON. `keys` has eight bytes for each closed row, lowest first, and
-- `cells` the same rows as deflated CSV.
CREATE TABLE IF NOT EXISTS closings (
    id INTEGER PRIMARY KEY,
    record TEXT NOT NULL,
    keys BLOB NOT NULL,
    cells BLOB NOT NULL
);

CREATE TABLE IF NOT EXISTS reopenings (
    closing INTEGER PRIMARY KEY REFERENCES closings (id),
    reviewer TEXT NOT NULL,
    reopened_at TEXT NOT NULL
);
