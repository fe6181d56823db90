// A job's report, for the dashboard and for the page that `--report` writes.

import { facts, findings, h, table } from "../lib/dom.js";
import { capital, count, duration, givenSettings, percent } from "../lib/format.js";
import { FATES, againstPanel, alongChromosome, byFrequency, bySample } from "./figures.js";
import { callRates, convergence, figure, markerFates } from "./figures.js";
import { runWarnings, verdictView } from "./verdict.js";

const LISTED_SAMPLES = 6;
const LISTED_MARKERS = 200;

/**
 * @typedef {object} Links The links to the haplotype browser, where there is one.
 * @property {(region: string) => void} region
 * @property {(sample: string) => string} sample
 */

/**
 * @param {JobReport} report
 * @param {Links} [links]
 */
export function reportView(report, links) {
  const plots = [
    callRates(report),
    byFrequency(report),
    againstPanel(report),
    convergence(report),
    alongChromosome(report, links?.region),
    bySample(report),
    weakestSamples(report, links),
    markerFates(report),
  ];
  return [
    verdictView(report),
    headline(report),
    findings({ warnings: runWarnings(report), repairs: report.repairs }),
    h("div", { class: "figures" }, plots),
    changedMarkers(report),
    provenance(report),
  ];
}

/** @param {JobReport} report */
function headline({ samples, records, imputation, pedigree, timing }) {
  /** @type {<K extends string>(items: Record<K, number>[], key: K) => number} */
  const sum = (rows, key) => rows.reduce((total, row) => total + row[key], 0);
  const heterozygotes = sum(samples, "heterozygotes");
  const bins = imputation?.bins;
  return facts(
    [
      ["Samples", count(samples.length)],
      ["Variants", records > 0 && count(records)],
      ["Confidently phased", records > 0 && heterozygotes > 0 && percent(1 - sum(samples, "doubtful") / heterozygotes)],
      ["Imputed", bins && count(sum(bins, "imputed"))],
      ["With R² of 0.8 or more", bins && count(sum(bins, "well_imputed"))],
      ["Trios and duos", pedigree && `${count(pedigree.trios)} and ${count(pedigree.duos)}`],
      ["Mendel errors", pedigree && count(pedigree.mendel_errors)],
      ["Time", duration(timing.reading_s + timing.chunks_s + timing.writing_s)],
    ],
    "tiles",
  );
}

/**
 * @param {JobReport} report
 * @param {Links} [links]
 */
function weakestSamples({ samples }, links) {
  const rated = samples.filter((sample) => sample.confidence !== null);
  if (rated.length === 0) return null;
  const weakest = rated.sort((a, b) => Number(a.confidence) - Number(b.confidence)).slice(0, LISTED_SAMPLES);
  const fromReads = weakest[0].depth !== undefined;
  return figure(
    "The least confident samples",
    "The report's JSON has these figures for every sample.",
    table(
      ["Sample", "#Confidence", "#Doubtful", fromReads ? "#Depth" : "#Missing"],
      weakest.map(({ name, confidence, doubtful, heterozygotes, missing, depth }) => [
        links ? h("a", { href: links.sample(name) }, name) : name,
        confidence?.toFixed(3),
        percent(doubtful / heterozygotes),
        fromReads ? depth?.toFixed(2) : percent(missing),
      ]),
    ),
  );
}

/** @param {JobReport} report */
function changedMarkers({ matching }) {
  const sites = matching?.sites ?? [];
  if (sites.length === 0) return null;
  const rows = sites
    .slice(0, LISTED_MARKERS)
    .map((site) => [`${site.chrom}:${count(site.pos)}`, site.id, site.ref, site.alt, FATES[site.fate] ?? site.fate]);
  return h(
    "details",
    { class: "card" },
    h("summary", {}, "Markers that differed from the panel"),
    sites.length > rows.length && h("p", { class: "hint" }, `The first ${rows.length}. The report's JSON lists more.`),
    table(["Position", "ID", "REF", "ALT", "Found"], rows),
  );
}

/** @param {JobReport} report */
function provenance({ inputs, settings, version }) {
  const rows = inputs.map(({ role, name, samples, records, fingerprint }) => [
    capital(role),
    name,
    samples === null ? "" : count(samples),
    count(records),
    h("code", {}, fingerprint),
  ]);
  /** @type {[string, Child][]} */
  const chosen = givenSettings(settings).map(([key, value]) => [key, value === true ? "yes" : value]);
  return h(
    "details",
    { class: "card" },
    h("summary", {}, "Inputs and settings"),
    table(["Role", "Name", "#Samples", "#Records", "Fingerprint"], rows),
    facts([["version", version], ...chosen]),
  );
}
