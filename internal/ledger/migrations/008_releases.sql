-- +goose Up
-- The release of the task's agent, and of each above it.
ALTER TABLE tasks ADD COLUMN releases TEXT NOT NULL DEFAULT '';

CREATE TABLE releases (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    version TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    created TIMESTAMP NOT NULL,
    changed TIMESTAMP NOT NULL,
    manifest TEXT NOT NULL,
    policies TEXT NOT NULL,
    artifact TEXT NOT NULL,
    envelope TEXT NOT NULL,
    origin TEXT NOT NULL,
    owner TEXT NOT NULL,
    request TEXT NOT NULL,
    attested_by TEXT NOT NULL,
    replaces TEXT NOT NULL,
    comparison TEXT NOT NULL
);
CREATE INDEX releases_by_agent ON releases (agent, created);

CREATE TABLE agent_states (
    id TEXT PRIMARY KEY,
    serial INTEGER NOT NULL,
    live TEXT NOT NULL,
    canary TEXT NOT NULL,
    trimmed TEXT NOT NULL
);

-- The tasks that a canary is judged by.
CREATE TABLE trials (
    id TEXT PRIMARY KEY,
    canary TEXT NOT NULL,
    is_new BOOLEAN NOT NULL,
    counted BOOLEAN NOT NULL,
    failed BOOLEAN NOT NULL,
    denied BOOLEAN NOT NULL
);
CREATE INDEX trials_by_canary ON trials (canary, counted);

-- Why an agent may not act for now.
CREATE TABLE holds (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    kind TEXT NOT NULL,
    reason TEXT NOT NULL,
    created TIMESTAMP NOT NULL
);
CREATE INDEX holds_by_agent ON holds (agent);

-- What people have said to behalf's own questions.
CREATE TABLE answers (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL,
    state TEXT NOT NULL,
    comment TEXT NOT NULL,
    via TEXT NOT NULL
);
