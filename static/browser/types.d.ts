// What the haplotype browser asks of the server. docs/api.md says what the fields mean.

interface Variant {
  chrom: string;
  pos: number;
  id: string;
  ref: string;
  alt: string[];
  r2?: number | (number | null)[] | null;
  imputed?: boolean;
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
  longest_name: string;
}

/** See src/server/ui/picture.rs. */
interface Picture {
  cut: number | null;
  records: number;
  frequent: number;
  variants: Variant[];
  frequencies: number[][];
  haplotypes: number;
  from: number;
  to: number;
  bands: number;
  cells: string;
  names: [string, number][];
  alleles: string;
  dosages: string;
  ranks: number[];
}

/** See src/server/ui/places.rs. */
interface NamedPlaces {
  genes: { name: string; genes: string; chromosome: string; first: number; last: number }[];
  variants: string[];
  misses: string[];
}

/** Changes some of the view. A step is a change that the Back button undoes. */
type ChangeView = (changes: Partial<View>, step?: boolean) => void;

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
  /** The variant that is read out, as CHROM:POS:REF:ALT, or "". */
  variant: string;
  /** "dosages", where there are any, or "calls". */
  shade: string;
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
