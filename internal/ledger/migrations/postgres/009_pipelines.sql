-- +goose Up
-- The changes of ../009_pipelines.sql, which explains them.
CREATE TABLE pipelines (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    terms TEXT NOT NULL,
    added_by TEXT NOT NULL,
    confirmed_by TEXT NOT NULL,
    repository_id TEXT NOT NULL,
    created TIMESTAMPTZ NOT NULL
);
CREATE UNIQUE INDEX pipelines_by_name ON pipelines (name);

CREATE TABLE signers (
    id TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    certificates TEXT NOT NULL,
    seal BYTEA NOT NULL,
    archive TEXT NOT NULL
);
CREATE UNIQUE INDEX signers_by_fingerprint ON signers (fingerprint);

CREATE TABLE chunks (
    id TEXT PRIMARY KEY,
    archive TEXT NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    content BYTEA NOT NULL
);
CREATE INDEX chunks_by_archive ON chunks (archive, created);
