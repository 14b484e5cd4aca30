-- +goose Up
-- The tables of ../008_push.sql, which explains them.
CREATE TABLE recipients (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL,
    label TEXT NOT NULL,
    push_key TEXT NOT NULL,
    sealed BYTEA,
    created TIMESTAMPTZ NOT NULL,
    rested TIMESTAMPTZ NOT NULL,
    due TIMESTAMPTZ NOT NULL,
    tried TIMESTAMPTZ NOT NULL,
    problem TEXT NOT NULL
);
CREATE INDEX recipients_by_person ON recipients (person, created);

CREATE TABLE alerts (
    id TEXT PRIMARY KEY,
    recipient TEXT NOT NULL,
    request TEXT NOT NULL,
    occasion TEXT NOT NULL,
    created TIMESTAMPTZ NOT NULL
);
CREATE INDEX alerts_by_recipient ON alerts (recipient, created);

CREATE TABLE push_keys (
    id TEXT PRIMARY KEY,
    sealed BYTEA,
    created TIMESTAMPTZ NOT NULL
);
