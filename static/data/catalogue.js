// The kinds of dataset, and those that the server holds.

import { all, menu } from "../lib/api.js";
import { capital, plural, shortPercent } from "../lib/format.js";
import { badge } from "../lib/widgets.js";

/** @param {{kind: string}} dataset */
export function describeKind({ kind }) {
  return /** @type {KindOfDataset} */ (menu.datasets.find(({ name }) => name === kind));
}

/**
 * Fetches all datasets, sorted by kind and then by name.
 * @param {AbortSignal} [signal]
 * @returns {Promise<Dataset[]>}
 */
export async function datasets(signal) {
  return (await Promise.all(menu.datasets.map(({ path }) => all(path, signal)))).flat();
}

/**
 * @param {Dataset[]} known
 * @param {string} name
 */
export function named(known, name) {
  const dataset = known.find((candidate) => candidate.name === name);
  if (!dataset) throw new Error(`There is no dataset named “${name}”. It may have been deleted.`);
  return dataset;
}

/** @param {Dataset} dataset */
export function pathOf(dataset) {
  return `${describeKind(dataset).path}/${dataset.name}`;
}

/** @param {{kind: string}} dataset */
export function hasGenotypes({ kind }) {
  return kind === "cohort" || kind === "panel";
}

/** @param {Dataset} dataset */
export function isReadable(dataset) {
  return hasGenotypes(dataset) && !dataset.restricted;
}

/** @param {Dataset} dataset */
export function contents({ kind, samples, variants }) {
  const { counted } = describeKind({ kind });
  return [samples > 0 && plural(samples, "sample"), counted && plural(variants, counted)].filter(Boolean).join(", ");
}

/**
 * What reading the file showed. Only uploaded genotypes have any of it.
 * @param {Dataset} dataset
 * @returns {[string, Child][]}
 */
export function detected({ inspection }) {
  if (!inspection) return [];
  const { format, build, ploidy, males, females, missing_fraction: missing, phased_fraction: phased } = inspection;
  return [
    ["Format", capital(format)],
    ["Genome build", build ?? "Not known"],
    ["Ploidy", ploidy && capital(ploidy)],
    ["Sex, by X and Y", males + females > 0 && `${plural(males, "male")}, ${plural(females, "female")}`],
    ["Missing genotypes", shortPercent(missing)],
    ["Phased heterozygotes", phased !== null && shortPercent(phased)],
  ];
}

/** @param {Dataset} dataset */
export function badges(dataset) {
  return [
    hasGenotypes(dataset) && (dataset.phased ? badge("Phased", "good") : badge("Unphased")),
    dataset.shared && badge("Shared", "info"),
    dataset.restricted && badge("Restricted", "warning"),
    dataset.repairs.length > 0 && badge(plural(dataset.repairs.length, "repair"), "info"),
    dataset.warnings.length > 0 && badge(plural(dataset.warnings.length, "warning"), "warning"),
  ];
}

/**
 * A name that the server takes, and that is not in use.
 * @param {string} wanted
 * @param {string[]} taken
 */
export function freeName(wanted, taken) {
  const stem =
    wanted
      .replace(/[^\w.-]+/g, "-")
      .replace(/^[^a-z0-9]+|[^a-z0-9]+$/gi, "")
      .slice(0, 120) || "data";
  let name = stem;
  for (let number = 2; taken.includes(name); number++) name = `${stem}-${number}`;
  return name;
}

/** The attributes of an input that takes a dataset's name. */
export const NAME = {
  pattern: "[A-Za-z0-9][\\w.\\-]{0,127}",
  title: "Up to 128 letters, digits, dots, hyphens and underscores, with a letter or digit first",
};

/**
 * One spelling for `chr20` and `20`. The server knows a few more, so this only ever orders and narrows choices.
 * @param {string} chromosome
 */
export function bare(chromosome) {
  const name = chromosome.toUpperCase().replace(/^CHR|^NC_0000(?=\d\d\.)0?|(?<=^NC_\d+)\.\d+$/g, "");
  return { M: "MT", 23: "X", 24: "Y" }[name] ?? name;
}
