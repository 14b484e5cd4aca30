-- +goose Up
-- The changes of ../011_certification.sql, which explains them.
CREATE TABLE certifications (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    number BIGINT NOT NULL,
    state TEXT NOT NULL,
    causes TEXT NOT NULL,
    opened TIMESTAMPTZ NOT NULL,
    due TIMESTAMPTZ NOT NULL,
    owner TEXT NOT NULL,
    scopes TEXT NOT NULL,
    unused TEXT NOT NULL,
    asked TEXT NOT NULL,
    requests TEXT NOT NULL,
    closed TIMESTAMPTZ NOT NULL,
    decided_by TEXT NOT NULL,
    comment TEXT NOT NULL,
    kept TEXT NOT NULL,
    answers_until TIMESTAMPTZ NOT NULL
);
CREATE UNIQUE INDEX certifications_by_agent ON certifications (agent, number);

CREATE TABLE scope_uses (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    scope TEXT NOT NULL,
    tool TEXT NOT NULL,
    child TEXT NOT NULL,
    count BIGINT NOT NULL,
    earliest TIMESTAMPTZ NOT NULL,
    latest TIMESTAMPTZ NOT NULL
);
CREATE INDEX scope_uses_by_agent ON scope_uses (agent);

CREATE TABLE use_heads (
    id TEXT PRIMARY KEY,
    serial BIGINT NOT NULL,
    progress TEXT NOT NULL,
    whole_from TIMESTAMPTZ NOT NULL,
    whole_until TIMESTAMPTZ NOT NULL
);

CREATE TABLE expiry_steps (id TEXT PRIMARY KEY);
