// What the server sends. docs/api.md says what the fields mean.

type Child = Node | string | number | false | null | undefined | Child[];

/** A page's part of the URL, and a signal that fires when the page is left. */
interface Visit {
  name: string;
  query: URLSearchParams;
  signal: AbortSignal;
}

interface Caller {
  token: string | null;
  scope: "read" | "write" | "admin";
}

type DatasetKind = "cohort" | "panel" | "map" | "pedigree" | "reads" | "genome" | "chain";

interface Dataset {
  name: string;
  kind: DatasetKind;
  restricted: boolean;
  samples: number;
  variants: number;
  chromosomes: string[];
  phased: boolean;
  bytes: number;
  fingerprint: string;
  repairs: string[];
  warnings: string[];
  created: string;
  inspection?: {
    format: string;
    build: string | null;
    ploidy?: string | null;
    males: number;
    females: number;
    missing_fraction: number;
    phased_fraction: number | null;
  } | null;
}

/** A row of the table in src/formats/output_format.rs. Its name is also the ending of its files. */
interface DownloadFormat {
  name: string;
  label: string;
}

type JobKind = "phase" | "impute" | "call";
type JobRequest = { kind: JobKind } & Record<string, unknown>;

interface Job {
  id: number;
  state: "queued" | "running" | "paused" | "succeeded" | "failed" | "cancelled";
  progress: { fraction: number; chunk: number; chunks: number; iteration: number; iterations: number };
  output: string | null;
  resumes: number;
  error: string | null;
  request: JobRequest;
  memory: number;
  created: string;
  started: string | null;
  finished: string | null;
}

interface Page<T> {
  items: T[];
  next: string | null;
}
