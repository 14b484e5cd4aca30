-- +goose Up
-- Lists of tasks, newest first.
CREATE INDEX tasks_by_outcome ON tasks (outcome, created);
CREATE INDEX tasks_by_person ON tasks (person, created);
