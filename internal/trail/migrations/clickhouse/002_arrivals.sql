-- +goose NO TRANSACTION
-- +goose Up

-- Sealing asks for the newest offsets every second.
ALTER TABLE events ADD INDEX IF NOT EXISTS by_offset log_offset TYPE minmax GRANULARITY 1;
ALTER TABLE events MATERIALIZE INDEX by_offset;
