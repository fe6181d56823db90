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
  /** It is left out for the default project. */
  project?: string;
}

/** What the server has to offer. See src/server/ui/menu.rs. */
interface Menu {
  datasets: KindOfDataset[];
  formats: { label: string; endings: string[] }[];
  jobs: KindOfJob[];
  methods: MenuItem[];
  presets: MenuItem[];
}

interface KindOfDataset {
  name: string;
  label: string;
  counted: string | null;
  path: string;
  can_be_shared: boolean;
}

interface KindOfJob {
  name: string;
  title: string;
  about: string;
  done: string;
  main_input: "required" | "in_place_of_reads" | "optional_with_reads";
  needs_panel: boolean;
  writes_records: boolean;
  lacks: string[];
  fields: MenuItem[];
}

interface MenuItem {
  name: string;
  help: string | null;
  is_default: boolean;
}

interface Dataset {
  name: string;
  kind: string;
  restricted: boolean;
  shared?: true;
  map?: string;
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

/** See src/server/ui/catalogue.rs. */
interface DatasetPage {
  dataset: Dataset;
  tag: string;
  is_foreign: boolean;
}

type JobRequest = { kind: string; labels?: Record<string, string> } & Record<string, unknown>;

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

interface JobEstimate {
  memory: number;
  seconds: number | null;
  disk: number | null;
  warnings: string[];
}

interface AccessToken {
  name: string;
  project: string;
  scope: string;
  created: string;
  expires: string | null;
}

interface DiskUsage {
  projects: {
    project: string;
    bytes: number;
    datasets: number;
    dataset_bytes: number;
    jobs: number;
    checkpoint_bytes: number;
    report_bytes: number;
  }[];
  store?: { bytes: number; log_bytes: number; free_bytes: number; other_bytes: number };
}

interface Page<T> {
  items: T[];
  next: string | null;
}
