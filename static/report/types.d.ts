// A job's report. docs/report.md says what the fields mean.

interface SampleReport {
  name: string;
  missing: number;
  heterozygotes: number;
  doubtful: number;
  confidence: number | null;
  depth?: number;
  call_rate?: number;
  heterozygosity?: number;
  sex?: string;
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
  without_alt?: number;
  markers: number;
  matched: number;
  counts: Record<string, number>;
  sites: { chrom: string; pos: number; id: string; ref: string; alt: string; fate: string }[];
  frequencies: { correlation: number | null; grid: number[][] } | null;
}

/** The ways from a report to the haplotype browser. Each is there if the dataset that it leads to is. */
interface ReportLinks {
  result?: { region: (region: string) => void; sample: (name: string) => string };
  /** Findings are about the genotypes as they came, so these lead to the input if they can. */
  checked?: { sample: (name: string) => string; variant: (name: string) => string };
}

interface JobReport {
  version: string;
  kind: string;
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
  variants?: { variant: string; id: string; call_rate?: number; frequency?: number; panel_frequency?: number }[];
  related?: { samples: [string, string]; relationship: string }[];
  /** Reports of version 0.1.0 lack the counts of typed and imputed records. */
  imputation?: {
    prephased: boolean;
    typed?: number;
    imputed?: number;
    well_imputed?: number;
    study_only: number;
    below_min_r2: number;
    bins: FrequencyBin[];
  };
  pedigree?: { trios: number; duos: number; mendel_errors: number };
  repairs: string[];
  warnings: string[];
  timing: { threads: number; reading_s: number; chunks_s: number; writing_s: number };
}
