// The fields of the form for a job, under their keys in a request.

import { NAME } from "../data/catalogue.js";

/**
 * @typedef {object} FormField
 * @property {string} label
 * @property {"dataset" | "menu" | "text" | "number" | "check"} type
 * @property {string} [hint]
 * @property {string} [none] What it means to leave it empty.
 * @property {boolean} [advanced]
 * @property {boolean} [forRecords] It has no effect on a job that gives only a report.
 * @property {(text: string) => string | false} [fault] What is wrong with a text, as the end of a sentence.
 */

const MAX_SEED = 2n ** 64n - 1n;

/** @param {string} text */
function seedFault(text) {
  return !(/^\d+$/.test(text) && BigInt(text) <= MAX_SEED) && `must be a whole number from 0 to ${MAX_SEED}`;
}

/** @param {string} text */
function numberFault(text) {
  return !Number.isFinite(Number(text)) && "must be a number, such as 0.5";
}

/** @param {string} text */
function nameFault(text) {
  return !new RegExp(`^${NAME.pattern}$`).test(text) && `must have ${NAME.title.toLowerCase()}`;
}

const LIST = /** @type {const} */ ({ type: "dataset", advanced: true });
const NUMBER = /** @type {const} */ ({ type: "number", advanced: true, fault: numberFault });

/** @type {Record<string, FormField>} In the order of the form. */
export const FIELDS = {
  cohort: { label: "Cohort", type: "dataset", hint: "The genotypes to work on. Calling needs their PL or GL." },
  reads: { label: "Reads", type: "dataset", hint: "BAM or CRAM files, to call from or to phase nearby variants with." },
  panel: {
    label: "Reference panel",
    type: "dataset",
    hint: "Phased haplotypes of other people, on the same chromosomes.",
  },
  sites: { label: "Sites", type: "dataset", hint: "The variants to call.", none: "Those found in the input" },
  map: {
    label: "Genetic map",
    type: "dataset",
    hint: "It must be of the same genome build.",
    none: "The data's map, or else 1 cM per Mb",
  },
  chain: { label: "Liftover chain", type: "dataset", hint: "If the cohort is of another build than the panel." },
  pedigree: { label: "Pedigree", type: "dataset", hint: "The samples' parents and sexes." },
  fasta: { label: "Genome", type: "dataset", hint: "Needed for CRAM and for finding sites, and better for indels." },
  preset: { label: "Speed or accuracy", type: "menu", forRecords: true },
  output: { label: "Name of the result", type: "text", forRecords: true, fault: nameFault },
  method: { label: "Method", type: "menu", advanced: true },
  region: {
    label: "Region",
    type: "text",
    advanced: true,
    hint: "Such as 20, or chr20:1,000,000-2,000,000.",
    none: "Everything",
  },
  seed: { ...NUMBER, label: "Seed", hint: "The same seed gives the same result.", none: "0", fault: seedFault },
  min_r2: { ...NUMBER, label: "Least R²", hint: "Imputed variants below it are left out.", none: "0" },
  min_shared: {
    ...NUMBER,
    label: "Least share of markers",
    hint: "The share that the cohort and a panel must have in common.",
  },
  window: { ...NUMBER, label: "Window", hint: "In cM. A shorter one takes less memory.", forRecords: true },
  samples_file: { ...LIST, label: "Samples to keep", none: "All" },
  exclude_samples_file: { ...LIST, label: "Samples to leave out", hint: "A list, or a report's samples.tsv." },
  exclude_variants_file: { ...LIST, label: "Variants to leave out", hint: "A list, or a report's variants.tsv." },
  strict: { label: "Stop if the checks fail", type: "check", advanced: true },
};

/** @type {Record<string, string>} The words that go before a flag, and those that go before a field instead. */
const BEFORE_FIELD = { "with ": "under ", "pass ": "set " };

/**
 * Puts the form's labels where a message of the server has a flag or a request's key. One that the form lacks stays.
 * @param {string} message
 */
export function inFormWords(message) {
  const labelOf = (/** @type {string} */ name) => FIELDS[name.replaceAll("-", "_")]?.label;
  const leadingKey = /^[a-z][\w-]*(?=: | is -?[\d.]+, but)/;
  const flag = /(with |pass )?(?<![\w'-])--([a-z][a-z\d-]*)/g;
  return message
    .replace(leadingKey, (key) => labelOf(key) ?? key)
    .replace(flag, (whole, before, name) =>
      labelOf(name) ? `${BEFORE_FIELD[before] ?? ""}“${labelOf(name)}”` : whole,
    );
}
