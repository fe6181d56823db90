// Turns the server's cells into pixels. Each variant fills the space from halfway to the one before to halfway to the next.

/**
 * @typedef {object} Raster
 * @property {Picture} picture
 * @property {View} view That it was made for.
 * @property {Uint8Array} cells
 * @property {Int32Array} variants For each column of pixels, its variant or -1.
 * @property {HTMLCanvasElement} image A row for each band.
 */

/** @param {string} name A colour of the style sheet. */
export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/**
 * The shares of a cell's haplotypes that have ALT, are of doubtful phase, and are missing.
 * @param {number} cell
 */
export function shares(cell) {
  return { alt: (cell & 15) / 15, doubtful: ((cell >> 4) & 3) / 3, missing: (cell >> 6) / 3 };
}

/**
 * The pixel of each value of a cell. A doubtful ALT allele is orange, and the REF allele opposite it pale orange.
 * @param {boolean} exact Whether a cell is one haplotype. If not, the least share of doubt may stand for very little.
 */
function palette(exact) {
  const [blank, first, second, missing] = ["blank", "first", "second", "missing"].map((name) =>
    [1, 3, 5].map((at) => parseInt(colour(name).slice(at, at + 2), 16)),
  );
  /** @type {(from: number[], to: number[], share: number) => number[]} */
  const mix = (from, to, share) => from.map((value, at) => value + (to[at] - value) * share);
  const pixels = new Uint8ClampedArray(4 * 256);
  for (let cell = 0; cell < 256; cell++) {
    const own = shares(cell);
    const doubt = mix(blank, second, exact ? 0.35 + 0.65 * own.alt : 1);
    pixels.set([...mix(mix(mix(blank, first, own.alt), doubt, own.doubtful), missing, own.missing), 255], 4 * cell);
  }
  return new Uint32Array(pixels.buffer);
}

/**
 * @param {Picture} picture
 * @param {View} view
 * @param {number} width In the screen's own pixels.
 * @returns {Raster}
 */
export function rasterise(picture, view, width) {
  const text = atob(picture.cells);
  const cells = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) cells[at] = text.charCodeAt(at);

  const variants = new Int32Array(width).fill(-1);
  const toX = (/** @type {number} */ pos) =>
    Math.max(0, Math.round((width * (pos - view.first)) / (view.last - view.first)));
  const positions = picture.variants.map((variant) => variant.pos);
  // So that a gap in the data looks like one.
  const reach = Math.max((view.last - view.first) / 40, (4 * (view.last - view.first)) / positions.length ** 1.1);
  positions.forEach((pos, at) => {
    const left = toX(Math.max(pos - reach, (pos + (positions[at - 1] ?? -Infinity)) / 2));
    const right = toX(Math.min(pos + reach, picture.cut ?? Infinity, (pos + (positions[at + 1] ?? Infinity)) / 2));
    variants.fill(at, Math.min(left, width - 1), Math.max(right, left + 1));
  });

  const [data, colours, { bands }] = [new ImageData(width, picture.bands), palette(picture.names.length > 0), picture];
  const pixels = new Uint32Array(data.data.buffer);
  for (let band = 0; band < bands; band++) {
    for (let x = 0; x < width; x++) {
      if (variants[x] >= 0) pixels[band * width + x] = colours[cells[variants[x] * bands + band]];
    }
  }
  const image = Object.assign(document.createElement("canvas"), { width, height: bands });
  image.getContext("2d")?.putImageData(data, 0, 0);
  return { picture, view, cells, variants, image };
}
