-- +goose Up
-- The tables of ../001_ledger.sql, which explains them.
CREATE TABLE delegations (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL,
    agent TEXT NOT NULL,
    scopes TEXT NOT NULL,
    expires TIMESTAMPTZ NOT NULL,
    tasks BIGINT NOT NULL,
    used BIGINT NOT NULL,
    revoked BOOLEAN NOT NULL
);
CREATE INDEX delegations_by_person ON delegations (person);
CREATE INDEX delegations_by_agent ON delegations (agent);

CREATE TABLE bans (id TEXT PRIMARY KEY);

CREATE TABLE tasks (
    id TEXT PRIMARY KEY,
    run TEXT NOT NULL,
    delegation TEXT NOT NULL REFERENCES delegations,
    person TEXT NOT NULL,
    agent TEXT NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    input TEXT NOT NULL,
    outcome TEXT NOT NULL,
    result TEXT NOT NULL,
    error TEXT NOT NULL,
    epoch BIGINT NOT NULL,
    launches BIGINT NOT NULL,
    calls BIGINT NOT NULL,
    stalls BIGINT NOT NULL,
    crashes BIGINT NOT NULL,
    setbacks BIGINT NOT NULL,
    head_id TEXT NOT NULL,
    head_digest TEXT NOT NULL,
    pointer TEXT NOT NULL,
    open_calls BYTEA,
    launch_id TEXT NOT NULL,
    began TIMESTAMPTZ NOT NULL,
    collect_by TIMESTAMPTZ NOT NULL,
    code_hash TEXT NOT NULL,
    token_id TEXT NOT NULL,
    token_expires TIMESTAMPTZ NOT NULL,
    ending TEXT NOT NULL,
    from_id TEXT NOT NULL,
    from_digest TEXT NOT NULL
);
CREATE INDEX tasks_by_delegation ON tasks (delegation);
CREATE INDEX tasks_by_launch ON tasks (launch_id);
CREATE INDEX tasks_by_age ON tasks (created);
CREATE INDEX live_tasks ON tasks (delegation) WHERE outcome = '';

CREATE TABLE tokens (
    id TEXT PRIMARY KEY,
    task TEXT NOT NULL REFERENCES tasks,
    revoked BOOLEAN NOT NULL
);

CREATE TABLE calls (
    id TEXT PRIMARY KEY,
    task TEXT NOT NULL REFERENCES tasks,
    epoch BIGINT NOT NULL,
    token_id TEXT NOT NULL,
    tool TEXT NOT NULL,
    effect TEXT NOT NULL,
    arguments TEXT NOT NULL,
    digest TEXT NOT NULL,
    approval TEXT NOT NULL,
    state TEXT NOT NULL,
    attempts BIGINT NOT NULL,
    result TEXT NOT NULL,
    -- SQLite has this column by itself.
    rowid BIGINT GENERATED ALWAYS AS IDENTITY
);
CREATE INDEX calls_by_epoch ON calls (task, epoch);
CREATE INDEX calls_by_state ON calls (task, state);
CREATE INDEX unknown_calls ON calls (task) WHERE state = 'unknown';

CREATE TABLE approvals (
    id TEXT PRIMARY KEY,
    task TEXT NOT NULL REFERENCES tasks,
    call TEXT NOT NULL REFERENCES calls,
    group_name TEXT NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    expires TIMESTAMPTZ NOT NULL,
    state TEXT NOT NULL,
    approver TEXT NOT NULL,
    capability_id TEXT NOT NULL
);
CREATE INDEX approvals_by_state ON approvals (state, task);

CREATE TABLE blobs (
    id TEXT PRIMARY KEY,
    data BYTEA NOT NULL
);

CREATE TABLE outbox (
    position BIGINT PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
    task TEXT NOT NULL,
    event BYTEA NOT NULL
);
CREATE INDEX outbox_by_task ON outbox (task, position);

CREATE TABLE errands (
    id TEXT PRIMARY KEY,
    queue TEXT NOT NULL,
    task TEXT NOT NULL,
    approval TEXT NOT NULL,
    due TIMESTAMPTZ NOT NULL,
    attempts BIGINT NOT NULL
);
CREATE INDEX errands_by_due ON errands (queue, due);

CREATE TABLE signing_keys (
    id TEXT PRIMARY KEY,
    public BYTEA NOT NULL,
    sealed BYTEA NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    retired TIMESTAMPTZ NOT NULL
);

CREATE TABLE replicas (
    id TEXT PRIMARY KEY,
    address TEXT NOT NULL,
    roles TEXT NOT NULL,
    alone BOOLEAN NOT NULL,
    seen TIMESTAMPTZ NOT NULL
);
