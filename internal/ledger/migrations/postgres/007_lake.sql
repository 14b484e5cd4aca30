-- +goose Up
-- The changes of ../007_lake.sql, which explains them.
CREATE TABLE trail_heads (
    id TEXT PRIMARY KEY,
    origin TEXT NOT NULL,
    size BIGINT NOT NULL,
    progress TEXT NOT NULL,
    checkpoint TEXT NOT NULL,
    pruned BIGINT NOT NULL
);

CREATE TABLE trail_keys (
    id TEXT PRIMARY KEY,
    sealed BYTEA,
    created TIMESTAMPTZ NOT NULL
);

CREATE TABLE trail_blocks (
    id BIGINT NOT NULL PRIMARY KEY,
    events BIGINT NOT NULL,
    bytes BIGINT NOT NULL,
    oldest TIMESTAMPTZ NOT NULL,
    refs BYTEA,
    hashes BYTEA
);

CREATE TABLE trail_spans (
    task TEXT NOT NULL,
    block BIGINT NOT NULL,
    PRIMARY KEY (task, block)
);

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
    expires TIMESTAMPTZ NOT NULL
);
CREATE INDEX write_approvals_by_writer ON write_approvals (writer, expires);

CREATE TABLE leases (
    id TEXT PRIMARY KEY,
    holder TEXT NOT NULL,
    expires TIMESTAMPTZ NOT NULL
);
