-- +goose Up
-- The channels and devices that hear of requests.
CREATE TABLE recipients (
    id       TEXT PRIMARY KEY,
    person   TEXT      NOT NULL,
    label    TEXT      NOT NULL,
    push_key TEXT      NOT NULL,
    sealed   BLOB,
    created  TIMESTAMP NOT NULL,
    rested   TIMESTAMP NOT NULL,
    due      TIMESTAMP NOT NULL,
    tried    TIMESTAMP NOT NULL,
    problem  TEXT      NOT NULL
);
CREATE INDEX recipients_by_person ON recipients (person, created);

-- What each of them has yet to hear.
CREATE TABLE alerts (
    id        TEXT PRIMARY KEY,
    recipient TEXT      NOT NULL,
    request   TEXT      NOT NULL,
    occasion  TEXT      NOT NULL,
    created   TIMESTAMP NOT NULL
);
CREATE INDEX alerts_by_recipient ON alerts (recipient, created);

-- The VAPID keys, by which browsers' push services know behalf.
CREATE TABLE push_keys (
    id      TEXT PRIMARY KEY,
    sealed  BLOB,
    created TIMESTAMP NOT NULL
);
