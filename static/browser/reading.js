// Says what a cell of the picture holds, in the same words for the pointer, the keyboard and touch.

import { h } from "../lib/dom.js";
import { count, percent } from "../lib/format.js";
import { NOTHING, shares } from "./raster.js";
import { placeOf, variantName } from "./view.js";

/**
 * The band that has the haplotype of a rank. The server deals ranks `floor(band * rows / bands)` onwards to each.
 * @param {Picture} picture
 * @param {number} rank
 */
export function bandOf({ from, to, bands }, rank) {
  return Math.max(0, Math.min(bands, Math.ceil(((rank - from + 1) * bands) / (to - from))) - 1);
}

/**
 * The column of the view's marked variant, or -1. Matching to a panel may have changed its alleles, so another record
 * at its position will do.
 * @param {Picture} picture
 * @param {View} view
 */
export function markedColumn({ variants }, view) {
  const place = placeOf(view.variant);
  const exact = variants.findIndex((variant) => variantName(variant) === view.variant);
  return exact >= 0 ? exact : variants.findIndex(({ chrom, pos }) => chrom === place?.chromosome && pos === place.pos);
}

/**
 * The variant beside the marked one, or if none is marked the one at which the rows are sorted.
 * @param {Picture} picture
 * @param {View} view
 * @param {1 | -1} direction
 * @returns {Variant | undefined}
 */
export function nextVariant(picture, view, direction) {
  const { variants } = picture;
  let column = markedColumn(picture, view);
  if (column < 0) return variants.findLast(({ pos }) => pos <= view.at) ?? variants[0];
  // A file may have one record twice.
  const name = variantName(variants[column]);
  while (variants[column] && variantName(variants[column]) === name) column += direction;
  return variants[column];
}

/**
 * @param {import("./raster.js").Raster} raster
 * @param {number} column
 * @param {number} band
 */
export function describeCell(raster, column, band) {
  const { picture } = raster;
  const { chrom, pos, id, ref, alt, r2, imputed } = picture.variants[column];
  const frequencies = picture.frequencies[column].map((frequency) => percent(frequency, frequency < 0.001 ? 2 : 1));
  const origin = imputed === undefined ? "" : ` · ${imputed ? "imputed" : "typed"}`;
  const quality = r2 === undefined || r2 === null ? "" : ` · R² ${[r2].flat().join(", ")}`;
  return [
    h("strong", {}, `${chrom}:${count(pos)}`, id !== "." && ` ${id}`),
    h("p", {}, `${ref} → ${alt.join(", ")}, in ${frequencies.join(", ")}${origin}${quality}`),
    h("p", { class: "hint" }, describeRow(raster, column, band)),
  ];
}

/**
 * @param {import("./raster.js").Raster} raster
 * @param {number} column
 * @param {number} band
 */
function describeRow({ picture, cells, alleles, dosages }, column, band) {
  if (picture.names.length === 0) return "This row is a band of haplotypes. A click or Enter opens it.";
  const [sample, haplotype] = picture.names[band];
  const row = `${sample}, haplotype ${haplotype + 1}`;
  const index = column * picture.bands + band;
  if (cells[index] === NOTHING) return `${row}: none, since the sample has one copy here`;
  const { missing, doubtful } = shares(cells[index]);
  if (missing) return `${row}: missing`;

  const { ref, alt } = picture.variants[column];
  const allele = alleles[index] === NOTHING ? "a late ALT allele" : [ref, ...alt][alleles[index]];
  const [ofHaplotype, ofSample] = [0, 1].map((offset) => dosages[2 * index + offset] ?? NOTHING);
  return [
    `${row}: ${allele}${doubtful ? ", phase doubtful" : ""}`,
    ofHaplotype !== NOTHING && ` · dosage ${(ofHaplotype / 100).toFixed(2)}`,
    ofSample !== NOTHING && ` · the sample's DS ${(ofSample / 100).toFixed(2)}`,
    ofSample !== NOTHING && alt.length > 1 && " for all ALT alleles",
  ];
}
