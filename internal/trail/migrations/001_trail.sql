-- +goose Up
CREATE TABLE events (
    position INTEGER PRIMARY KEY AUTOINCREMENT,
    id       TEXT      NOT NULL UNIQUE,
    task     TEXT      NOT NULL,
    seq      INTEGER   NOT NULL,
    time     TIMESTAMP NOT NULL,
    type     TEXT      NOT NULL,
    body     BLOB      NOT NULL
);
CREATE INDEX events_by_task ON events (task, position);
CREATE INDEX endings ON events (time) WHERE type = 'TASK_ENDED';

-- The pieces of a large event, until the last one arrives.
CREATE TABLE parts (
    event   TEXT      NOT NULL,
    part    INTEGER   NOT NULL,
    data    BLOB      NOT NULL,
    arrived TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP,
    PRIMARY KEY (event, part)
);

-- Messages that are not events which this version can read.
CREATE TABLE set_aside (
    source     TEXT    NOT NULL,
    log_offset INTEGER NOT NULL,
    why        TEXT    NOT NULL,
    data       BLOB,
    PRIMARY KEY (source, log_offset)
);

-- The sink's place in each partition.
CREATE TABLE places (
    source      TEXT PRIMARY KEY,
    next_offset INTEGER NOT NULL,
    -- A checksum of the message before the place, or 0.
    mark        INTEGER NOT NULL
);
