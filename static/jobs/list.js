// Lists of jobs, which keep themselves up to date: the page of all, and those of one dataset.

import { canWrite, get, menu, url } from "../lib/api.js";
import { card, fill, h, select, table } from "../lib/dom.js";
import { capital, moment, percent } from "../lib/format.js";
import { keepFresh } from "../lib/polling.js";
import { filterBar, formState, searchBox } from "../lib/state.js";
import { attempt, badge, empty, field, heading, linkButton, newest, sleep } from "../lib/widgets.js";

const JOBS_PER_PAGE = 50;
const JOBS_ON_DATASET_PAGE = 10;

/** A list is fetched again after so many milliseconds: with unfinished jobs, and without. */
const BUSY_REFRESH_MS = 1500;
const IDLE_REFRESH_MS = 15_000;

/** The server is asked after this many milliseconds without a change of the filters. */
const SETTLING = 150;

const TONES = /** @type {const} */ ({
  queued: "",
  running: "info",
  paused: "warning",
  succeeded: "good",
  failed: "error",
  cancelled: "",
});

/** @type {[string, string][]} */
const PERIODS = [
  ["1d", "In the last day"],
  ["7d", "In the last week"],
  ["30d", "In the last 30 days"],
];

/** @param {Job} job */
export function stateBadge({ state }) {
  return badge(capital(state), TONES[state]);
}

/** @param {JobRequest} request */
export function kindOf({ kind }) {
  return /** @type {KindOfJob} */ (menu.jobs.find(({ name }) => name === kind));
}

/** @param {Job} job */
export function jobTitle({ request }) {
  return `${kindOf(request).title} ${request.cohort ?? request.reads}`;
}

/** @param {Job[]} jobs */
function jobTable(jobs) {
  const rows = jobs.map((job) => [
    h("a", { href: `#/jobs/${job.id}` }, h("strong", {}, jobTitle(job))),
    stateBadge(job),
    !job.finished && h("progress", { value: job.progress.fraction, "aria-label": percent(job.progress.fraction, 0) }),
    job.output,
    job.id,
    moment(job.created),
  ]);
  return table(["*Job", "State", "~Progress", "*~Result", "#Number", "~#Submitted"], rows);
}

/**
 * Shows a page of jobs, and again whenever it has changed.
 * @param {() => string} path
 * @param {(page: Page<Job>) => Child} view
 * @param {AbortSignal} signal
 */
async function liveJobs(path, view, signal) {
  const list = h("div", { class: "stack" });
  const problem = h("div", { class: "stack" });
  const nextSignal = newest(signal);
  let shown = "";
  let isBusy = false;
  async function refresh(delay = 0) {
    const live = nextSignal();
    await sleep(delay, live);
    /** @type {Page<Job>} */
    const page = await get(path(), live);
    const version = path() + JSON.stringify(page);
    if (version !== shown) fill(list, view(page));
    fill(problem);
    shown = version;
    isBusy = page.items.some((job) => !job.finished);
  }
  await refresh();
  keepFresh(refresh, () => (isBusy ? BUSY_REFRESH_MS : IDLE_REFRESH_MS), problem, signal);
  return { element: [problem, list], refreshSoon: () => attempt(problem, () => refresh(SETTLING)) };
}

/** @param {Visit} visit */
export async function jobsPage({ query, signal }) {
  const filters = formState(query);
  const path = () => {
    const { search = "", state, kind, since, dataset, cursor } = filters.values;
    // No name has a colon, so such a text is a label with its key.
    const text = /^[a-z\d][\w.-]*:./i.test(search) ? { label: search } : { search };
    return url("v1/jobs", { ...text, state, kind, since, dataset, cursor, limit: JOBS_PER_PAGE });
  };
  const view = (/** @type {Page<Job>} */ { items, next }) => {
    const older = next && h("a", { href: url("#/jobs", { ...filters.values, cursor: next }) }, "Older jobs");
    if (items.length > 0) return card(null, jobTable(items), older);
    return Object.keys(filters.values).length > 0
      ? empty("No job matches", "Try another text, or fewer filters.", linkButton("Show all jobs", "#/jobs"))
      : empty(
          "No jobs yet",
          "A job checks or phases a cohort, imputes it from a panel, or calls genotypes from reads.",
        );
  };
  const jobs = await liveJobs(path, view, signal);
  /** @type {(label: string, name: string, options: [string, string][]) => Child} */
  const filter = (label, name, options) =>
    field(label, select({ name }, [["", "Any"], ...options], filters.values[name]));
  const { dataset } = filters.values;
  return [
    heading(
      "Jobs",
      dataset
        ? ["Only those of ", h("a", { href: `#/data/${dataset}` }, dataset)]
        : "They go on when you close this page, and after a restart of the server",
      dataset && linkButton("All jobs", "#/jobs"),
      canWrite() && linkButton("New job", "#/jobs/new", "primary"),
    ),
    filterBar(
      filters,
      jobs.refreshSoon,
      field("Search", searchBox(filters, "An input, a result or a label")),
      filter(
        "State",
        "state",
        Object.keys(TONES).map((state) => [state, capital(state)]),
      ),
      filter(
        "Kind",
        "kind",
        menu.jobs.map(({ name, title }) => [name, title]),
      ),
      filter("Submitted", "since", PERIODS),
    ),
    jobs.element,
  ];
}

/**
 * The newest jobs that read or made a dataset.
 * @param {string} dataset
 * @param {AbortSignal} signal
 */
export async function jobsOfDataset(dataset, signal) {
  const view = (/** @type {Page<Job>} */ { items, next }) =>
    card(
      "Jobs",
      items.length > 0 ? jobTable(items) : h("p", { class: "hint" }, "No job has used it yet."),
      next && h("a", { href: url("#/jobs", { dataset }) }, "All of its jobs"),
    );
  return (await liveJobs(() => url("v1/jobs", { dataset, limit: JOBS_ON_DATASET_PAGE }), view, signal)).element;
}
