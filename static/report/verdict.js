// What a job's checks have found, which is the first thing in its report.

import { h, table } from "../lib/dom.js";
import { capital, count, plural } from "../lib/format.js";

/** A finding may name a whole plate, or thousands of variants. The report's tables have them all. */
const LISTED_NAMES = 200;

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
 */
export function verdictView({ verdict, findings: found = [], skipped_checks: skipped = [] }) {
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
    sorted.map(findingView),
    skipped.length > 0 &&
      h(
        "details",
        {},
        h("summary", {}, `${plural(skipped.length, "check")} could not be made`),
        table(
          ["Check", "Why"],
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

/** @param {Finding} finding */
function findingView({ code, severity, samples, variants, message, remedy }) {
  return h(
    "article",
    { class: "finding" },
    h("p", {}, h("span", { class: `severity ${severity}` }, severity), " ", h("code", {}, code)),
    h("p", {}, `${message}.`),
    h("p", { class: "remedy" }, remedy),
    nameList(samples, "sample"),
    nameList(variants, "variant"),
  );
}

/**
 * @param {string[]} names
 * @param {string} noun
 */
function nameList(names, noun) {
  if (names.length === 0) return null;
  const unlisted = names.length - LISTED_NAMES;
  const rest = unlisted > 0 ? `, and ${count(unlisted)} more in ${noun}s.tsv` : "";
  return h(
    "details",
    {},
    h("summary", {}, plural(names.length, noun)),
    h("p", {}, names.slice(0, LISTED_NAMES).join(", "), rest),
  );
}
