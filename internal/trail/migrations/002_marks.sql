-- +goose Up
-- A checksum of the message before the place, or 0.
ALTER TABLE places ADD COLUMN mark INTEGER NOT NULL DEFAULT 0;
