-- +goose Up
-- The Merkle log over the trail. It has one head.
CREATE TABLE trail_heads (
    id TEXT PRIMARY KEY,
    origin TEXT NOT NULL,
    size INTEGER NOT NULL,
    progress TEXT NOT NULL,
    checkpoint TEXT NOT NULL,
    pruned INTEGER NOT NULL
);

CREATE TABLE trail_keys (
    id TEXT PRIMARY KEY,
    sealed BLOB,
    created TIMESTAMP NOT NULL
);

CREATE TABLE trail_blocks (
    id INTEGER NOT NULL PRIMARY KEY,
    events INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    oldest TIMESTAMP NOT NULL,
    refs BLOB,
    hashes BLOB
);

-- Which blocks hold events of a task.
CREATE TABLE trail_spans (
    task TEXT NOT NULL,
    block INTEGER NOT NULL,
    PRIMARY KEY (task, block)
) WITHOUT ROWID;

-- The embedded Iceberg catalog.
CREATE TABLE lake_items (
    id TEXT PRIMARY KEY,
    parent TEXT NOT NULL,
    metadata TEXT NOT NULL,
    digest TEXT NOT NULL
);
CREATE INDEX lake_items_by_parent ON lake_items (parent);

CREATE TABLE write_approvals (
    id TEXT PRIMARY KEY,
    target TEXT NOT NULL,
    writer TEXT NOT NULL,
    approver TEXT NOT NULL,
    expires TIMESTAMP NOT NULL
);
CREATE INDEX write_approvals_by_writer ON write_approvals (writer, expires);

-- Who is using each of the SQL engine's readers.
CREATE TABLE leases (
    id TEXT PRIMARY KEY,
    holder TEXT NOT NULL,
    expires TIMESTAMP NOT NULL
);
