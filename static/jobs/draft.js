// Turns what the user has chosen into a job's request, and an earlier request back into such choices.

import { datasets, freeName } from "../data/catalogue.js";
import { all, menu } from "../lib/api.js";
import { givenSettings } from "../lib/format.js";
import { inputChoices } from "./choices.js";
import { FIELDS } from "./fields.js";

/**
 * What the server has, as far as a form needs to know.
 * @typedef {object} Holdings
 * @property {Dataset[]} stored
 * @property {string[]} taken The names that a result cannot have.
 * @property {string[]} [withLikelihoods] The cohorts that have PL or GL. They are asked for only when they matter.
 */

/** The haplotype browser shows this field, so it is written unless the user says otherwise. */
const USUAL_FIELDS = "PP";

/**
 * @param {AbortSignal} signal
 * @returns {Promise<Holdings>}
 */
export async function holdings(signal) {
  const unfinished = ["queued", "running", "paused"].map((state) => all("v1/jobs", signal, { state }));
  const [stored, jobs] = await Promise.all([datasets(signal), Promise.all(unfinished)]);
  return { stored, taken: [...stored.map(({ name }) => name), ...jobs.flat().flatMap((job) => job.output ?? [])] };
}

/** @param {string} key That of a field of the type `menu`. */
export function menuItems(key) {
  return key === "method" ? menu.methods : menu.presets;
}

/**
 * Leaves out of a request whatever is empty or at its default.
 * @param {Record<string, any>} request
 * @returns {Record<string, any>}
 */
function essentials(request) {
  const entries = Object.entries(request).filter(([key, value]) => {
    if (FIELDS[key]?.type === "menu") return !menuItems(key).find(({ name }) => name === value)?.is_default;
    return key === "seed" ? Number(value) !== 0 : givenSettings({ value }).length > 0;
  });
  return Object.fromEntries(entries.map(([key, value]) => [key, key === "evidence" ? essentials(value) : value]));
}

/**
 * The request that would run a job again. Only the result's name changes, and only if it is in use.
 * @param {Job} job
 * @param {string[]} taken
 * @returns {JobRequest}
 */
export function repeatOf({ request }, taken) {
  const { output } = request;
  const renamed = typeof output === "string" && taken.includes(output) ? { output: freeName(output, taken) } : {};
  return { kind: request.kind, ...essentials(request), ...renamed };
}

/**
 * The choices that give this request. What the form has no field for is under `kept`, as JSON.
 * @param {JobRequest} request
 * @returns {Record<string, string>}
 */
export function choicesOf({ kind, fields = [], ...settings }) {
  const entries = Object.entries(settings);
  const inForm = givenSettings(Object.fromEntries(entries.filter(([key]) => key in FIELDS)));
  const kept = entries.filter(([key]) => !(key in FIELDS));
  return {
    kind,
    // The form would propose these, so their absence must be said.
    cohort: "",
    reads: "",
    map: "",
    fields: String(fields),
    ...Object.fromEntries(inForm.map(([key, value]) => [key, String(value)])),
    ...(kept.length > 0 && { kept: JSON.stringify(Object.fromEntries(kept)) }),
  };
}

/**
 * Works out all that the form shows and sends from the user's choices, which it leaves as they are.
 * @param {KindOfJob} kind
 * @param {Readonly<Record<string, string>>} chosen
 * @param {Holdings} holdings
 */
export function draftJob(kind, chosen, { stored, taken, withLikelihoods = [] }) {
  const inputs = inputChoices(kind, chosen, stored, withLikelihoods);
  const mainInput = inputs.cohort?.value || inputs.reads?.value || "job";
  const usualName = freeName(`${mainInput}-${kind.done.toLowerCase()}`, taken);
  /** @type {Record<string, string>} The text of each field that the form shows. */
  const values = {};
  /** @type {Record<string, unknown>} */
  const settings = {};
  /** @type {string[]} */
  const faults = [];
  for (const [key, { label, type, hint, forRecords, fault }] of Object.entries(FIELDS)) {
    const applies =
      type === "dataset" ? key in inputs : !kind.lacks.includes(key) && (kind.writes_records || !forRecords);
    if (!applies) continue;
    values[key] = inputs[key]?.value ?? chosen[key]?.trim() ?? "";
    const value = key === "output" ? values[key] || usualName : values[key];
    if (!value) {
      if (inputs[key]?.isNeeded) faults.push(`${label}: nothing stored fits. ${hint}`);
    } else if (type === "dataset" && !stored.some(({ name }) => name === value)) {
      faults.push(`${label}: “${value}” has been deleted. Choose another.`);
    } else if (fault?.(value)) {
      faults.push(`${label} ${fault(value)}.`);
    } else {
      settings[key] = typed(key, value);
    }
  }
  const wantedFields = (chosen.fields ?? USUAL_FIELDS).split(",");
  const fields = kind.fields.map(({ name }) => name).filter((name) => wantedFields.includes(name));
  const kept = JSON.parse(chosen.kept ?? "{}");
  const keptEntries = Object.entries(kept).filter(([key]) => key !== "kind" && !(key in FIELDS));
  /** @type {JobRequest} */
  const request = { kind: kind.name, ...essentials({ ...settings, ...Object.fromEntries(keptEntries), fields }) };
  return { inputs, values, fields, kept, usualName, faults, request };
}

/**
 * @param {string} key
 * @param {string} text
 */
function typed(key, text) {
  // A seed may have more digits than a number can hold.
  if (key === "seed") return String(BigInt(text));
  const { type } = FIELDS[key];
  if (type === "check") return true;
  return type === "number" ? Number(text) : text;
}

/**
 * A request as JSON, with a line for each key.
 * @param {JobRequest} request
 */
export function requestJson(request) {
  const line = (/** @type {[string, unknown]} */ [key, value]) =>
    `  ${JSON.stringify(key)}: ${key === "seed" ? value : JSON.stringify(value)}`;
  return `{\n${Object.entries(request).map(line).join(",\n")}\n}`;
}
