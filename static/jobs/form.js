// The form for a new job. The server checks and estimates it as it is filled in.

import { canWrite, get, menu, post } from "../lib/api.js";
import { card, facts, fill, h, notice } from "../lib/dom.js";
import { bytes, capital, duration, givenSettings } from "../lib/format.js";
import { formState } from "../lib/state.js";
import { attempt, button, empty, heading, linkButton, newest, onSubmit, sleep } from "../lib/widgets.js";
import { servesAsPanel } from "./choices.js";
import { commands } from "./commands.js";
import { formField, formatChecks } from "./controls.js";
import { choicesOf, draftJob, holdings, repeatOf, requestJson } from "./draft.js";
import { FIELDS, inFormWords } from "./fields.js";

/** The server is asked after this many milliseconds without a change. */
const SETTLING = 250;

/** These inputs do another thing in each kind of job, so a choice of one holds only for the kind that it was made in. */
const INPUTS_BY_KIND = ["panel", "reads", "sites", "chain", "fasta"];

/** @param {Visit} visit */
export async function formPage({ query, signal }) {
  const title = heading("New job", "Only the data that fit are offered");
  if (!canWrite()) return [title, empty("Your token cannot start jobs", "That needs a token of the scope “write”.")];
  const state = formState(query);
  const { again } = state.values;
  const [held, earlier] = await Promise.all([holdings(signal), again && get(`v1/jobs/${Number(again)}`, signal)]);
  if (earlier) state.set({ again: undefined, ...choicesOf(repeatOf(earlier, held.taken)) });
  if (!state.values.kind && !held.stored.some(({ kind }) => kind === "cohort" || kind === "reads")) {
    const upload = linkButton("Upload data", "#/data", "primary");
    return [title, empty("Nothing to work on yet", "A job needs a cohort, or reads.", upload)];
  }
  return [title, await jobForm(state, held, signal)];
}

/**
 * What a kind of job needs that the server does not have, if anything.
 * @param {KindOfJob} kind
 * @param {Dataset[]} stored
 */
function lack({ main_input: mainInput, needs_panel: needsPanel }, stored) {
  if (mainInput === "required" && !stored.some(({ kind }) => kind === "cohort")) return "Needs a cohort";
  return needsPanel && !stored.some(servesAsPanel) && "Needs a reference panel";
}

/**
 * @param {KindOfJob} chosen
 * @param {Dataset[]} stored
 */
function kindButtons(chosen, stored) {
  const radios = menu.jobs.map((kind) => {
    const lacking = kind !== chosen && lack(kind, stored);
    const hint = h("span", { class: "hint", id: `about-${kind.name}` }, lacking || kind.about);
    const attributes = { type: "radio", name: "kind", value: kind.name, checked: kind === chosen };
    const words = { "aria-label": kind.title, "aria-describedby": hint.id };
    return h("label", {}, h("input", { ...attributes, ...words, disabled: Boolean(lacking) }), kind.title, hint);
  });
  return h("fieldset", {}, h("legend", {}, "What to do"), h("div", { class: "choices" }, radios));
}

/** @param {JobEstimate} [estimate] There is none until the server has answered. */
function estimateView(estimate) {
  /** @type {(value: number | null | undefined, digits: number, write: (value: number) => string) => string} */
  const rough = (value, digits, write) => {
    if (!estimate) return "…";
    return typeof value === "number" ? `~${write(Number(value.toPrecision(digits)))}` : "Unknown";
  };
  /** @type {[string, Child][]} */
  const tiles = [
    ["Time", rough(estimate?.seconds, 1, (seconds) => duration(Math.max(1, seconds)))],
    ["Memory", rough(estimate?.memory, 2, bytes)],
    ["Disk", estimate?.disk !== null && rough(estimate?.disk, 2, bytes)],
  ];
  return [
    facts(tiles, "tiles"),
    estimate?.warnings?.map((warning) => notice("warning", capital(inFormWords(warning)))),
  ];
}

/**
 * Shows the settings that came with an earlier job and have no field here.
 * @param {object} kept
 * @param {() => void} drop
 */
