// What the haplotype browser shows, as a URL, and the moves from one view to the next.

import { bare } from "../data/catalogue.js";
import { count } from "../lib/format.js";

/** A first view has about this many variants, as a gene does. */
const FIRST_VARIANTS = 400;

/** A view that is made for one variant has about this many. */
const NEIGHBOURS = 60;

const LEAST_BASES = 20;
const LEAST_ROWS = 8;

/** @type {Record<"maf" | "sample" | "variant" | "shade" | "tab" | "map" | "cm", string | number>} */
const USUAL = { maf: 0.01, sample: "", variant: "", shade: "dosages", tab: "frequencies", map: "", cm: 1 };

const SPAN = /^(.+):\s*(\d[\d, ]*)(?:[-–]\s*(\d[\d, ]*))?$/;

/**
 * @param {string} name
 * @param {Extent[]} chromosomes
 */
function findChromosome(name, chromosomes) {
  return (
    chromosomes.find((extent) => extent.name === name) ?? chromosomes.find((extent) => bare(extent.name) === bare(name))
  );
}

/**
 * Whether a text is meant as a region, and not as the name of a gene or a variant.
 * @param {string} text
 * @param {Extent[]} chromosomes
 */
export function isRegion(text, chromosomes) {
  return SPAN.test(text.trim()) || findChromosome(text.trim(), chromosomes) !== undefined;
}

/**
 * @param {string} text A region as samtools reads it, except that a lone position is the middle of a usual view.
 * @param {Extent[]} chromosomes
 */
export function parseRegion(text, chromosomes) {
  const whole = findChromosome(text.trim(), chromosomes);
  const match = whole ? [] : SPAN.exec(text.trim());
  const extent = whole ?? findChromosome(match?.[1] ?? "", chromosomes);
  const example = `${chromosomes[0].name}:${count(chromosomes[0].first)}-${count(chromosomes[0].first + 50_000)}`;
  if (!match) throw new Error(`“${text}” is neither a chromosome here nor a region. Write one as ${example}.`);
  if (!extent) throw new Error(`There are no variants on “${match[1]}”. Try ${example}.`);
  const [from, to] = [match[2], match[3]].map((digits) => (digits ? Number(digits.replace(/\D/g, "")) : undefined));
  if (from !== undefined && to !== undefined && to < from) throw new Error("The region ends before it starts.");
  const half = usualSpan(extent) / 2;
  const chromosome = extent.name;
  if (from === undefined) return { chromosome, ...fitted(extent.first, extent.last) };
  if (to === undefined) return { chromosome, ...fitted(from - half, from + half) };
  return { chromosome, ...fitted(from, to) };
}

/** @param {Variant} variant */
export function variantName({ chrom, pos, ref, alt }) {
  return `${chrom}:${pos}:${ref}:${alt.join()}`;
}

/**
 * The place in a variant's name, if it has one. A chromosome's name and an ALT allele may both hold colons.
 * @param {string} name
 */
export function placeOf(name) {
  const match = /^(.+?):(\d+):[^:\d]+:./.exec(name);
  return match && { chromosome: match[1], pos: Number(match[2]) };
}

/**
 * The part of a view that shows a variant among its neighbours, and marks it.
 * @param {string} name
 * @param {Extent[]} chromosomes
 */
export function around(name, chromosomes) {
  const place = placeOf(name);
  const extent = place && findChromosome(place.chromosome, chromosomes);
  if (!place || !extent) throw new Error(`“${name}” is not on a chromosome that has variants here.`);
  const half = usualSpan(extent, NEIGHBOURS) / 2;
  const variant = extent.name + name.slice(place.chromosome.length);
  return { chromosome: extent.name, ...fitted(place.pos - half, place.pos + half), at: place.pos, variant };
}

/**
 * The position of the marked variant, if that is in the view's region.
 * @param {View} view
 */
export function markedPosition({ variant, chromosome, first, last }) {
  const place = placeOf(variant);
  return place?.chromosome === chromosome && place.pos <= last && place.pos >= first ? place.pos : undefined;
}

/** @param {Extent} extent */
function usualSpan({ first, last, variants }, shown = FIRST_VARIANTS) {
  return (last - first) * Math.min(1, shown / variants);
}

