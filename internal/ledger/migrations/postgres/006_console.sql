-- +goose Up
-- The changes of ../006_console.sql, which explains them.
ALTER TABLE approvals ADD COLUMN quorum BIGINT NOT NULL DEFAULT 1;
ALTER TABLE approvals ADD COLUMN passkey BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE approvals ADD COLUMN escalate_to TEXT NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN escalate_at TIMESTAMPTZ NOT NULL DEFAULT '0001-01-01 00:00:00+00';
ALTER TABLE approvals ADD COLUMN remind BIGINT NOT NULL DEFAULT 0;
ALTER TABLE approvals ADD COLUMN reminders BIGINT NOT NULL DEFAULT 0;
ALTER TABLE approvals ADD COLUMN chased TIMESTAMPTZ NOT NULL DEFAULT '0001-01-01 00:00:00+00';
ALTER TABLE approvals ADD COLUMN asker TEXT NOT NULL DEFAULT '';
CREATE INDEX approvals_by_asker ON approvals (asker, state, settled);
CREATE INDEX approvals_by_approver ON approvals (approver, settled);
CREATE INDEX approvals_by_expiry ON approvals (state, expires);

ALTER TABLE errands ADD COLUMN occasion TEXT NOT NULL DEFAULT '';

CREATE TABLE votes (
    id TEXT PRIMARY KEY,
    approval TEXT NOT NULL REFERENCES approvals,
    person TEXT NOT NULL,
    decision TEXT NOT NULL,
    comment TEXT NOT NULL,
    via TEXT NOT NULL,
    passkey BOOLEAN NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    void BOOLEAN NOT NULL
);
CREATE INDEX votes_by_approval ON votes (approval);
CREATE INDEX votes_by_person ON votes (person, created);

CREATE INDEX prompts_by_approval ON prompts (approval);

CREATE TABLE passkeys (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL,
    label TEXT NOT NULL,
    credential TEXT NOT NULL,
    public_key TEXT NOT NULL,
    rp_id TEXT NOT NULL,
    user_handle TEXT NOT NULL,
    transports TEXT NOT NULL,
    invited_by TEXT NOT NULL,
    sign_count BIGINT NOT NULL,
    created TIMESTAMPTZ NOT NULL,
    used TIMESTAMPTZ NOT NULL
);
CREATE UNIQUE INDEX passkeys_by_credential ON passkeys (credential);
CREATE INDEX passkeys_by_person ON passkeys (person);

CREATE TABLE recipients (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL,
    label TEXT NOT NULL,
    push_key TEXT NOT NULL,
    sealed BYTEA,
    created TIMESTAMPTZ NOT NULL,
    rested TIMESTAMPTZ NOT NULL,
    due TIMESTAMPTZ NOT NULL,
    tried TIMESTAMPTZ NOT NULL,
    problem TEXT NOT NULL
);
CREATE INDEX recipients_by_person ON recipients (person, created);

CREATE TABLE alerts (
    id TEXT PRIMARY KEY,
    recipient TEXT NOT NULL,
    request TEXT NOT NULL,
    occasion TEXT NOT NULL,
    created TIMESTAMPTZ NOT NULL
);
CREATE INDEX alerts_by_recipient ON alerts (recipient, created);

CREATE TABLE push_keys (
    id TEXT PRIMARY KEY,
    sealed BYTEA,
    created TIMESTAMPTZ NOT NULL
);

CREATE INDEX tasks_by_outcome ON tasks (outcome, created);
CREATE INDEX tasks_by_person ON tasks (person, created);
