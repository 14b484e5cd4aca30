-- +goose Up
-- The changes of ../009_pipelines.sql, which explains them.
SELECT 1;
