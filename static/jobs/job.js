// The page of one job: its progress and controls while it runs, and then its result and report.

import { Refusal, canWrite, get, post, remove, url } from "../lib/api.js";
import { confirmed } from "../lib/dialog.js";
import { card, facts, fill, h, notice } from "../lib/dom.js";
import { download, formatButtons } from "../lib/download.js";
import { bytes, capital, duration, moment, percent, plural } from "../lib/format.js";
import { keepFresh } from "../lib/polling.js";
import { actionButton, attempt, button, heading, linkButton, newest } from "../lib/widgets.js";
import { reportLinks } from "../report/links.js";
import { reportView } from "../report/view.js";
import { commands } from "./commands.js";
import { holdings, repeatOf } from "./draft.js";
import { FIELDS, inFormWords } from "./fields.js";
import { jobTitle, stateBadge } from "./list.js";

/** The milliseconds between two looks at a job start short, so that a short job is soon seen to end, and then grow. */
const FIRST_PAUSE_MS = 100;
const PAUSE_GROWTH = 1.3;
const LONGEST_PAUSE_MS = 1000;

/** @param {Visit} visit */
export async function jobPage({ name: id, signal }) {
  const path = `v1/jobs/${id}`;
  const top = h("div");
  const problem = h("div", { class: "stack" });
  const staleness = h("div", { class: "stack" });
  const body = h("div", { class: "stack" });
  const gauge = progressGauge();
  const nextSignal = newest(signal);
  /** @type {Job} The job as the page shows it. */
  let shown;
  let pause = FIRST_PAUSE_MS;

  const steer = async (/** @type {string} */ action) => {
    await post(`${path}/${action}`);
    await refresh();
  };
  const cancel = async () => {
    const consequence = "The work done so far is lost. Pausing would keep it.";
    if (await confirmed("Cancel this job?", consequence, "Cancel the job")) await steer("cancel");
  };
  const deleteJob = async () => {
    if (!(await confirmed("Delete this job?", "Its report is removed. Its result stays under Data.", "Delete"))) return;
    await remove(path);
    if (!signal.aborted) location.hash = "#/jobs";
  };
  /** @param {Job} job */
  function controls({ finished, state }) {
    if (finished) {
      return [
        linkButton("Set up the job again", `#/jobs/new?again=${id}`),
        actionButton("Delete", problem, deleteJob, "danger"),
      ];
    }
    const action = state === "paused" ? "resume" : "pause";
    const toggle = actionButton(capital(action), problem, () => steer(action));
    return [Object.assign(toggle, { name: "pause" }), actionButton("Cancel", problem, cancel, "danger")];
  }

  async function refresh() {
    const live = nextSignal();
    /** @type {Job} */
    const job = await get(path, live);
    gauge.show(job);
    if (job.state === shown?.state) return;
    fill(body, job.state === "succeeded" ? await outcomeView(job, live) : await statusView(job, gauge.element, live));
    const resumes = job.resumes > 0 ? `, resumed ${plural(job.resumes, "time")}` : "";
    const labels = Object.entries(job.request.labels ?? {}).map((label) => ` · ${label.join(":")}`);
    const history = [`Job ${id}, submitted ${moment(job.created)}${resumes}`, labels];
    fill(top, heading([jobTitle(job), stateBadge(job)], history, canWrite() && controls(job)));
    shown = job;
  }

  /** A server that has gone away is no error, since the job goes on when it is back. */
  const follow = () =>
    refresh().catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      if (error.status === 404) pause = Infinity;
      if (error.status >= 400 && error.status < 500) throw error;
      gauge.lost();
    });
  const nextPause = () =>
    shown.finished || pause === Infinity ? Infinity : (pause = Math.min(pause * PAUSE_GROWTH, LONGEST_PAUSE_MS));

  await refresh();
  keepFresh(follow, nextPause, staleness, signal);
  return [top, problem, staleness, body, terminalView(() => shown, signal)];
}

/**
 * The commands that would run a job again. They are made on opening, when a free name is found for the result.
 * @param {() => Job} job
 * @param {AbortSignal} signal
 */
function terminalView(job, signal) {
  const place = h("div", { class: "stack" });
  const show = async () => fill(place, commands(repeatOf(job(), (await holdings(signal)).taken)));
  const ontoggle = () => (details.open ? attempt(place, show) : fill(place));
  /** @type {HTMLDetailsElement} */
  const details = h("details", { class: "card", ontoggle }, h("summary", {}, "The same from a terminal"), place);
  return details;
}

