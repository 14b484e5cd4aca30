-- +goose Up
-- What a repository's CI may submit.
CREATE TABLE pipelines (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    terms TEXT NOT NULL,
    added_by TEXT NOT NULL,
    confirmed_by TEXT NOT NULL,
    repository_id TEXT NOT NULL,
    created TIMESTAMP NOT NULL
);
CREATE UNIQUE INDEX pipelines_by_name ON pipelines (name);

-- Who signed each release. It outlives the authority that certified them.
CREATE TABLE signers (
    id TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    certificates TEXT NOT NULL,
    seal BLOB NOT NULL,
    archive TEXT NOT NULL
);
CREATE UNIQUE INDEX signers_by_fingerprint ON signers (fingerprint);

-- The archives of releases' files, in pieces that keep each transaction short.
CREATE TABLE chunks (
    id TEXT PRIMARY KEY,
    archive TEXT NOT NULL,
    created TIMESTAMP NOT NULL,
    content BLOB NOT NULL
);
CREATE INDEX chunks_by_archive ON chunks (archive, created);
