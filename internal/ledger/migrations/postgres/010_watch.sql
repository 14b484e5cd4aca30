-- +goose Up
-- The changes of ../010_watch.sql, which explains them.
SELECT 1;
