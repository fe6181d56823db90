// Lets the user go to a region, a gene or a variant.

import { get, url } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { capital, count } from "../lib/format.js";
import { attempt, button, field, newest } from "../lib/widgets.js";
import { around, isRegion, parseRegion, placeOf, regionOf } from "./view.js";

/**
 * @param {string} dataset
 * @param {Extent[]} chromosomes
 * @param {ChangeView} change
 * @param {Element} problem Where a failure is told.
 * @param {AbortSignal} signal
 */
export function placeFinder(dataset, chromosomes, change, problem, signal) {
  const input = h("input", { spellcheck: "false", autocomplete: "off" });
  const found = h("div", { class: "row chips" });
  const nextSignal = newest(signal);
  const hint = (/** @type {string} */ text) => h("span", { class: "hint" }, text);

  /** @param {{label: string, view: Partial<View>}} place */
  function goTo({ label, view }) {
    change(view, true);
    if (!view.variant) fill(found, hint(label));
  }

  async function go() {
    const live = nextSignal();
    const text = input.value.trim();
    if (text === "" || isRegion(text, chromosomes)) return change(parseRegion(text, chromosomes), true);
    fill(problem);
    fill(found, hint(`Looking for ${text}…`));
    /** @type {NamedPlaces} */
    const answer = await get(url(`ui/places/${dataset}`, { named: text }), live).finally(() => fill(found));
    const places = placesOf(text, answer, chromosomes);
    if (places.length === 1) return goTo(places[0]);
    const choices = places.map((place) => button(place.label, () => goTo(place), "small wraps"));
    fill(found, hint(`“${text}” is in several places:`), choices);
  }

  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    attempt(problem, go);
  };
  const submit = h("button", { class: "primary" }, "Go");
  return {
    form: h("form", { class: "grow region", onsubmit }, field("Region, gene or ID", input), submit),
    found,
    /** @param {View} view */
    show(view) {
      input.value = regionOf(view, count);
      fill(found);
    },
  };
}

/**
 * The different places that a name has. It fails if there is none.
 * @param {string} text
 * @param {NamedPlaces} answer
 * @param {Extent[]} chromosomes
 * @returns {{label: string, view: Partial<View>}[]}
 */
function placesOf(text, { genes, variants, misses }, chromosomes) {
  const byRegion = new Map(genes.map((gene) => [regionOf(gene, count), gene]));
  const ofGenes = [...byRegion].map(([region, gene]) => ({
    label: `${gene.name} is at ${region}, by the genes “${gene.genes}”`,
    view: parseRegion(region, chromosomes),
  }));
  if (ofGenes.length > 0) return ofGenes;
  const names = variants.length === 0 && placeOf(text) ? [text] : [...new Set(variants)];
  if (names.length > 0) return names.map((name) => ({ label: name, view: around(name, chromosomes) }));
  const reasons = misses.length > 0 ? misses.map(capital) : ["To find a gene, upload a GFF3, GTF or BED under Data"];
  throw new Error(`“${text}” is no chromosome, region or variant's ID here. ${reasons.join(". ")}.`);
}