/**
 * The nearest span that a chromosome can have, sorted at its middle.
 * @param {number} low
 * @param {number} high
 */
function fitted(low, high) {
  const length = Math.min(2 ** 31, Math.max(LEAST_BASES, Math.round(high - low)));
  const first = Math.min(2 ** 32 - 1 - length, Math.max(1, Math.round((low + high - length) / 2)));
  return { first, last: first + length, at: first + Math.round(length / 2) };
}

/**
 * @param {URLSearchParams} query
 * @param {Extent[]} chromosomes
 * @returns {View}
 */
export function readView(query, chromosomes) {
  const [{ name, first }] = chromosomes;
  const region = query.get("region") ?? `${name}:${first}-${first + Math.round(usualSpan(chromosomes[0]))}`;
  const text = (/** @type {keyof typeof USUAL} */ key) => query.get(key) ?? String(USUAL[key]);
  /** @type {(key: string, otherwise: unknown) => number} */
  const number = (key, otherwise) => (Number(query.get(key) ?? NaN) >= 0 ? Number(query.get(key)) : Number(otherwise));
  const isForVariant = text("variant") !== "" && !query.has("region");
  const place = isForVariant ? around(text("variant"), chromosomes) : parseRegion(region, chromosomes);
  return {
    variant: text("variant"),
    ...place,
    at: Math.round(number("at", place.at)),
    from: Math.floor(number("from", 0)),
    to: Math.ceil(number("to", Infinity)),
    maf: number("maf", USUAL.maf),
    samples: query.getAll("only"),
    sample: text("sample"),
    shade: text("shade"),
    tab: text("tab"),
    map: text("map"),
    cm: number("cm", USUAL.cm),
  };
}

/** @param {View} view */
export function writeView(view) {
  const query = new URLSearchParams({ region: regionOf(view), at: String(view.at) });
  if (view.to < Infinity) for (const key of /** @type {const} */ (["from", "to"])) query.set(key, String(view[key]));
  for (const [key, usual] of Object.entries(USUAL)) {
    const value = view[/** @type {keyof typeof USUAL} */ (key)];
    if (value !== usual) query.set(key, String(value));
  }
  for (const sample of view.samples) query.append("only", sample);
  return String(query).replaceAll("%3A", ":");
}

/**
 * @param {Pick<View, "chromosome" | "first" | "last">} view
 * @param {(position: number) => string} write
 */
export function regionOf({ chromosome, first, last }, write = String) {
  return `${chromosome}:${write(first)}-${write(last)}`;
}

/**
 * Moves or zooms along the chromosome. The rows keep their order while the place that they are sorted at is in sight.
 * @param {View} view
 * @param {number} shift The distance to move, in widths of the view.
 * @param {number} scale A scale above 1 shows more.
 * @param {number} pivot The place that stays, from 0 at the left to 1.
 */
export function moved({ first, last, at }, shift, scale = 1, pivot = 0.5) {
  const length = last - first;
  const low = first + length * (shift + pivot * (1 - scale));
  const span = fitted(low, low + length * scale);
  return at >= span.first && at <= span.last ? { ...span, at } : span;
}

/**
 * Moves or zooms through the rows, with the parameters of `moved`.
 * @param {View} view
 * @param {number} rows The number of rows in all.
 * @param {number} shift
 */
export function scrolled(view, rows, shift, scale = 1, pivot = 0.5) {
  const shown = Math.min(view.to, rows) - view.from;
  const length = Math.max(LEAST_ROWS, Math.round(shown * scale));
  const from = Math.max(0, Math.min(rows - length, Math.round(view.from + shown * (shift + pivot) - length * pivot)));
  return length >= rows ? { from: 0, to: Infinity } : { from, to: from + length };
}

/**
 * The rows that have a rank in their middle, as many as are shown now.
 * @param {Picture} picture
 * @param {number} rank
 */
export function centredOn({ from, to, haplotypes }, rank) {
  const first = Math.max(0, Math.min(haplotypes - (to - from), rank - Math.floor((to - from) / 2)));
  return { from: first, to: first + to - from };
}
