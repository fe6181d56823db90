// Turns the server's cells into pixels. Each position reaches halfway to its neighbour on either side, and its variants
// share that room.

/**
 * @typedef {object} Raster
 * @property {Picture} picture
 * @property {View} view The view that it was made for.
 * @property {Uint8Array} cells
 * @property {Uint8Array} alleles Each cell's allele, if the rows have names.
 * @property {Uint8Array} dosages Two for each cell, if the rows have names: its haplotype's and its sample's.
 * @property {{left: number, right: number}[]} edges The pixels of each variant.
 * @property {Int32Array} variants For each column of pixels, its variant or -1.
 * @property {HTMLCanvasElement} image The pixels, with a row for each band of haplotypes.
 */

/** The cell of haplotypes that do not exist, such as a male's second X; and an allele or dosage that is not known. */
export const NOTHING = 255;

/** Such cells are striped, with a line every so many pixels, so that they look like no call of any kind. */
const STRIPE = 4;

/** The colours of the first ALT allele, the second and the third. Further alleles have the last two in turn. */
const ALT_COLOURS = ["first", "third", "fourth"];

/** @param {number} allele An ALT allele, from 1. */
function altShade(allele) {
  return allele <= 1 ? 0 : 1 + (allele % 2);
}

/** @param {number} allele An ALT allele, from 1. */
export function altColour(allele) {
  return colour(ALT_COLOURS[altShade(allele)]);
}

/** @param {string} name A colour of the style sheet. */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/**
 * The shares of a cell's haplotypes that have ALT, are of doubtful phase, and are missing.
 * They are packed from the low bits up, in fifteenths, thirds and thirds: 0b00_11_0101 has 5/15 ALT, all doubtful.
 * @param {number} cell
 */
export function shares(cell) {
  return { alt: (cell & 15) / 15, doubtful: ((cell >> 4) & 3) / 3, missing: (cell >> 6) / 3 };
}

/**
 * The pixel of each value of a cell. A doubtful ALT allele is orange, and the REF allele opposite it pale orange.
 * @param {boolean} exact Whether a cell is one haplotype. If not, the least share of doubt may stand for very little.
 * @param {string} altName The colour of ALT.
 */
function palette(exact, altName) {
  const [blank, carrier, second, missing, edge] = ["blank", altName, "second", "missing", "edge"].map((name) =>
    [1, 3, 5].map((offset) => parseInt(colour(name).slice(offset, offset + 2), 16)),
  );
  /** @type {(from: number[], to: number[], share: number) => number[]} */
  const mix = (from, to, share) => from.map((value, channel) => value + (to[channel] - value) * share);
  const pixels = new Uint8ClampedArray(4 * 256);
  for (let cell = 0; cell < 256; cell++) {
    const { alt, doubtful, missing: missingShare } = shares(cell);
    const alleleColour = mix(blank, carrier, alt);
    const doubtColour = mix(blank, second, exact ? 0.35 + 0.65 * alt : 1);
    const calledColour = mix(alleleColour, doubtColour, altName === ALT_COLOURS[0] ? doubtful : doubtful / 2);
    pixels.set([...mix(calledColour, missing, missingShare), 255], 4 * cell);
  }
  pixels.set([...edge, 255], 4 * NOTHING);
  return new Uint32Array(pixels.buffer);
}

/** @param {string} base64 */
function decoded(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes;
}

/**
 * Gives each variant its pixels. Where they are crowded they move aside, so that none hides another.
 * @param {number[]} positions
 * @param {{first: number, last: number}} span
 * @param {number} width
 * @param {number} end The position after which nothing is known.
 */
export function columnEdges(positions, { first, last }, width, end = Infinity) {
  const toX = (/** @type {number} */ pos) => Math.max(0, Math.min(width, (width * (pos - first)) / (last - first)));
  // A variant reaches only so far, so that a gap in the data looks like one.
  const reach = Math.max((last - first) / 40, (4 * (last - first)) / positions.length ** 1.1);
  const leastWidth = Math.max(1, Math.min(3, Math.floor(width / positions.length / 4)));
  const edges = [];
  let taken = 0;
  for (let start = 0; start < positions.length;) {
    const pos = positions[start];
    let sharers = 1;
    while (positions[start + sharers] === pos) sharers++;
    const from = toX(Math.max(pos - reach, (pos + (positions[start - 1] ?? -Infinity)) / 2));
    const to = toX(Math.min(pos + reach, end, (pos + (positions[start + sharers] ?? Infinity)) / 2));
    for (let sharer = 1; sharer <= sharers; sharer++) {
      const left = Math.max(taken, Math.round(from));
      taken = Math.max(left + leastWidth, Math.round(from + ((to - from) * sharer) / sharers));
      edges.push({ left, right: taken });
    }
    start += sharers;
  }
  // Those that were pushed past the right edge come back, and push the others.
  let room = width;
  for (const edge of edges.toReversed()) {
    edge.right = Math.min(edge.right, room);
    room = edge.left = Math.max(0, Math.min(edge.left, edge.right - leastWidth));
  }
  return edges;
}

/**
 * @param {Picture} picture
 * @param {View} view
 * @param {number} width The width in device pixels.
 * @returns {Raster}
 */
export function rasterise(picture, view, width) {
  const [cells, alleles, dosages] = [picture.cells, picture.alleles, picture.dosages].map(decoded);
  const positions = picture.variants.map((variant) => variant.pos);
  const edges = columnEdges(positions, view, width, picture.cut ?? Infinity);
  const variants = new Int32Array(width).fill(-1);
  edges.forEach(({ left, right }, index) => variants.fill(index, left, right));

  const { bands } = picture;
  const data = new ImageData(width, bands);
  const palettes = ALT_COLOURS.map((name) => palette(picture.names.length > 0, name));
  const pixels = new Uint32Array(data.data.buffer);
  for (let band = 0; band < bands; band++) {
    for (let x = 0; x < width; x++) {
      const index = variants[x] * bands + band;
      if (variants[x] < 0 || (cells[index] === NOTHING && x % STRIPE > 0)) continue;
      pixels[band * width + x] = palettes[altShade(alleles[index] ?? 0)][cells[index]];
    }
  }
  const image = Object.assign(document.createElement("canvas"), { width, height: bands });
  image.getContext("2d")?.putImageData(data, 0, 0);
  return { picture, view, cells, alleles, dosages, edges, variants, image };
}
