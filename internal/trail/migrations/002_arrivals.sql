-- +goose Up
-- A name of this store's own, under which its positions stay the same after a move to ClickHouse.
CREATE TABLE identity (name TEXT NOT NULL);
INSERT INTO identity VALUES (lower(hex(randomblob(8))));

-- Without it, a person's page of the trail would read everyone's events.
ALTER TABLE events ADD COLUMN sub TEXT NOT NULL DEFAULT '';
UPDATE events SET sub = coalesce(json_extract(CAST(body AS TEXT), '$.sub'), '') WHERE json_valid(CAST(body AS TEXT));
-- SQLite takes JSON that is nested very deep for malformed. The person comes before any of that.
UPDATE events SET sub = coalesce((SELECT json_extract(head, '$.sub')
    FROM (SELECT CAST(substr(body, 1, instr(body, CAST(',"act":' AS BLOB)) - 1) AS TEXT) || '}' AS head) WHERE json_valid(head)), '')
WHERE sub = '' AND NOT json_valid(CAST(body AS TEXT));
CREATE INDEX events_by_person ON events (sub, position);
