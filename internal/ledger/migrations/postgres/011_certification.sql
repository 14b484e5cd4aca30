-- +goose Up
-- The changes of ../011_certification.sql, which explains them.
SELECT 1;
