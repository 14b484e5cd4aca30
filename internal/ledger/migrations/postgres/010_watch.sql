-- +goose Up
-- The changes of ../010_watch.sql, which explains them.
CREATE TABLE watch_heads (
    id TEXT PRIMARY KEY,
    serial BIGINT NOT NULL,
    began TIMESTAMPTZ NOT NULL,
    progress TEXT NOT NULL
);

CREATE TABLE baselines (
    id TEXT PRIMARY KEY,
    learned TEXT NOT NULL
);

CREATE TABLE tracks (
    id TEXT PRIMARY KEY,
    seen TEXT NOT NULL,
    changed TIMESTAMPTZ NOT NULL
);

CREATE TABLE deviations (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    version TEXT NOT NULL,
    task TEXT NOT NULL,
    person TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    seen BIGINT NOT NULL,
    evidence TEXT NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    response TEXT NOT NULL,
    outcome TEXT NOT NULL,
    announced BOOLEAN NOT NULL,
    accepted_by TEXT NOT NULL
);
CREATE INDEX deviations_by_agent ON deviations (agent, created);
CREATE INDEX deviations_by_time ON deviations (created);
