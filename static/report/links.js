// The ways from a job's report to the haplotype browser. A saved report has none.

import { all, url } from "../lib/api.js";

/**
 * @param {Job} job
 * @param {boolean} hasResult
 * @param {AbortSignal} signal
 * @returns {Promise<ReportLinks>}
 */
export async function reportLinks(job, hasResult, signal) {
  const result = hasResult ? `#/browse/${job.output}` : undefined;
  const checked = (await hasInput(job, signal)) ? `#/browse/${job.request.cohort}` : result;
  const region = String(job.request.region ?? "");
  const map = String(job.request.map ?? "");
  /** @type {ReportLinks} */
  const links = {};
  if (result) {
    links.result = {
      region: (clicked) => void (location.hash = url(result, { region: clicked })),
      sample: (sample) => url(result, { sample, tab: "matches", map }),
    };
  }
  if (checked) {
    links.checked = {
      sample: (sample) => url(checked, { sample, region }),
      variant: (variant) => url(checked, { variant }),
    };
  }
  return links;
}

/**
 * Whether the job's cohort can show what was found. A newer one may have taken its name, and after a liftover the
 * report has other positions.
 * @param {Job} job
 * @param {AbortSignal} signal
 */
async function hasInput({ request: { cohort, chain }, created }, signal) {
  if (typeof cohort !== "string" || chain) return false;
  /** @type {Dataset[]} */
  const alike = await all("v1/cohorts", signal, { search: cohort });
  return alike.some((dataset) => dataset.name === cohort && Date.parse(dataset.created) <= Date.parse(created));
}
