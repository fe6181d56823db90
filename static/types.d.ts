// What the server sends. docs/api.md and docs/report.md say what the fields mean.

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

interface SampleReport {
  name: string;
  missing: number;
  heterozygotes: number;
  doubtful: number;
  confidence: number | null;
  depth?: number;
  call_rate?: number;
  heterozygosity?: number;
}

type Verdict = "pass" | "warn" | "fail";

interface Finding {
  code: string;
  severity: "note" | "warn" | "fail";
  samples: string[];
  variants: string[];
  message: string;
  remedy: string;
}

interface Track {
  chrom: string;
  bins: { start: number; end: number; heterozygotes: number; doubtful: number }[];
}

interface FrequencyBin {
  maf_from: number;
  maf_to: number;
  typed: number;
  imputed: number;
  varying: number;
  mean_r2: number | null;
  well_imputed: number;
  scored: number;
  mean_er2: number | null;
}

interface Matching {
  markers: number;
  matched: number;
  counts: Record<string, number>;
  sites: { chrom: string; pos: number; id: string; ref: string; alt: string; fate: string }[];
  frequencies: { correlation: number | null; grid: number[][] } | null;
}

interface JobReport {
  version: string;
  kind: JobKind | "qc";
  verdict?: Verdict;
  findings?: Finding[];
  skipped_checks?: { code: string; reason: string }[];
  inputs: { role: string; name: string; fingerprint: string; samples: number | null; records: number }[];
  settings: Record<string, unknown>;
  records: number;
  chunks: { region: string; changed: number[] }[];
  samples: SampleReport[];
  confidence: Track[];
  matching?: Matching;
  imputation?: { bins: FrequencyBin[] };
  pedigree?: { trios: number; duos: number; mendel_errors: number };
  repairs: string[];
  warnings: string[];
  timing: { threads: number; reading_s: number; chunks_s: number; writing_s: number };
}

interface Variant {
  chrom: string;
  pos: number;
  id: string;
  ref: string;
  alt: string[];
}

interface Extent {
  name: string;
  first: number;
  last: number;
  variants: number;
}

interface Outline {
  chromosomes: Extent[];
  fields: string[];
}

/** See src/server/ui/picture.rs. */
interface Picture {
  cut: number | null;
  records: number;
  frequent: number;
  variants: Variant[];
  frequencies: number[];
  haplotypes: number;
  from: number;
  to: number;
  bands: number;
  cells: string;
  names: [string, number][];
  ranks: number[];
}

/** All that the haplotype browser's URL holds. */
interface View {
  chromosome: string;
  first: number;
  last: number;
  /** Where the haplotypes are sorted. */
  at: number;
  /** The ranks that are shown; `to` may lie past the last. */
  from: number;
  to: number;
  maf: number;
  /** The only samples that are shown, if there are any. */
  samples: string[];
  /** The sample that is followed, or "". */
  sample: string;
  tab: string;
  map: string;
  cm: number;
}

interface Frequencies {
  variants: Variant[];
  haplotypes: number;
  distinct: number;
  items: { alleles: (number | null)[]; count: number; frequency: number }[];
}

interface Segment {
  haplotype: number;
  sample: string;
  sample_haplotype: number;
  start: number;
  end: number;
  cm: number;
}

interface CompoundHet {
  sample: string;
  variants: { pos: number; id: string; ref: string; allele: string; frequency: number }[];
  phase: "cis" | "trans" | "unknown";
  probability: number | null;
}

interface Page<T> {
  items: T[];
  next: string | null;
}
