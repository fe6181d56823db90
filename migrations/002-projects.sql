-- Gives every dataset, job and token a project. All that a store holds already goes into the project 'default'.
--
-- SQLite cannot drop a UNIQUE constraint, so `datasets` and `jobs` are made anew, with the ids that they had. This runs
-- with foreign keys off, or dropping `jobs` would take the checkpoints and reports with it. `parts` is not touched.

-- Each project numbers its own jobs, so that no id tells how many the others have had.
CREATE TABLE job_counters (
    project     TEXT PRIMARY KEY,
    last_id     INTEGER NOT NULL
) STRICT, WITHOUT ROWID;

INSERT INTO job_counters SELECT 'default', coalesce(max(seq), 0) FROM sqlite_sequence WHERE name = 'jobs';

-- AUTOINCREMENT, since a reader may hold the id of a dataset that has been deleted.
CREATE TABLE new_datasets (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    project     TEXT NOT NULL,
    -- NULL while the dataset is being written or removed, which hides it.
    name        TEXT,
    kind        TEXT NOT NULL,
    restricted  INTEGER NOT NULL DEFAULT 0,
    -- Whether all projects may use it.
    shared      INTEGER NOT NULL DEFAULT 0,
    -- The size of the pages that its parts took.
    disk_bytes  INTEGER NOT NULL DEFAULT 0,
    created     INTEGER NOT NULL DEFAULT (unixepoch()),
    -- JSON: counts, chromosomes, fingerprint, repairs and warnings. NULL while the dataset is being written.
    summary     TEXT,
    UNIQUE (name, project)
) STRICT;

INSERT INTO sqlite_sequence SELECT 'new_datasets', seq FROM sqlite_sequence WHERE name = 'datasets';

-- A summary that is damaged is carried over for `haploom check` to report.
INSERT INTO new_datasets (id, project, name, kind, restricted, disk_bytes, created, summary)
SELECT id, 'default', name, kind, restricted,
       coalesce(
           iif(json_valid(summary), summary ->> 'bytes', NULL),
           (SELECT sum(length(bytes)) FROM parts WHERE dataset = datasets.id),
           0
       ),
       created, summary
FROM datasets;

-- Counting each dataset's pages would read the whole store. So the pages that are in use, less the checkpoints, the
-- reports and the first page of each table and index, are shared out by the datasets' sizes.
UPDATE new_datasets SET disk_bytes = max(disk_bytes, CAST(disk_bytes * pages_per_byte AS INTEGER))
FROM (
    SELECT (
        (page_count - freelist_count - (SELECT count(*) + 2 FROM sqlite_schema)) * page_size
        - (SELECT total(length(bytes)) FROM checkpoints)
        - (SELECT total(octet_length(report)) FROM reports)
    ) / (SELECT max(total(disk_bytes), 1) FROM new_datasets) AS pages_per_byte
    FROM pragma_page_count, pragma_freelist_count, pragma_page_size
);

CREATE TABLE new_jobs (
    id          INTEGER PRIMARY KEY,
    project     TEXT NOT NULL,
    -- The order in which the unfinished jobs of all projects came.
    arrival     INTEGER NOT NULL,
    -- 'server' or 'command'.
    runner      TEXT NOT NULL,
    -- A client's Idempotency-Key, or what tells one command line from another.
    key         TEXT,
    state       TEXT NOT NULL,
    -- The name of the cohort to make, which nothing else in the project may take while the job is unfinished.
    output      TEXT,
    result      INTEGER REFERENCES datasets ON DELETE SET NULL,
    -- Estimates: bytes of memory, and genotypes to work through.
    memory      INTEGER NOT NULL,
    work        INTEGER NOT NULL,
    starts      INTEGER NOT NULL DEFAULT 0,
    -- How often the server has died while the job ran, since it last got further.
    crashes     INTEGER NOT NULL DEFAULT 0,
    created     INTEGER NOT NULL DEFAULT (unixepoch()),
    started     INTEGER,
    finished    INTEGER,
    -- JSON: what was asked for.
    request     TEXT NOT NULL,
    -- JSON: for each stored input its `name`, the id of the `dataset` that had that name, and a hash of its `content`.
    inputs      TEXT NOT NULL,
    -- JSON, as of the last step.
    progress    TEXT,
    error       TEXT,
    UNIQUE (project, runner, key)
) STRICT;

-- The dataset that has an input's name today was the job's input if the job holds it, or if it is older than the job.
-- Times are whole seconds, so the ids decide where they can: a result is started after the job's inputs are stored.
INSERT INTO new_jobs
SELECT id, 'default', id, runner, key, state, output, result, memory, work, starts, crashes, created, started, finished,
       request,
       (
           SELECT json_group_array(json_object(
               'name', named.value,
               'dataset', input.id,
               'content', iif(json_valid(input.summary) AND input.kind NOT IN ('reads', 'genome'),
                              iif(input.summary ->> 'map' IS NULL, input.summary ->> 'fingerprint', NULL), NULL)
           ))
           FROM json_each(iif(json_valid(jobs.request), jobs.request, '{}')) AS named
           LEFT JOIN datasets AS input ON input.name = named.value AND CASE
               WHEN jobs.finished IS NULL THEN input.id IN (SELECT dataset FROM job_inputs WHERE job = jobs.id)
               WHEN jobs.result IS NOT NULL THEN input.id < jobs.result
               ELSE input.created <= jobs.created
           END
           WHERE named.type = 'text'
             AND named.key IN ('cohort', 'panel', 'map', 'chain', 'reads', 'fasta', 'sites', 'pedigree')
       ),
       progress, error
FROM jobs;

DROP TABLE jobs;
DROP TABLE datasets;
ALTER TABLE new_datasets RENAME TO datasets;
ALTER TABLE new_jobs RENAME TO jobs;

CREATE UNIQUE INDEX shared_datasets ON datasets (name) WHERE shared;
CREATE INDEX jobs_by_project ON jobs (project);
CREATE INDEX jobs_by_state ON jobs (project, runner, state);
CREATE INDEX unfinished_jobs ON jobs (project, finished, output);
CREATE INDEX jobs_by_end ON jobs (finished, arrival);
CREATE INDEX jobs_by_result ON jobs (result);

ALTER TABLE tokens ADD COLUMN project TEXT NOT NULL DEFAULT 'default';
-- When the secret stops working. NULL is never.
ALTER TABLE tokens ADD COLUMN expires INTEGER;
-- Whether the token has been rotated since, and so has a newer secret in another row.
ALTER TABLE tokens ADD COLUMN replaced INTEGER NOT NULL DEFAULT 0;

DROP INDEX live_tokens;
CREATE UNIQUE INDEX live_tokens ON tokens (project, name) WHERE revoked IS NULL AND NOT replaced;
