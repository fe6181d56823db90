// Lets the user find a sample to follow, and choose the few that are shown.

import { get, url } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { attempt, button, field, newest } from "../lib/widgets.js";

/** An error names so many of the samples that could be meant. */
const EXAMPLES = 5;

/**
 * The one sample that a text can mean: by its whole name, by that in another case, or by a part that no other has.
 * @param {string} typed
 * @param {string[]} names The names that hold the text, in either case.
 */
function meant(typed, names) {
  if (names.includes(typed)) return typed;
  const whole = names.filter((name) => name.toLowerCase() === typed.toLowerCase());
  const candidates = whole.length > 0 ? whole : names;
  if (candidates.length === 1) return candidates[0];
  if (candidates.length === 0) throw new Error(`No sample's name holds “${typed}”.`);
  throw new Error(`“${typed}” could mean several samples, such as ${candidates.slice(0, EXAMPLES).join(", ")}.`);
}

/**
 * @param {string} dataset
 * @param {ChangeView} change
 * @param {Element} problem Where a failure is told.
 * @param {AbortSignal} signal
 */
export function samplePicker(dataset, change, problem, signal) {
  const suggestions = h("datalist", { id: "samples" });
  const nextSignal = newest(signal);
  /** @type {(live: AbortSignal) => Promise<string[]>} */
  const search = (live) => get(url(`ui/samples/${dataset}`, { like: input.value.trim() }), live);
  const suggest = async () =>
    fill(
      suggestions,
      (await search(nextSignal())).map((value) => h("option", { value })),
    );
  const follow = async () => {
    const typed = input.value.trim();
    if (typed === "") return;
    const sample = meant(typed, await search(signal));
    input.value = "";
    change({ sample }, true);
  };
  const input = h("input", {
    list: suggestions.id,
    placeholder: "Name",
    autocomplete: "off",
    spellcheck: "false",
    // Taking a suggestion is not typing.
    oninput: (event) => attempt(problem, /^(insertReplacementText)?$/.test(event.inputType ?? "") ? follow : suggest),
  });
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    attempt(problem, follow);
  };
  const chips = h("div", { class: "row chips" });

  /** @param {View} view */
  function show({ sample, samples }) {
    const only = (/** @type {string[]} */ names) => change({ samples: names, from: 0, to: Infinity }, true);
    /** @type {(name: string, label: string, action: () => void) => Child} */
    const chip = (name, label, onclick) =>
      h(
        "span",
        { class: "chip" },
        name,
        h("button", { type: "button", "aria-label": `${label} ${name}`, onclick }, "×"),
      );
    const add = samples.length > 0 ? "Add to those shown" : "Show only this sample";
    fill(
      chips,
      sample !== "" && [
        h("span", { class: "hint" }, "Following"),
        chip(sample, "Stop following", () => change({ sample: "" }, true)),
        !samples.includes(sample) && button(add, () => only([...samples, sample]), "small"),
      ],
      samples.length > 0 && [
        h("span", { class: "hint" }, "Showing"),
        samples.map((name) => chip(name, "Hide", () => only(samples.filter((other) => other !== name)))),
        button("Show all", () => only([]), "small"),
      ],
    );
  }
  return { finder: h("form", { onsubmit }, field("Find a sample", input), suggestions), chips, show };
}
