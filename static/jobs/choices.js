// Decides which datasets fit a job, given those chosen so far.

import { bare, hasGenotypes, isReadable } from "../data/catalogue.js";

/**
 * @typedef {object} InputChoice
 * @property {string} value The dataset's name, or "" for none.
 * @property {Dataset[]} fitting
 * @property {boolean} isNeeded
 */

/** @param {Dataset} dataset */
export function servesAsPanel(dataset) {
  return hasGenotypes(dataset) && dataset.phased;
}

/**
 * Gives the test of whether another dataset can be used with this one.
 * @param {Dataset | undefined} input
 * @returns {(other: Dataset) => boolean}
 */
function goesWith(input) {
  const chromosomes = new Set(input?.chromosomes.map(bare));
  const isShared = (/** @type {string} */ chromosome) => chromosomes.has(bare(chromosome));
  return (other) => other !== input && (!input || other.chromosomes.length === 0 || other.chromosomes.some(isShared));
}

/**
 * The inputs that a job's form offers, by their keys. A chosen dataset is never replaced, even if it is gone or unfit.
 * @param {KindOfJob} kind
 * @param {Readonly<Record<string, string>>} chosen
 * @param {Dataset[]} stored
 * @param {string[]} withLikelihoods The cohorts that have PL or GL.
 */
export function inputChoices(kind, chosen, stored, withLikelihoods) {
  /** @type {Record<string, InputChoice>} */
  const offered = {};
  /**
   * An optional input is offered only if it has been chosen, or if something fits.
   * @type {(key: string, fitting: Dataset[], how?: {isNeeded?: boolean, usual?: Dataset | false}) => string}
   */
  const offer = (key, fitting, { isNeeded = false, usual } = {}) => {
    const value = (isNeeded ? chosen[key] || fitting[0]?.name : (chosen[key] ?? (usual && usual.name))) || "";
    if (isNeeded || value || fitting.length > 0) offered[key] = { value, fitting, isNeeded };
    return value;
  };
  const ofKind = (/** @type {string} */ wanted) => stored.filter((dataset) => dataset.kind === wanted);
  const find = (/** @type {string} */ name) => stored.find((dataset) => dataset.name === name);

  const cohorts = ofKind("cohort").sort((a, b) => Number(a.phased) - Number(b.phased));
  const allReads = ofKind("reads");
  const isCalling = kind.main_input === "in_place_of_reads";
  let cohort = "";
  let reads;
  if (isCalling) {
    const callable = cohorts.filter(({ name }) => withLikelihoods.includes(name));
    const isNeeded = callable.length === 0 && !chosen.cohort;
    reads = offer("reads", allReads, { isNeeded, usual: !withLikelihoods.includes(chosen.cohort) && allReads[0] });
    if (!reads && !isNeeded) cohort = offer("cohort", callable, { isNeeded: true });
  } else {
    const readsWillDo = kind.main_input === "optional_with_reads" && (allReads.length > 0 || Boolean(chosen.reads));
    cohort = offer("cohort", cohorts, { isNeeded: !readsWillDo, usual: cohorts[0] });
    reads = offer("reads", allReads.filter(goesWith(find(cohort))), { isNeeded: readsWillDo && !cohort });
  }
  const fits = goesWith(find(cohort || reads));

  const panels = [...ofKind("panel"), ...ofKind("cohort")].filter(servesAsPanel).filter(fits);
  const panel = offer("panel", panels, { isNeeded: kind.needs_panel });
  const takesSites = !kind.lacks.includes("sites") && !panel && (isCalling || !cohort);
  offer("sites", takesSites ? stored.filter(isReadable).filter(fits) : []);
  const maps = ofKind("map").filter(fits);
  offer("map", maps, { usual: maps.length === 1 && !find(panel)?.map && maps[0] });
  const chain = offer("chain", panel && !kind.lacks.includes("chain") ? ofKind("chain") : []);
  offer("pedigree", ofKind("pedigree"));
  offer("fasta", reads || chain ? ofKind("genome") : []);
  for (const key of ["samples_file", "exclude_samples_file", "exclude_variants_file"]) offer(key, ofKind("list"));
  return offered;
}
