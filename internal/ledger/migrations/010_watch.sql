-- +goose Up
-- How far the trail has been held against the baselines. It has one row.
CREATE TABLE watch_heads (
    id TEXT PRIMARY KEY,
    serial INTEGER NOT NULL,
    began TIMESTAMP NOT NULL,
    progress TEXT NOT NULL
);

-- What is usual for each agent.
CREATE TABLE baselines (
    id TEXT PRIMARY KEY,
    learned TEXT NOT NULL
);

-- What each live task has done lately.
CREATE TABLE tracks (
    id TEXT PRIMARY KEY,
    seen TEXT NOT NULL,
    changed TIMESTAMP NOT NULL
);

CREATE TABLE deviations (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    version TEXT NOT NULL,
    task TEXT NOT NULL,
    person TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    seen INTEGER NOT NULL,
    evidence TEXT NOT NULL,
    created TIMESTAMP NOT NULL,
    response TEXT NOT NULL,
    outcome TEXT NOT NULL,
    announced BOOLEAN NOT NULL,
    accepted_by TEXT NOT NULL
);
CREATE INDEX deviations_by_agent ON deviations (agent, created);
CREATE INDEX deviations_by_time ON deviations (created);
