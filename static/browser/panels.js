// What can be asked about the region in view: its common haplotypes, a sample's matches, and compound heterozygotes.

import { pathOf } from "../data/catalogue.js";
import { get, url } from "../lib/api.js";
import { fill, h, select, table } from "../lib/dom.js";
import { count, percent, plural, shortPercent } from "../lib/format.js";
import { meter } from "../lib/plot.js";
import { attempt, badge, button, field } from "../lib/widgets.js";
import { altColour, colour } from "./raster.js";
import { regionOf } from "./view.js";

/**
 * @typedef {object} Subject
 * @property {Dataset} dataset
 * @property {Outline} outline
 * @property {string[]} maps
 * @property {View} view
 * @property {Picture} picture
 * @property {ChangeView} change
 * @property {(changes: Partial<View>) => void} goTo Changes the view, and turns to the picture.
 * @property {AbortSignal} signal
 */

/** The three tables list this many haplotypes, matches and pairs. */
const COMMONEST = 10;
const LONGEST = 15;
const PAIRS = 50;

/** These are the server's limits. */
const MOST_VARIANTS = 10_000;
const MOST_MATCHES = 10_000;

/** Pairs are looked for unasked in a region of up to this many bases, which few genes exceed. */
const GENE = 1_000_000;

/** Below this probability a pair is doubtful, as a heterozygote's phase is. */
const SURE = 0.9;
const TONES = /** @type {const} */ ({ cis: "info", trans: "warning", unknown: "" });

const say = (/** @type {Child[]} */ ...words) => h("p", { class: "hint" }, words);
const UNPHASED = "This cohort is not phased. Phase it, and open the result.";

/** @type {(subject: Subject, sample: string) => Child} */
const follower = ({ goTo }, sample) => button(sample, () => goTo({ sample }), "link");

/** @param {Subject} subject */
async function frequencies({ dataset, view, picture, signal }) {
  if (!dataset.phased) return say(UNPHASED);
  if (picture.cut !== null || picture.records > MOST_VARIANTS)
    return say("The region has too many variants for this. Zoom in.");
  const query = { region: regionOf(view), min_maf: view.maf, samples: view.samples.join(), limit: COMMONEST };
  /** @type {Frequencies} */
  const { variants, haplotypes, distinct, items } = await get(url(`${pathOf(dataset)}/frequencies`, query), signal);
  if (variants.length === 0) return say("The region has no variants that are frequent enough.");
  const ends = [variants[0], variants[variants.length - 1]].map(({ pos }) => count(pos));
  const rows = items.map(({ alleles, count: copies, frequency }) => [
    haplotypeView(alleles, variants, signal),
    count(copies),
    percent(frequency),
    meter(frequency / items[0].frequency),
  ]);
  return [
    say(
      `The ${count(haplotypes)} haplotypes are of ${plural(distinct, "kind")} over ${plural(variants.length, "variant")}. Open one of the commonest for its alleles and their positions.`,
    ),
    table([`*Alleles, in order from ${ends.join(" to ")}`, "~#Copies", "#Frequency", "~Against the commonest"], rows),
  ];
}

/**
 * A haplotype as a strip with a cell for each variant, which opens to a list of where it does not have REF.
 * @param {(number | null)[]} alleles
 * @param {Variant[]} variants
 * @param {AbortSignal} signal
 */
function haplotypeView(alleles, variants, signal) {
  const label = plural(alleles.filter(Boolean).length, "ALT allele");
  const strip = h("canvas", { class: "strip", width: alleles.length, height: 1, role: "img", "aria-label": label });
  const paint = () => {
    const pen = /** @type {CanvasRenderingContext2D} */ (strip.getContext("2d"));
    for (const shown of new Set(alleles.filter((allele) => allele !== 0))) {
      pen.fillStyle = shown === null ? colour("missing") : altColour(shown);
      alleles.forEach((allele, index) => allele === shown && pen.fillRect(index, 0, 1, 1));
    }
  };
  paint();
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", paint, { signal });

  const describe = (/** @type {number} */ index) => {
    const { pos, ref, alt } = variants[index];
    const allele = alleles[index];
    return `${count(pos)}\u00a0${allele === null ? "missing" : allele === 0 ? ref : `${ref}→${alt[allele - 1]}`}`;
  };
  strip.onpointermove = ({ offsetX }) => {
    const index = Math.floor((alleles.length * offsetX) / strip.clientWidth);
    strip.title = index in alleles ? describe(index) : "";
  };
  const others = alleles.flatMap((allele, index) => (allele === 0 ? [] : describe(index)));
  return h("details", {}, h("summary", {}, strip), say(others.join(" · ") || "It has REF at every variant."));
}

