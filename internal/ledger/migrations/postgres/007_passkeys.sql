-- +goose Up
-- The table of ../007_passkeys.sql, which explains it.
CREATE TABLE passkeys (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL,
    label TEXT NOT NULL,
    credential TEXT NOT NULL,
    public_key TEXT NOT NULL,
    rp_id TEXT NOT NULL,
    user_handle TEXT NOT NULL,
    transports TEXT NOT NULL,
    invited_by TEXT NOT NULL,
    sign_count BIGINT NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    used TIMESTAMPTZ NOT NULL
);
CREATE UNIQUE INDEX passkeys_by_credential ON passkeys (credential);
CREATE INDEX passkeys_by_person ON passkeys (person);
