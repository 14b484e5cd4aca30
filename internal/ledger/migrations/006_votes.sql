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
