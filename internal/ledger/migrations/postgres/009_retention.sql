-- +goose Up
-- The changes of ../009_retention.sql, which explains them.
CREATE TABLE expired_tasks (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL
);

CREATE TABLE used_names (id TEXT PRIMARY KEY);

CREATE INDEX tokens_by_task ON tokens (task);
CREATE INDEX clients_by_task ON clients (task);
CREATE INDEX errands_by_task ON errands (task);
CREATE INDEX approvals_by_task ON approvals (task);
CREATE INDEX approvals_by_call ON approvals (call);
CREATE INDEX holders_by_delegation ON holders (delegation);
CREATE INDEX credentials_by_delegation ON credentials (delegation);
CREATE INDEX delegations_by_expiry ON delegations (expires);
CREATE INDEX tasks_by_input ON tasks (input);
CREATE INDEX tasks_by_result ON tasks (result);
