-- "HAPL", so that another program's database is never mistaken for a store.
PRAGMA application_id = 1212239948;

-- Panels, cohorts and maps. AUTOINCREMENT, since a reader may hold the id of a dataset that has been deleted.
CREATE TABLE datasets (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    -- NULL while the dataset is being written or removed, which hides it.
    name        TEXT UNIQUE,
    kind        TEXT NOT NULL,
    restricted  INTEGER NOT NULL DEFAULT 0,
    created     INTEGER NOT NULL DEFAULT (unixepoch()),
    -- JSON: counts, chromosomes, fingerprint, repairs and warnings.
    summary     TEXT
) STRICT;

-- A dataset's bytes. docs/store.md says what each part of a block holds.
CREATE TABLE parts (
    dataset     INTEGER NOT NULL REFERENCES datasets,
    block       INTEGER NOT NULL,
    part        INTEGER NOT NULL,
    checksum    INTEGER NOT NULL,
    bytes       BLOB NOT NULL,
    UNIQUE (dataset, block, part)
) STRICT;

CREATE TABLE jobs (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    -- 'server' or 'command'.
    runner      TEXT NOT NULL,
    -- A client's Idempotency-Key, or what tells one command line from another.
    key         TEXT,
    -- JSON: what was asked for.
    request     TEXT NOT NULL,
    state       TEXT NOT NULL,
    -- The name of the cohort to make, which nothing else may take while the job is unfinished.
    output      TEXT,
    result      INTEGER REFERENCES datasets ON DELETE SET NULL,
    -- Estimates: bytes of memory, and genotypes to work through.
    memory      INTEGER NOT NULL,
    work        INTEGER NOT NULL,
    starts      INTEGER NOT NULL DEFAULT 0,
    -- How often the server has died while the job ran, since it last got further.
    crashes     INTEGER NOT NULL DEFAULT 0,
    -- JSON, as of the last step.
    progress    TEXT,
    error       TEXT,
    created     INTEGER NOT NULL DEFAULT (unixepoch()),
    started     INTEGER,
    finished    INTEGER,
    UNIQUE (runner, key)
) STRICT;

CREATE INDEX unfinished_jobs ON jobs (output) WHERE finished IS NULL;
CREATE INDEX jobs_by_state ON jobs (runner, state);
CREATE INDEX jobs_by_result ON jobs (result);

-- The datasets that unfinished jobs need.
CREATE TABLE job_inputs (
    job         INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    dataset     INTEGER NOT NULL REFERENCES datasets,
    PRIMARY KEY (dataset, job)
) STRICT, WITHOUT ROWID;

CREATE TABLE checkpoints (
    job         INTEGER NOT NULL REFERENCES jobs ON DELETE CASCADE,
    chunk       INTEGER NOT NULL,
    part        INTEGER NOT NULL,
    bytes       BLOB NOT NULL,
    UNIQUE (job, chunk, part)
) STRICT;

-- Apart from jobs, since a report grows with the samples and a job's row is read often.
CREATE TABLE reports (
    job         INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
    report      TEXT NOT NULL
) STRICT;

-- A revoked token keeps its row, so that revoking the last one does not open the server to all.
CREATE TABLE tokens (
    name        TEXT NOT NULL,
    scope       TEXT NOT NULL,
    -- SHA-256 of the token.
    hash        BLOB NOT NULL UNIQUE,
    created     INTEGER NOT NULL DEFAULT (unixepoch()),
    revoked     INTEGER
) STRICT;

CREATE UNIQUE INDEX live_tokens ON tokens (name) WHERE revoked IS NULL;