/** A bar with the time left, which is reckoned from the pace since this page saw the job running. */
function progressGauge() {
  const bar = h("progress", { "aria-label": "Progress" });
  const share = h("h2");
  const stage = h("span", { class: "hint" });
  /** @type {{time: number, fraction: number} | undefined} */
  let first;
  return {
    element: [h("div", { class: "row ends" }, share, stage), bar],
    /** @param {Job} job */
    show({ state, progress: { fraction, chunk, chunks, iteration, iterations } }) {
      const time = performance.now() / 1000;
      first = state === "running" && chunks > 0 ? (first ?? { time, fraction }) : undefined;
      const paced = first && fraction > first.fraction && time > first.time + 1 && first;
      const left = paced && Math.ceil(((time - paced.time) * (1 - fraction)) / (fraction - paced.fraction));
      const step =
        chunks > 0 ? `Chunk ${chunk + 1} of ${chunks}, step ${iteration} of ${iterations}` : "Reading the inputs";
      bar.value = fraction;
      share.textContent = percent(fraction, 0) + (left ? ` · about ${duration(left)} left` : "");
      stage.textContent = { queued: "Waiting for its turn", paused: "Paused; nothing is lost" }[String(state)] ?? step;
    },
    lost() {
      first = undefined;
      stage.textContent = "The server is away. The job goes on when it is back.";
    },
  };
}

/**
 * Shows a job that has not succeeded, or not yet. One that its checks have stopped has a report too.
 * @param {Job} job
 * @param {Child} gauge
 * @param {AbortSignal} signal
 */
async function statusView(job, gauge, signal) {
  const { id, state, error, finished, request, output, memory } = job;
  const inputs = Object.entries(FIELDS).filter(([key, { type }]) => type === "dataset" && request[key]);
  /** @type {[string, Child][]} */
  const links = inputs.map(([key, { label }]) => [
    label,
    h("a", { href: `#/data/${request[key]}` }, String(request[key])),
  ]);
  const mayHaveReport = state === "failed" && Boolean(request.strict);
  const report = mayHaveReport && (await fetchReport(id, signal).catch(() => signal.throwIfAborted()));
  return [
    error && notice(state === "failed" ? "error" : "warning", capital(inFormWords(error))),
    card(
      null,
      !finished && gauge,
      facts([
        ...links,
        ["Preset", capital(String(request.preset ?? ""))],
        ["Result", !finished && output],
        ["Memory", `About ${bytes(Number(memory.toPrecision(2)))}`],
      ]),
      report ? reportButtons(id) : null,
    ),
    report ? reportView(report, await reportLinks(job, false, signal)) : null,
  ];
}

/**
 * Fetches a job's report, with its remedies in the words of the form.
 * @param {number} id
 * @param {AbortSignal} signal
 * @returns {Promise<JobReport>}
 */
async function fetchReport(id, signal) {
  /** @type {JobReport} */
  const report = await get(`v1/jobs/${id}/report`, signal);
  // A warning repeats its finding, and is known by that.
  const reworded = (/** @type {Finding} */ finding) => ({
    ...finding,
    message: inFormWords(finding.message),
    remedy: inFormWords(finding.remedy),
  });
  return { ...report, findings: report.findings?.map(reworded), warnings: report.warnings.map(inFormWords) };
}

/** @param {number} id */
function reportButtons(id) {
  const path = `v1/jobs/${id}/report`;
  return h(
    "div",
    { class: "row" },
    button("Save report", () => download(`${path}?format=html`)),
    button("JSON", () => download(path, `job-${id}.json`)),
    ["samples.tsv", "variants.tsv"].map((format) => button(format, () => download(url(path, { format })))),
  );
}

/**
 * Shows a job that has succeeded: the ways to its result, and its report.
 * @param {Job} job
 * @param {AbortSignal} signal
 */
async function outcomeView(job, signal) {
  const { id, output } = job;
  /** @type {[JobReport, {output: string | null}]} */
  const [report, kept] = await Promise.all([fetchReport(id, signal), get(`ui/result/${id}`, signal)]);
  const result = kept.output
    ? [
        h("p", { class: "grow" }, "The result is the cohort ", h("a", { href: `#/data/${output}` }, output), "."),
        linkButton("See haplotypes", `#/browse/${output}`, "primary"),
        formatButtons((ending) => `v1/jobs/${id}/result?format=${ending}`, "Download "),
      ]
    : h("p", { class: "grow" }, output ? `Its result, ${output}, has been deleted.` : "It has only a report.");
  return [
    card(null, h("div", { class: "row" }, result), reportButtons(id)),
    reportView(report, await reportLinks(job, kept.output !== null, signal)),
  ];
}
