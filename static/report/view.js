// A job's report, for the dashboard and for the page that `--report` writes.

import { facts, findings, h, table } from "../lib/dom.js";
import { capital, count, duration, givenSettings, percent } from "../lib/format.js";
import { againstPanel, alongChromosome, byFrequency, bySample } from "./figures.js";
import { callRates, convergence, figure, markerFates } from "./figures.js";
import { SITE_TITLES, linked, runWarnings, siteRow, verdictView } from "./verdict.js";

const LISTED_SAMPLES = 6;
const LISTED_MARKERS = 200;

/**
 * @param {JobReport} report
 * @param {ReportLinks} [links]
 */
export function reportView(report, links = {}) {
  // Version 0.1.0 reported a confidence of 1 in a phase that it had only been given.
  const isRated = !report.imputation?.prephased && report.samples.some((sample) => sample.confidence !== null);
  const plots = [
    callRates(report),
    byFrequency(report),
    againstPanel(report),
    isRated && [
      convergence(report),
      alongChromosome(report, links.result?.region),
      bySample(report),
      weakestSamples(report, links.result?.sample),
    ],
    markerFates(report),
  ];
  return [
    verdictView(report, links.checked),
    headline(report, isRated),
    findings({ warnings: runWarnings(report), repairs: report.repairs }),
    h("div", { class: "figures" }, plots),
    changedMarkers(report, links.checked?.variant),
    provenance(report),
  ];
}

/**
 * @param {JobReport} report
 * @param {boolean} isRated Whether the job says how sure its phase is.
 */
function headline({ samples, records, imputation, pedigree, settings, timing }, isRated) {
  /** @type {<K extends string>(items: Record<K, number>[], key: K) => number} */
  const sum = (rows, key) => rows.reduce((total, row) => total + row[key], 0);
  const heterozygotes = sum(samples, "heterozygotes");
  /** @type {(key: "typed" | "imputed" | "well_imputed") => Child} */
  const written = (key) => imputation && count(imputation[key] ?? sum(imputation.bins, key));
  const confident = isRated && percent(1 - sum(samples, "doubtful") / heterozygotes);
  return facts(
    [
      ["Samples", count(samples.length)],
      ["Variants", records > 0 && count(records)],
      ["Typed, and in the panel", written("typed")],
      ["Only in the study", imputation?.study_only ? count(imputation.study_only) : null],
      ["Imputed", written("imputed")],
      ["With R² of 0.8 or more", written("well_imputed")],
      ["Left out for their R²", imputation?.below_min_r2 ? count(imputation.below_min_r2) : null],
      [imputation ? "Typed heterozygotes" : "Heterozygotes", records > 0 && count(heterozygotes)],
      [settings.keep_phase ? "Kept, or confidently phased" : "Confidently phased", confident],
      ["Phase", imputation?.prephased && "As given"],
      ["Trios and duos", pedigree && `${count(pedigree.trios)} and ${count(pedigree.duos)}`],
      ["Mendel errors", pedigree && count(pedigree.mendel_errors)],
      ["Time", duration(timing.reading_s + timing.chunks_s + timing.writing_s)],
    ],
    "tiles",
  );
}

/**
 * @param {JobReport} report
 * @param {(name: string) => string} [link]
 */
function weakestSamples({ samples }, link) {
  const rated = samples.filter((sample) => sample.confidence !== null);
  const weakest = rated.sort((a, b) => Number(a.confidence) - Number(b.confidence)).slice(0, LISTED_SAMPLES);
  const fromReads = weakest[0].depth !== undefined;
  return figure(
    "The least confident samples",
    "The report's JSON has these figures for every sample.",
    table(
      ["*Sample", "#Confidence", "#Doubtful", fromReads ? "#Depth" : "#Filled in"],
      weakest.map(({ name, confidence, doubtful, heterozygotes, missing, depth }) => [
        linked(name, link?.(name)),
        confidence?.toFixed(3),
        percent(doubtful / heterozygotes),
        fromReads ? depth?.toFixed(2) : percent(missing),
      ]),
    ),
  );
}

/**
 * @param {JobReport} report
 * @param {(name: string) => string} [link]
 */
function changedMarkers({ matching }, link) {
  const sites = matching?.sites ?? [];
  if (sites.length === 0) return null;
  const rows = sites.slice(0, LISTED_MARKERS).map((site) => siteRow(site, link));
  return h(
    "details",
    { class: "card" },
    h("summary", {}, "Markers that differed from the panel"),
    sites.length > rows.length && h("p", { class: "hint" }, `The first ${rows.length}. The report's JSON lists more.`),
    table(SITE_TITLES, rows),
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
    table(["Role", "*Name", "#Samples", "#Records", "Fingerprint"], rows),
    facts([["version", version], ...chosen]),
  );
}
