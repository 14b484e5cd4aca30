-- +goose Up
CREATE TABLE certifications (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    number INTEGER NOT NULL,
    state TEXT NOT NULL,
    causes TEXT NOT NULL,
    opened TIMESTAMP NOT NULL,
    due TIMESTAMP NOT NULL,
    owner TEXT NOT NULL,
    scopes TEXT NOT NULL,
    unused TEXT NOT NULL,
    asked TEXT NOT NULL,
    requests TEXT NOT NULL,
    closed TIMESTAMP NOT NULL,
    decided_by TEXT NOT NULL,
    comment TEXT NOT NULL,
    kept TEXT NOT NULL,
    answers_until TIMESTAMP NOT NULL
);
CREATE UNIQUE INDEX certifications_by_agent ON certifications (agent, number);

-- What the trail says of each agent's scopes, and how far it has been read for that.
CREATE TABLE scope_uses (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    scope TEXT NOT NULL,
    tool TEXT NOT NULL,
    child TEXT NOT NULL,
    count INTEGER NOT NULL,
    earliest TIMESTAMP NOT NULL,
    latest TIMESTAMP NOT NULL
);
CREATE INDEX scope_uses_by_agent ON scope_uses (agent);

CREATE TABLE use_heads (
    id TEXT PRIMARY KEY,
    serial INTEGER NOT NULL,
    progress TEXT NOT NULL,
    whole_from TIMESTAMP NOT NULL,
    whole_until TIMESTAMP NOT NULL
);

-- What has been done about an agent's expiry, so that it is done once.
CREATE TABLE expiry_steps (id TEXT PRIMARY KEY);
