-- +goose Up
CREATE TABLE events (
    position INTEGER PRIMARY KEY,
    id       TEXT    NOT NULL UNIQUE,
    task     TEXT    NOT NULL,
    seq      INTEGER NOT NULL,
    body     BLOB    NOT NULL
);
CREATE INDEX events_by_task ON events (task, position);

-- The pieces of a large event, until the last one arrives.
CREATE TABLE parts (
    event TEXT    NOT NULL,
    part  INTEGER NOT NULL,
    data  BLOB    NOT NULL,
    PRIMARY KEY (event, part)
);

-- Messages that are not events which this version can read.
CREATE TABLE set_aside (
    cluster    TEXT    NOT NULL,
    partition  INTEGER NOT NULL,
    log_offset INTEGER NOT NULL,
    data       BLOB
);

CREATE TABLE offsets (
    cluster     TEXT    NOT NULL,
    partition   INTEGER NOT NULL,
    next_offset INTEGER NOT NULL,
    PRIMARY KEY (cluster, partition)
);
