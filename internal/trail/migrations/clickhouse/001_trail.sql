-- +goose NO TRANSACTION
-- +goose Up

-- A row is the same however often it is written, so duplicates merge away. Read with FINAL.
-- The order and the index on id lead to a task's checkpoint in one granule.
-- Without the index on task, a question about one task would read a granule of every part.
CREATE TABLE IF NOT EXISTS events (
    task           String CODEC(ZSTD),
    seq            Int64 CODEC(Delta, ZSTD),
    id             String,
    time           DateTime64(6, 'UTC') CODEC(Delta, ZSTD),
    type           LowCardinality(String),
    epoch          Int64 CODEC(ZSTD),
    sub            LowCardinality(String),
    act            Array(LowCardinality(String)),
    delegation     String CODEC(ZSTD),
    token_id       String CODEC(ZSTD),
    call           String CODEC(ZSTD),
    tool           String CODEC(ZSTD),
    effect         LowCardinality(String),
    approver       LowCardinality(String),
    decision       LowCardinality(String),
    actor          LowCardinality(String),
    target         String CODEC(ZSTD),
    policy_version LowCardinality(String),
    error          String CODEC(ZSTD),
    seconds        Float64 CODEC(ZSTD),
    body           String CODEC(ZSTD),
    size           Int64 MATERIALIZED length(body) CODEC(ZSTD),
    source         LowCardinality(String),
    log_offset     Int64 CODEC(Delta, ZSTD),
    INDEX by_task task TYPE bloom_filter(0.001) GRANULARITY 1,
    INDEX by_id id TYPE bloom_filter(0.001) GRANULARITY 1,
    INDEX by_time time TYPE minmax GRANULARITY 1
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time)
ORDER BY (task, seq, id)
SETTINGS index_granularity = 1024, fsync_after_insert = 1, fsync_part_directory = 1;

-- The same events without their bodies, in the order in which audits ask for them.
CREATE TABLE IF NOT EXISTS audit (
    sub            LowCardinality(String),
    agent          LowCardinality(String),
    tool           String CODEC(ZSTD),
    time           DateTime64(6, 'UTC') CODEC(Delta, ZSTD),
    task           String CODEC(ZSTD),
    seq            Int64 CODEC(ZSTD),
    type           LowCardinality(String),
    delegation     String CODEC(ZSTD),
    token_id       String CODEC(ZSTD),
    call           String CODEC(ZSTD),
    effect         LowCardinality(String),
    approver       LowCardinality(String),
    decision       LowCardinality(String),
    actor          LowCardinality(String),
    target         String CODEC(ZSTD),
    policy_version LowCardinality(String),
    error          String CODEC(ZSTD),
    seconds        Float64 CODEC(ZSTD),
    INDEX by_time time TYPE minmax GRANULARITY 1,
    INDEX by_tool tool TYPE bloom_filter GRANULARITY 1
) ENGINE = ReplacingMergeTree
PARTITION BY toYYYYMM(time)
ORDER BY (sub, agent, tool, time, task, seq)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1;

CREATE MATERIALIZED VIEW IF NOT EXISTS events_to_audit TO audit AS
SELECT sub, act[1] AS agent, tool, time, task, seq, type, delegation, token_id, call, effect,
    approver, decision, actor, target, policy_version, error, seconds
FROM events;

-- The pieces of a large event that came in an earlier batch than its last.
CREATE TABLE IF NOT EXISTS parts (
    event   String,
    part    Int64,
    data    String CODEC(ZSTD),
    arrived DateTime DEFAULT now()
) ENGINE = ReplacingMergeTree
ORDER BY (event, part)
TTL arrived + INTERVAL 30 DAY
SETTINGS index_granularity = 16, fsync_after_insert = 1, fsync_part_directory = 1;

-- Messages that are not events which this version can read.
CREATE TABLE IF NOT EXISTS set_aside (
    source     String,
    log_offset Int64,
    why        String,
    data       String CODEC(ZSTD)
) ENGINE = ReplacingMergeTree
ORDER BY (source, log_offset)
SETTINGS fsync_after_insert = 1, fsync_part_directory = 1;

-- The sink's place in each partition. Kept here, it goes back with a restored backup.
CREATE TABLE IF NOT EXISTS places (
    source      String,
    next_offset Int64,
    mark        Int64
) ENGINE = ReplacingMergeTree(next_offset)
ORDER BY source;