function keptNotice(kept, drop) {
  const settings = givenSettings(kept).map(([key, value]) => (value === true ? key : `${key} ${value}`));
  const words = h(
    "p",
    { class: "grow" },
    `Also kept from the earlier job: ${settings.join(", ").replaceAll("_", " ")}.`,
  );
  return (
    settings.length > 0 && notice("info", h("div", { class: "row" }, words, button("Leave them out", drop, "small")))
  );
}

/**
 * @param {import("../lib/state.js").FormState} state
 * @param {import("./draft.js").Holdings} held
 * @param {AbortSignal} signal
 */
async function jobForm(state, held, signal) {
  const chosen = state.values;
  const usualKind = menu.jobs.find((kind) => !lack(kind, held.stored)) ?? menu.jobs[0];
  const chosenKind = () => menu.jobs.find(({ name }) => name === chosen.kind) ?? usualKind;
  /** @type {Map<string, Record<string, string>>} The choices as they were when the user left each kind. */
  const leftBehind = new Map();

  const fields = Object.keys(FIELDS).map((key) => formField(key, held.stored));
  const checks = formatChecks();
  const kept = h("div", { class: "stack" });
  const verdict = h("div", { class: "stack estimate", "aria-live": "polite" });
  const equivalents = h("div", { class: "stack" });
  const start = h("button", { class: "primary" }, "Start the job");
  const nextSignal = newest(signal);

  /** Makes the whole form show the state. It waits for nothing, except at the first look at calling. */
  async function show() {
    const live = nextSignal();
    const kind = chosenKind();
    if (kind.main_input === "in_place_of_reads" && !held.withLikelihoods) {
      start.disabled = true;
      fill(equivalents);
      held.withLikelihoods = await get("ui/likelihoods", live);
    }
    const draft = draftJob(kind, chosen, held);
    for (const field of fields) field.show(draft);
    checks.show(kind, draft);
    fill(
      kept,
      keptNotice(draft.kept, () => change({ kept: undefined })),
    );
    start.disabled = draft.faults.length > 0;
    fill(
      equivalents,
      start.disabled ? h("p", { class: "hint" }, "The job is not ready yet.") : commands(draft.request),
    );
    fill(verdict, start.disabled ? draft.faults.map((fault) => notice("error", fault)) : estimateView());
    if (!start.disabled) attempt(verdict, () => estimate(draft.request, live), inFormWords);
  }

  /**
   * @param {JobRequest} request
   * @param {AbortSignal} live
   */
  async function estimate(request, live) {
    await sleep(SETTLING, live);
    fill(verdict, estimateView(await post("v1/jobs/estimate", requestJson(request), live)));
  }

  /** @param {Record<string, string | undefined>} changes */
  function change(changes) {
    state.set(changes);
    attempt(verdict, show);
  }

  /** @param {{target: HTMLInputElement}} event */
  function oninput({ target: { name, value, type, checked } }) {
    if (name === "fields") return change({ fields: checks.checked() });
    if (type === "checkbox") return change({ [name]: checked ? "true" : undefined });
    if (name !== "kind") return change({ [name]: value });
    leftBehind.set(chosenKind().name, { ...chosen });
    const earlier = leftBehind.get(value);
    change({ kind: value, ...Object.fromEntries(INPUTS_BY_KIND.map((key) => [key, earlier?.[key]])) });
  }

  async function submit() {
    // This aborts any estimate that is under way.
    nextSignal();
    const job = await post("v1/jobs", requestJson(draftJob(chosenKind(), chosen, held).request));
    if (!signal.aborted) location.hash = `#/jobs/${job.id}`;
  }

  const group = (/** @type {boolean} */ advanced) =>
    h(
      "div",
      { class: "fields" },
      fields.flatMap((field) => (field.advanced === advanced ? field.element : [])),
    );
  const hasAdvanced = Boolean(chosen.fields) || Object.keys(FIELDS).some((key) => FIELDS[key].advanced && chosen[key]);
  await show();
  return h(
    "form",
    { class: "split", oninput, onsubmit: onSubmit(() => attempt(verdict, submit, inFormWords)) },
    h(
      "div",
      { class: "stack" },
      card(null, kindButtons(chosenKind(), held.stored), group(false), kept),
      h(
        "details",
        { class: "card", open: hasAdvanced },
        h("summary", {}, "More settings"),
        group(true),
        checks.element,
      ),
    ),
    h("div", { class: "stack" }, card("Estimate", verdict, start), card("The same from a terminal", equivalents)),
  );
}
