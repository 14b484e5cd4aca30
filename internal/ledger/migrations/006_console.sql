-- +goose Up
-- The rest of the rule that a request was opened with, and how far its chasing has come.
ALTER TABLE approvals ADD COLUMN quorum INTEGER NOT NULL DEFAULT 1;
ALTER TABLE approvals ADD COLUMN passkey BOOLEAN NOT NULL DEFAULT FALSE;
ALTER TABLE approvals ADD COLUMN escalate_to TEXT NOT NULL DEFAULT '';
ALTER TABLE approvals ADD COLUMN escalate_at TIMESTAMP NOT NULL DEFAULT '0001-01-01 00:00:00+00:00';
ALTER TABLE approvals ADD COLUMN remind INTEGER NOT NULL DEFAULT 0;
ALTER TABLE approvals ADD COLUMN reminders INTEGER NOT NULL DEFAULT 0;
ALTER TABLE approvals ADD COLUMN chased TIMESTAMP NOT NULL DEFAULT '0001-01-01 00:00:00+00:00';
ALTER TABLE approvals ADD COLUMN asker TEXT NOT NULL DEFAULT '';
CREATE INDEX approvals_by_asker ON approvals (asker, state, settled);
CREATE INDEX approvals_by_approver ON approvals (approver, settled);
CREATE INDEX approvals_by_expiry ON approvals (state, expires);

ALTER TABLE errands ADD COLUMN occasion TEXT NOT NULL DEFAULT '';

-- Each person's answer to a request.
CREATE TABLE votes (
    id       TEXT PRIMARY KEY,
    approval TEXT      NOT NULL REFERENCES approvals,
    person   TEXT      NOT NULL,
    decision TEXT      NOT NULL,
    comment  TEXT      NOT NULL,
    via      TEXT      NOT NULL,
    passkey  BOOLEAN   NOT NULL,
    created  TIMESTAMP NOT NULL,
    void     BOOLEAN   NOT NULL
);
CREATE INDEX votes_by_approval ON votes (approval);
CREATE INDEX votes_by_person ON votes (person, created);

CREATE INDEX prompts_by_approval ON prompts (approval);

-- The public halves of people's passkeys.
CREATE TABLE passkeys (
    id          TEXT PRIMARY KEY,
    person      TEXT      NOT NULL,
    label       TEXT      NOT NULL,
    credential  TEXT      NOT NULL,
    public_key  TEXT      NOT NULL,
    rp_id       TEXT      NOT NULL,
    user_handle TEXT      NOT NULL,
    transports  TEXT      NOT NULL,
    invited_by  TEXT      NOT NULL,
    sign_count  INTEGER   NOT NULL,
    created     TIMESTAMP NOT NULL,
    used        TIMESTAMP NOT NULL
);
CREATE UNIQUE INDEX passkeys_by_credential ON passkeys (credential);
CREATE INDEX passkeys_by_person ON passkeys (person);

-- The channels and devices that hear of requests.
CREATE TABLE recipients (
    id       TEXT PRIMARY KEY,
    person   TEXT      NOT NULL,
    label    TEXT      NOT NULL,
    push_key TEXT      NOT NULL,
    sealed   BLOB,
    created  TIMESTAMP NOT NULL,
    rested   TIMESTAMP NOT NULL,
    due      TIMESTAMP NOT NULL,
    tried    TIMESTAMP NOT NULL,
    problem  TEXT      NOT NULL
);
CREATE INDEX recipients_by_person ON recipients (person, created);

-- What each of them has yet to hear.
CREATE TABLE alerts (
    id        TEXT PRIMARY KEY,
    recipient TEXT      NOT NULL,
    request   TEXT      NOT NULL,
    occasion  TEXT      NOT NULL,
    created   TIMESTAMP NOT NULL
);
CREATE INDEX alerts_by_recipient ON alerts (recipient, created);

-- The VAPID keys, by which browsers' push services know behalf.
CREATE TABLE push_keys (
    id      TEXT PRIMARY KEY,
    sealed  BLOB,
    created TIMESTAMP NOT NULL
);

-- Lists of tasks, newest first.
CREATE INDEX tasks_by_outcome ON tasks (outcome, created);
CREATE INDEX tasks_by_person ON tasks (person, created);
