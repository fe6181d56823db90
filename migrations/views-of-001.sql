-- Shows a store of the first format as one of the current format, to a user who may not write to it and so cannot
-- migrate it. These views belong to one connection, and hide the tables of the same names from it.
PRAGMA temp_store = MEMORY;

CREATE TEMP VIEW datasets AS
SELECT id, 'default' AS project, name, kind, restricted, 0 AS shared, coalesce(summary ->> 'bytes', 0) AS disk_bytes,
       created, summary
FROM main.datasets;

CREATE TEMP VIEW jobs AS
SELECT id, 'default' AS project, id AS arrival, runner, key, state, output, result, memory, work, starts, crashes,
       created, started, finished, request, '[]' AS inputs, progress, error
FROM main.jobs;

CREATE TEMP VIEW tokens AS
SELECT name, scope, hash, created, revoked, 'default' AS project, NULL AS expires, 0 AS replaced
FROM main.tokens;
