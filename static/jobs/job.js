// The page of one job: its progress and controls while it runs, and then its result and report.

import { Refusal, canWrite, download, downloadFormats, events, get, post, remove, url } from "../lib/api.js";
import { card, facts, fill, h, notice } from "../lib/dom.js";
import { bytes, capital, duration, moment, percent, plural } from "../lib/format.js";
import { attempt, button, confirmed, heading, linkButton, sleep } from "../lib/widgets.js";
import { reportView } from "../report/view.js";
import { commands } from "./commands.js";
import { jobTitle, stateBadge } from "./list.js";

/** A server that went away is asked again after this many milliseconds. */
const RETRY_MS = 2000;

/** @param {Visit} visit */
export async function jobPage({ name: id, signal }) {
  const path = `v1/jobs/${id}`;
  /** @type {Job} */
  let job = await get(path, signal);
  const top = h("div");
  const problem = h("div", { class: "stack" });
  const body = h("div", { class: "stack" });
  const gauge = progressGauge();

  /** @type {(label: string, work: () => Promise<unknown>, look?: string) => Child} */
  const control = (label, work, look) => {
    const onclick = () => {
      fill(problem);
      attempt(problem, work);
    };
    return canWrite() && button(label, onclick, look);
  };
  const cancel = async () => {
    const sure = await confirmed(
      "Cancel this job?",
      "The work done so far is lost. Pausing would keep it.",
      "Cancel the job",
    );
    if (sure) await post(`${path}/cancel`);
  };
  const deleteJob = async () => {
    if (!(await confirmed("Delete this job?", "Its report is removed. Its result stays under Data.", "Delete"))) return;
    await remove(path);
    location.hash = "#/jobs";
  };
  function controls() {
    if (job.finished) return control("Delete", deleteJob, "danger");
    const action = job.state === "paused" ? "resume" : "pause";
    return [control(capital(action), () => post(`${path}/${action}`)), control("Cancel", cancel, "danger")];
  }

  async function showState() {
    const content = job.state === "succeeded" ? await outcomeView(job, signal) : statusView(job, gauge.element);
    const focused = top.contains(document.activeElement);
    const resumes = job.resumes > 0 ? `, resumed ${plural(job.resumes, "time")}` : "";
    fill(
      top,
      heading([jobTitle(job), stateBadge(job)], `Job ${id}, submitted ${moment(job.created)}${resumes}`, controls()),
    );
    fill(body, content);
    if (focused) top.querySelector("button")?.focus();
  }

  /** Shows the job's events until it ends, and connects again if the server goes away. */
  async function follow() {
    while (!job.finished) {
      try {
        for await (const next of events(`${path}/events`, signal)) {
          const changed = next.state !== job.state;
          job = next;
          gauge.show(job);
          if (changed) await showState();
        }
      } catch (error) {
        if (job.finished || (error instanceof Refusal && error.status >= 400 && error.status < 500)) throw error;
      }
      if (job.finished) break;
      gauge.lost();
      await sleep(RETRY_MS, signal);
    }
  }

  gauge.show(job);
  await showState();
  attempt(problem, follow);
  const terminal = h("details", { class: "card" }, h("summary", {}, "The same from a terminal"), commands(job.request));
  return [top, problem, body, terminal];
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
 * Shows a job that has not succeeded, or not yet.
 * @param {Job} job
 * @param {Child} gauge
 */
function statusView({ state, error, finished, request, output, memory }, gauge) {
  const inputs = ["cohort", "reads", "panel", "sites", "map", "pedigree", "chain"].filter((key) => request[key]);
  /** @type {[string, Child][]} */
  const links = inputs.map((key) => [capital(key), h("a", { href: `#/data/${request[key]}` }, String(request[key]))]);
  const newJobUrl = url(
    "#/jobs/new",
    Object.fromEntries(
      ["kind", "preset", "method", "region", ...inputs].map((key) => [key, String(request[key] ?? "")]),
    ),
  );
  return [
    error && notice(state === "failed" ? "error" : "warning", capital(error)),
    card(
      null,
      !finished && gauge,
      facts([
        ...links,
        ["Preset", capital(String(request.preset ?? ""))],
        ["Result", output],
        ["Memory", `About ${bytes(Number(memory.toPrecision(2)))}`],
      ]),
      finished && canWrite() && h("div", {}, linkButton("Set up the job again", newJobUrl)),
    ),
  ];
}

/**
 * Buttons that save a job's result. Only the first says "Download", so that they read as one phrase.
 * @param {string} jobPath
 * @param {DownloadFormat[]} formats
 */
function resultButtons(jobPath, formats) {
  return formats.map(({ name, label }, index) =>
    button(index === 0 ? `Download ${label}` : label, () => download(`${jobPath}/result?format=${name}`)),
  );
}

/**
 * Shows a job that has succeeded: the ways to its result, and its report.
 * @param {Job} job
 * @param {AbortSignal} signal
 */
async function outcomeView({ id, output, request }, signal) {
  const path = `v1/jobs/${id}`;
  /** @type {[JobReport, {output: string | null}, DownloadFormat[]]} */
  const [report, kept, formats] = await Promise.all([
    get(`${path}/report`, signal),
    get(`ui/result/${id}`, signal),
    downloadFormats(signal),
  ]);
  const browser = `#/browse/${output}`;
  const links = {
    region: (/** @type {string} */ region) => void (location.hash = url(browser, { region })),
    sample: (/** @type {string} */ sample) => url(browser, { sample, tab: "matches", map: String(request.map ?? "") }),
  };
  const result = kept.output
    ? [
        h("p", { class: "grow" }, "The result is the cohort ", h("a", { href: `#/data/${output}` }, output), "."),
        linkButton("See haplotypes", browser, "primary"),
        resultButtons(path, formats),
      ]
    : h("p", { class: "grow" }, output ? `Its result, ${output}, has been deleted.` : "It has only a report.");
  const reports = [
    button("Save report", () => download(`${path}/report?format=html`)),
    button("JSON", () => download(`${path}/report`, `job-${id}.json`)),
  ];
  return [card(null, h("div", { class: "row" }, result, reports)), reportView(report, kept.output ? links : undefined)];
}
