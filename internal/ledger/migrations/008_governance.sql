-- +goose Up
-- The release of the task's agent, and of each above it.
ALTER TABLE tasks ADD COLUMN releases TEXT NOT NULL DEFAULT '';

CREATE TABLE releases (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    version TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL,
    created TIMESTAMP NOT NULL,
    changed TIMESTAMP NOT NULL,
    manifest TEXT NOT NULL,
    policies TEXT NOT NULL,
    artifact TEXT NOT NULL,
    envelope TEXT NOT NULL,
    origin TEXT NOT NULL,
    owner TEXT NOT NULL,
    request TEXT NOT NULL,
    attested_by TEXT NOT NULL,
    replaces TEXT NOT NULL,
    comparison TEXT NOT NULL
);
CREATE INDEX releases_by_agent ON releases (agent, created);

CREATE TABLE agent_states (
    id TEXT PRIMARY KEY,
    serial INTEGER NOT NULL,
    live TEXT NOT NULL,
    canary TEXT NOT NULL,
    trimmed TEXT NOT NULL
);

-- The tasks that a canary is judged by.
CREATE TABLE trials (
    id TEXT PRIMARY KEY,
    canary TEXT NOT NULL,
    is_new BOOLEAN NOT NULL,
    counted BOOLEAN NOT NULL,
    failed BOOLEAN NOT NULL,
    denied BOOLEAN NOT NULL
);
CREATE INDEX trials_by_canary ON trials (canary, counted);

-- Why an agent may not act for now.
CREATE TABLE holds (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    kind TEXT NOT NULL,
    reason TEXT NOT NULL,
    created TIMESTAMP NOT NULL
);
CREATE INDEX holds_by_agent ON holds (agent);

-- What people have said to behalf's own questions.
CREATE TABLE answers (
    id TEXT PRIMARY KEY,
    person TEXT NOT NULL,
    state TEXT NOT NULL,
    comment TEXT NOT NULL,
    via TEXT NOT NULL
);

-- What a repository's CI may submit.
CREATE TABLE pipelines (
    id TEXT PRIMARY KEY,
    name TEXT NOT NULL,
    terms TEXT NOT NULL,
    added_by TEXT NOT NULL,
    confirmed_by TEXT NOT NULL,
    repository_id TEXT NOT NULL,
    created TIMESTAMP NOT NULL
);
CREATE UNIQUE INDEX pipelines_by_name ON pipelines (name);

-- Who signed each release. It outlives the authority that certified them.
CREATE TABLE signers (
    id TEXT PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    certificates TEXT NOT NULL,
    seal BLOB NOT NULL,
    archive TEXT NOT NULL
);
CREATE UNIQUE INDEX signers_by_fingerprint ON signers (fingerprint);

-- The archives of releases' files, in pieces that keep each transaction short.
CREATE TABLE chunks (
    id TEXT PRIMARY KEY,
    archive TEXT NOT NULL,
    created TIMESTAMP NOT NULL,
    content BLOB NOT NULL
);
CREATE INDEX chunks_by_archive ON chunks (archive, created);

-- How far the trail has been held against the baselines. It has one row.
CREATE TABLE watch_heads (
    id TEXT PRIMARY KEY,
    serial INTEGER NOT NULL,
    began TIMESTAMP NOT NULL,
    progress TEXT NOT NULL
);

-- What is usual for each agent.
CREATE TABLE baselines (
    id TEXT PRIMARY KEY,
    learned TEXT NOT NULL
);

-- What each live task has done lately.
CREATE TABLE tracks (
    id TEXT PRIMARY KEY,
    seen TEXT NOT NULL,
    changed TIMESTAMP NOT NULL
);

CREATE TABLE deviations (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    version TEXT NOT NULL,
    task TEXT NOT NULL,
    person TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    seen INTEGER NOT NULL,
    evidence TEXT NOT NULL,
    created TIMESTAMP NOT NULL,
    response TEXT NOT NULL,
    outcome TEXT NOT NULL,
    announced BOOLEAN NOT NULL,
    accepted_by TEXT NOT NULL
);
CREATE INDEX deviations_by_agent ON deviations (agent, created);
CREATE INDEX deviations_by_time ON deviations (created);

CREATE TABLE certifications (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    number INTEGER NOT NULL,
    state TEXT NOT NULL,
    causes TEXT NOT NULL,
    opened TIMESTAMP NOT NULL,
    due TIMESTAMP NOT NULL,
    owner TEXT NOT NULL,
    scopes TEXT NOT NULL,
    unused TEXT NOT NULL,
    asked TEXT NOT NULL,
    requests TEXT NOT NULL,
    closed TIMESTAMP NOT NULL,
    decided_by TEXT NOT NULL,
    comment TEXT NOT NULL,
    kept TEXT NOT NULL,
    answers_until TIMESTAMP NOT NULL
);
CREATE UNIQUE INDEX certifications_by_agent ON certifications (agent, number);

-- What the trail says of each agent's scopes, and how far it has been read for that.
CREATE TABLE scope_uses (
    id TEXT PRIMARY KEY,
    agent TEXT NOT NULL,
    scope TEXT NOT NULL,
    tool TEXT NOT NULL,
    child TEXT NOT NULL,
    count INTEGER NOT NULL,
    earliest TIMESTAMP NOT NULL,
    latest TIMESTAMP NOT NULL
);
CREATE INDEX scope_uses_by_agent ON scope_uses (agent);

CREATE TABLE use_heads (
    id TEXT PRIMARY KEY,
    serial INTEGER NOT NULL,
    progress TEXT NOT NULL,
    whole_from TIMESTAMP NOT NULL,
    whole_until TIMESTAMP NOT NULL
);

-- What has been done about an agent's expiry, so that it is done once.
CREATE TABLE expiry_steps (id TEXT PRIMARY KEY);
