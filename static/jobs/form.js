// The form for a new job. The server checks and estimates it as it is filled in.

import { NAME, datasets, freeName } from "../data/catalogue.js";
import { canWrite, get, post } from "../lib/api.js";
import { card, facts, fill, h, notice, select } from "../lib/dom.js";
import { bytes, duration } from "../lib/format.js";
import { attempt, empty, field, heading, linkButton, newest, sleep } from "../lib/widgets.js";
import { choices, servesAsPanel } from "./choices.js";
import { commands } from "./commands.js";

/** The server is asked after this many milliseconds without a change. */
const SETTLING = 250;

/** @type {Record<JobKind, {label: string, hint: string, suffix: string}>} */
const JOB_KINDS = {
  phase: { label: "Phase", hint: "Find each sample's two haplotypes", suffix: "phased" },
  impute: { label: "Impute", hint: "Phase, and add a panel's variants", suffix: "imputed" },
  call: { label: "Call", hint: "Genotypes from low-coverage reads", suffix: "called" },
};

const FORMAT_FIELDS = {
  PP: "Phase confidence (PP), which the haplotype browser shows",
  HDS: "Each haplotype's dosage (HDS)",
  GP: "Genotype probabilities (GP)",
};

/** @param {Visit} visit */
export async function formPage({ query, signal }) {
  const title = heading("New job", "Only the data that fit are offered");
  if (!canWrite()) return [title, empty("Your token cannot start jobs", "That needs a token of the scope “write”.")];
  /** @type {[Dataset[], Page<Job>]} */
  const [stored, jobs] = await Promise.all([datasets(signal), get("v1/jobs", signal)]);
  if (!stored.some(({ kind }) => kind === "cohort" || kind === "reads")) {
    return [
      title,
      empty(
        "Nothing to work on yet",
        "A job needs a cohort, or reads.",
        linkButton("Upload data", "#/data", "primary"),
      ),
    ];
  }
  const taken = [
    ...stored.map((dataset) => dataset.name),
    ...jobs.items.filter((job) => !job.finished).flatMap((job) => job.output ?? []),
  ];
  return [title, await jobForm(stored, taken, Object.fromEntries(query), signal)];
}

/**
 * @param {Dataset[]} cohorts
 * @param {AbortSignal} signal
 */
async function havingLikelihoods(cohorts, signal) {
  /** @type {Outline[]} */
  const outlines = await Promise.all(cohorts.map(({ name }) => get(`ui/outline/${name}`, signal)));
  const having = cohorts.filter((_, index) => outlines[index].fields.some((key) => key === "PL" || key === "GL"));
  return new Set(having.map((dataset) => dataset.name));
}

/**
 * @param {Dataset[]} stored
 * @param {string[]} taken Names that the result cannot have.
 * @param {Record<string, string>} chosen
 * @param {AbortSignal} signal
 */
