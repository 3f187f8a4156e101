CREATE TABLE entries (
    id INTEGER PRIMARY KEY,
    step INTEGER NOT NULL,
    action TEXT NOT NULL,
    cells TEXT,
    id_column TEXT,
    id_value TEXT,
    reason TEXT NOT NULL DEFAULT '',
    note TEXT NOT NULL DEFAULT '',
    reviewer TEXT NOT NULL,
    decided_at TEXT NOT NULL,
    trace TEXT
);
CREATE TRIGGER entries_stay BEFORE DELETE ON entries BEGIN SELECT RAISE(ABORT, 'entries are only ever added'); END;
CREATE TRIGGER entries_stand BEFORE UPDATE ON entries BEGIN SELECT RAISE(ABORT, 'entries are only ever added'); END;
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE files (path TEXT NOT NULL, content TEXT NOT NULL, opened_at TEXT NOT NULL, PRIMARY KEY (path, content));
