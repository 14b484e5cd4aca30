-- +goose Up
-- The public halves of people's passkeys.
CREATE TABLE passkeys (
    id          TEXT PRIMARY KEY,
    person      TEXT      NOT NULL,
    label       TEXT      NOT NULL,
    credential  TEXT      NOT NULL,
    public_key  TEXT      NOT NULL,
    rp_id       TEXT      NOT NULL,
    user_handle TEXT      NOT NULL,
    transports  TEXT      NOT NULL,
    invited_by  TEXT      NOT NULL,
    sign_count  INTEGER   NOT NULL,
    created     TIMESTAMP NOT NULL,
    used        TIMESTAMP NOT NULL
);
CREATE UNIQUE INDEX passkeys_by_credential ON passkeys (credential);
CREATE INDEX passkeys_by_person ON passkeys (person);
