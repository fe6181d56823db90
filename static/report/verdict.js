// What a job's checks have found, which is the first thing in its report.

import { h, table } from "../lib/dom.js";
import { capital, count, percent, plural } from "../lib/format.js";
import { FATES } from "./figures.js";

/** A finding may name a whole plate, or thousands of variants. The report's tables have them all. */
const LISTED_NAMES = 200;

/** The names of a finding that is more than a note are shown unasked, if there are no more than this. */
const OPEN_NAMES = 5;

/** Each of these fates that any marker has gives a finding `unmatched_markers`, in this order. */
const UNMATCHED = ["strand_unknown", "other_alleles", "repeated", "not_lifted"];

export const SITE_TITLES = ["Position", "*ID", "*Alleles", "*Found"];

/** The findings are shown in this order. */
const SEVERITIES = ["fail", "warn", "note"];

/** @type {Record<Verdict, string>} */
const VERDICT_MEANINGS = {
  pass: "The checks found nothing that needs action.",
  warn: "Some samples or variants may come out worse than you expect.",
  fail: "Put right what has failed before you use a result of these data.",
};

/**
 * The verdict, the findings with the gravest first, and the checks that were skipped. Reports of version 0.1.0 have none.
 * @param {JobReport} report
 * @param {ReportLinks["checked"]} links
 */
export function verdictView(report, links) {
  const { verdict, findings: found = [], skipped_checks: skipped = [] } = report;
  if (!verdict) return null;
  const sorted = found.toSorted((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
  return h(
    "section",
    { class: "card verdict" },
    h(
      "header",
      {},
      h("h2", {}, "Verdict: ", h("span", { class: `severity ${verdict}` }, verdict)),
      h("p", {}, VERDICT_MEANINGS[verdict]),
    ),
    sorted.map((finding) => findingView(finding, report, links)),
    skipped.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, `${plural(skipped.length, "check")} could not be made`),
        table(
          ["Check", "*Why"],
          skipped.map(({ code, reason }) => [h("code", {}, code), capital(reason)]),
        ),
      ),
  );
}

/**
 * The warnings that are about the run and not about the data, and so are no findings.
 * @param {JobReport} report
 */
export function runWarnings({ warnings, findings: found = [] }) {
  const ofFindings = new Set(found.map(({ message, remedy }) => `${message}. ${remedy}`));
  return warnings.filter((warning) => !ofFindings.has(warning));
}

/**
 * @param {string} text
 * @param {string} [href]
 */
export function linked(text, href) {
  return href ? h("a", { href }, text) : text;
}

/**
 * A marker that differed from the panel, under `SITE_TITLES`. One that was not lifted over has no place to lead to.
 * @param {Matching["sites"][0]} site
 * @param {(name: string) => string} [link]
 */
export function siteRow({ chrom, pos, id, ref, alt, fate }, link) {
  const href = fate === "not_lifted" ? undefined : link?.(`${chrom}:${pos}:${ref}:${alt}`);
  return [linked(`${chrom}:${count(pos)}`, href), id, `${ref} → ${alt}`, FATES[fate] ?? fate];
}

/**
 * @param {Finding} finding
 * @param {JobReport} report
 * @param {ReportLinks["checked"]} links
 */
function findingView(finding, report, links) {
  const { code, severity, samples, variants, message, remedy } = finding;
  /** @type {<T>(items: T[], noun: string, rest: string, show: (listed: T[]) => Child) => Child} */
  const list = (items, noun, rest, show) =>
    items.length > 0 &&
    h(
      "details",
      { open: severity !== "note" && items.length <= OPEN_NAMES },
      h("summary", {}, plural(items.length, noun)),
      show(items.slice(0, LISTED_NAMES)),
      items.length > LISTED_NAMES && h("p", {}, `And ${count(items.length - LISTED_NAMES)} more, in ${rest}.`),
    );
  return h(
    "article",
    { class: "finding" },
    h("p", {}, h("span", { class: `severity ${severity}` }, severity), " ", h("code", {}, code)),
    h("p", {}, `${message}.`),
    h("p", { class: "remedy" }, remedy),
    list(samples, "sample", "samples.tsv", (names) => sampleTable(names, report, links?.sample)),
    list(variants, "variant", "variants.tsv", (names) => variantTable(names, report, links?.variant)),
    list(unmatchedSites(finding, report), "marker", "the report's JSON", (listed) =>
      table(
        SITE_TITLES,
        listed.map((site) => siteRow(site, links?.variant)),
      ),
    ),
  );
}

/**
 * The markers that a finding counts without naming them, since matching lists them already.
 * @param {Finding} finding
 * @param {JobReport} report
 */
function unmatchedSites(finding, { findings: found = [], matching }) {
  const rank = found.filter(({ code }) => code === "unmatched_markers").indexOf(finding);
  const fate = UNMATCHED.filter((unmatched) => matching?.counts[unmatched])[rank];
  return matching?.sites.filter((site) => site.fate === fate) ?? [];
}

const measuredShare = (/** @type {number | undefined} */ share) => (share === undefined ? "" : percent(share));

/**
 * @param {string[]} names
 * @param {JobReport} report
 * @param {(name: string) => string} [link]
 */
function sampleTable(names, { samples, related = [] }, link) {
  const byName = new Map(samples.map((sample) => [sample.name, sample]));
  const relatives = (/** @type {string} */ name) =>
    related
      .filter((pair) => pair.samples.includes(name))
      .map((pair) => `${pair.samples.find((other) => other !== name)} (${pair.relationship.replaceAll("_", " ")})`);
  return measurements(
    ["*Sample", "#Called", "#Heterozygous", "#Depth", "Sex", "*Related to"],
    names.map((name) => {
      const sample = byName.get(name);
      const shares = [sample?.call_rate, sample?.heterozygosity].map(measuredShare);
      const closest = relatives(name).slice(0, OPEN_NAMES).join(", ");
      return [linked(name, link?.(name)), ...shares, sample?.depth?.toFixed(2), sample?.sex, closest];
    }),
  );
}

/**
 * @param {string[]} names
 * @param {JobReport} report
 * @param {(name: string) => string} [link]
 */
function variantTable(names, { variants = [] }, link) {
  const byName = new Map(variants.map((variant) => [variant.variant, variant]));
  return measurements(
    ["*Variant", "~*ID", "#Called", "#ALT in the study", "#In the panel"],
    names.map((name) => {
      const variant = byName.get(name);
      const shares = [variant?.call_rate, variant?.frequency, variant?.panel_frequency].map(measuredShare);
      return [linked(name, link?.(name)), variant?.id !== "." && variant?.id, ...shares];
    }),
  );
}

/**
 * A table without the columns in which nothing was measured.
 * @param {string[]} titles
 * @param {Child[][]} rows
 */
function measurements(titles, rows) {
  const isUsed = titles.map((_, column) => rows.some((row) => row[column]));
  /** @type {<T>(cells: T[]) => T[]} */
  const used = (cells) => cells.filter((_, column) => isUsed[column]);
  return table(used(titles), rows.map(used));
}