async function jobForm(stored, taken, chosen, signal) {
  const cohorts = stored.filter((dataset) => dataset.kind === "cohort");
  /** @type {Record<JobKind, string | false>} */
  const lacks = {
    phase: cohorts.length === 0 && "Needs a cohort",
    impute: cohorts.length === 0 ? "Needs a cohort" : !stored.some(servesAsPanel) && "Needs a reference panel",
    call: false,
  };
  const possible = /** @type {JobKind[]} */ (Object.keys(JOB_KINDS)).filter((candidate) => !lacks[candidate]);
  let kind = possible.find((candidate) => candidate === chosen.kind) ?? possible[0];
  /** @type {Set<string> | undefined} */
  let withLikelihoods;
  let offered = choices(kind, { ...chosen }, stored, new Set());

  const output = h("input", { name: "output", spellcheck: "false", ...NAME });
  const region = h("input", { name: "region", spellcheck: "false", placeholder: "Everything", value: chosen.region });
  const seed = h("input", { name: "seed", type: "number", min: 0, max: Number.MAX_SAFE_INTEGER, placeholder: 0 });
  const minR2 = h("input", { name: "min_r2", type: "number", min: 0, max: 1, step: "any", placeholder: 0 });
  const checks = Object.entries(FORMAT_FIELDS).map(([value, label]) => {
    const input = h("input", { type: "checkbox", value, checked: value === "PP" });
    return { input, row: h("label", {}, input, label) };
  });
  const basic = h("div", { class: "fields" });
  const advanced = h("div", { class: "fields" });
  const verdict = h("div", { class: "stack", "aria-live": "polite" });
  const equivalents = h("div", { class: "stack" });
  const start = h("button", { class: "primary" }, "Start the job");
  const nextSignal = newest(signal);

  function request() {
    const entries = [
      ...offered.map(({ key }) => [key, chosen[key]]),
      ["region", region.value.trim()],
      ["seed", seed.value && seed.valueAsNumber],
      ["min_r2", kind === "impute" && minR2.value ? minR2.valueAsNumber : ""],
      ["fields", checks.filter(({ input, row }) => input.checked && !row.hidden).map(({ input }) => input.value)],
      ["output", output.value || output.placeholder],
    ];
    return { kind, ...Object.fromEntries(entries.filter(([, value]) => value !== "")) };
  }

  async function layOut() {
    if (kind === "call") withLikelihoods ??= await havingLikelihoods(cohorts, signal);
    offered = choices(kind, chosen, stored, withLikelihoods ?? new Set());
    const focused = document.activeElement?.getAttribute("name");
    const lists = (/** @type {boolean} */ wanted) =>
      offered
        .filter((choice) => Boolean(choice.advanced) === wanted)
        .map(({ key, label, hint, options }) => {
          const list = select(
            { name: key, disabled: options.length === 0 },
            options.length > 0 ? options : [["", "Nothing fits"]],
            chosen[key],
          );
          return field(label, list, hint);
        });
    output.placeholder = freeName(`${request().cohort ?? chosen.reads ?? "job"}-${JOB_KINDS[kind].suffix}`, taken);
    for (const { input, row } of checks) row.hidden = kind === "phase" && input.value !== "PP";
    fill(basic, lists(false), field("Name of the result", output));
    fill(
      advanced,
      lists(true),
      field("Region", region, "Such as 20, or chr20:1,000,000-2,000,000."),
      field("Seed", seed, "The same seed gives the same result."),
      kind === "impute" && field("Least R²", minR2, "Imputed variants below it are left out."),
    );
    /** @type {HTMLElement | null} */ (form.querySelector(`select[name="${focused}"]`))?.focus();
    attempt(verdict, estimate);
  }

  async function estimate() {
    const live = nextSignal();
    const wanted = request();
    const lacking = offered.find((choice) => choice.options.length === 0);
    fill(equivalents, commands(wanted));
    start.disabled = Boolean(lacking);
    if (lacking) return fill(verdict, notice("warning", `${lacking.label}: nothing stored fits. ${lacking.hint}`));
    verdict.ariaBusy = "true";
    fill(
      verdict,
      facts(
        [
          ["Time", "…"],
          ["Memory", "…"],
        ],
        "tiles",
      ),
    );
    await sleep(SETTLING, live);
    const { memory, seconds } = await post("v1/jobs/estimate", wanted, live).finally(
      () => (verdict.ariaBusy = "false"),
    );
    const time = seconds === null ? "Unknown" : `~${duration(Math.max(1, Number(seconds.toPrecision(1))))}`;
    fill(
      verdict,
      facts(
        [
          ["Time", time],
          ["Memory", `~${bytes(Number(memory.toPrecision(2)))}`],
        ],
        "tiles",
      ),
    );
  }

  /** @param {{target: HTMLInputElement | HTMLSelectElement}} event */
  function onchange({ target }) {
    if (target.name === "kind") kind = /** @type {JobKind} */ (target.value);
    else if (target instanceof HTMLSelectElement) chosen[target.name] = target.value;
    else return attempt(verdict, estimate);
    return attempt(verdict, layOut);
  }

  /** @param {Event} event */
  async function onsubmit(event) {
    event.preventDefault();
    // This aborts any estimate that is under way.
    nextSignal();
    start.disabled = true;
    await attempt(verdict, async () => {
      const job = await post("v1/jobs", request());
      location.hash = `#/jobs/${job.id}`;
    });
    start.disabled = false;
  }

  const radios = Object.entries(JOB_KINDS).map(([value, { label, hint }]) => {
    const lack = lacks[/** @type {JobKind} */ (value)];
    const radio = h("input", { type: "radio", name: "kind", value, checked: value === kind, disabled: Boolean(lack) });
    return h("label", {}, radio, label, h("span", { class: "hint" }, lack || hint));
  });
  const more = [
    advanced,
    h(
      "fieldset",
      { class: "checks" },
      h("legend", {}, "Also write"),
      checks.map((check) => check.row),
    ),
  ];
  const form = h(
    "form",
    { class: "split", onchange, onsubmit },
    h(
      "div",
      { class: "stack" },
      card(null, h("fieldset", {}, h("legend", {}, "What to do"), h("div", { class: "choices" }, radios)), basic),
      h("details", { class: "card", open: Boolean(chosen.region) }, h("summary", {}, "More settings"), more),
    ),
    h("div", { class: "stack" }, card("Estimate", verdict, start), card("The same from a terminal", equivalents)),
  );
  await layOut();
  return form;
}