/** @param {Subject} subject */
async function matches(subject) {
  const { dataset, outline, maps, view, change, goTo, signal } = subject;
  if (!dataset.phased) return say(UNPHASED);
  if (!view.sample)
    return say("Find a sample above, or click one of its rows, to see whom it shares long stretches with.");
  const query = {
    sample: view.sample,
    region: `${view.chromosome}:`,
    min_cm: view.cm,
    map: view.map,
    order: "length",
    limit: MOST_MATCHES,
  };
  const lengths = [...new Set([0.2, 0.5, 1, 2, 5, view.cm])].sort((a, b) => a - b);
  const least = select(
    { name: "cm", onchange: () => change({ cm: Number(least.value) }, true) },
    lengths.map((cm) => [`${cm}`, `${cm} cM`]),
    `${view.cm}`,
  );
  /** @type {[string, string][]} */
  const named = maps.map((name) => [name, name]);
  const map = select(
    { name: "map", onchange: () => change({ map: map.value }, true) },
    [["", "1 cM per Mb"], ...named],
    view.map,
  );
  const results = h("div", { class: "stack" });
  await attempt(results, async () => {
    /** @type {Page<Segment>} */
    const { items, next } = await get(url(`${pathOf(dataset)}/matches`, query), signal);
    const { first, last } = outline.chromosomes.find((extent) => extent.name === view.chromosome) ?? view;
    const rows = items
      .slice(0, LONGEST)
      .map(({ haplotype, sample, sample_haplotype, start, end, cm }) => [
        [follower(subject, sample), ` · ${sample_haplotype + 1}`],
        haplotype + 1,
        cm.toFixed(2),
        button(
          `${count(start)}–${count(end)}`,
          () => goTo({ first: start, last: end + 1, at: end, from: 0, to: Infinity }),
          "link",
        ),
        meter((end - start) / (last - first), (start - first) / (last - first)),
      ]);
    const total = `${next ? "over " : ""}${plural(items.length, "segment")}`;
    fill(
      results,
      say(
        `${view.sample} shares ${total} of ${view.cm} cM or more on chromosome ${view.chromosome}.`,
        items.length > LONGEST && " The longest:",
      ),
      rows.length > 0 && table(["*With", "~#Own haplotype", "#cM", "Region", "~On the chromosome"], rows),
    );
  });
  return [h("div", { class: "row low" }, field("At least", least), field("Genetic map", map)), results];
}

/** @param {Subject} subject */
async function compoundHets(subject) {
  const { dataset, outline, view, signal } = subject;
  if (dataset.kind !== "cohort") return say("These are listed for cohorts, and this is a panel.");
  const results = h("div", { class: "stack" });
  const whose = view.sample || (view.samples.length > 0 ? "the chosen samples" : "any sample");
  /** @type {(variant: CompoundHet["variants"][0]) => Child} */
  const describe = ({ pos, id, allele, frequency }) => [
    `${count(pos)} ${allele} `,
    h("span", { class: "hint" }, id !== "." && `${id}, `, shortPercent(Number(frequency.toPrecision(2)))),
  ];
  /** @type {CompoundHet[]} */
  const pairs = [];
  async function search(cursor = "") {
    const query = {
      region: regionOf(view),
      samples: view.sample || view.samples.join(),
      map: view.map,
      limit: PAIRS,
      cursor,
    };
    /** @type {Page<CompoundHet>} */
    const { items, next } = await get(url(`${pathOf(dataset)}/compound-hets`, query), signal);
    pairs.push(...items);
    const rows = pairs.map(({ sample, variants, phase, probability }) => [
      follower(subject, sample),
      ...variants.map(describe),
      (probability ?? 0) < SURE && phase !== "unknown" ? badge(`${phase}, but doubtful`) : badge(phase, TONES[phase]),
      probability?.toFixed(2),
    ]);
    const meaning = "In trans, each haplotype has one of the two: a compound heterozygote.";
    fill(
      results,
      say(
        rows.length > 0
          ? `Pairs of alleles rarer than 1% in ${whose}. ${meaning}`
          : `No two alleles rarer than 1% meet here in ${whose}.`,
      ),
      rows.length > 0 && table(["*Sample", "*First allele", "*Second allele", "Phase", "#Probability"], rows),
      next &&
        h(
          "div",
          {},
          button("Show more", () => attempt(results, () => search(next))),
        ),
    );
  }
  const rated = outline.fields.includes("PP");
  if (rated && view.last - view.first <= GENE) await search();
  else {
    const start = button("Find pairs", () => {
      fill(results, say("Searching…"));
      attempt(results, search);
    });
    fill(
      results,
      say(
        rated
          ? "The region is longer than most genes."
          : "This cohort has no phase confidence, so the region is phased afresh.",
      ),
      h("div", {}, start),
    );
  }
  return results;
}

/** @type {(keyof View)[]} */
const REGION = ["chromosome", "first", "last"];

/**
 * An answer stands until a part of the view that it `dependsOn` changes.
 * @type {Record<string, {label: string, dependsOn: (keyof View)[], show: (subject: Subject) => Promise<Child>}>}
 */
export const PANELS = {
  frequencies: { label: "Haplotype frequencies", dependsOn: [...REGION, "maf", "samples"], show: frequencies },
  matches: { label: "Matches", dependsOn: ["chromosome", "sample", "cm", "map"], show: matches },
  pairs: { label: "Compound heterozygotes", dependsOn: [...REGION, "sample", "samples", "map"], show: compoundHets },
};
