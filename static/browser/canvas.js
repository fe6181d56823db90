// Draws the haplotypes with their ruler and names. The last picture is stretched to the view until the next arrives.

import { count } from "../lib/format.js";
import { roundTicks } from "../lib/plot.js";
import { colour } from "./raster.js";

/** @typedef {import("./raster.js").Raster} Raster */

/** The height of the ruler above the haplotypes, in pixels. */
const RULER = 34;

/** Rows at least this many pixels high get their names. */
const NAMED_ROW = 11;

/** A few rows are not stretched beyond this many pixels each. */
const TALLEST_ROW = 40;

/** The names get at least so many pixels on a wide canvas, and at most this share of any. */
const USUAL_NAME_WIDTH = 104;
const MOST_FOR_NAMES = 0.35;

/**
 * @typedef {object} Sheet
 * @property {HTMLCanvasElement} canvas
 * @property {number} nameWidth The pixels that the longest name of a row needs.
 */

const font = () => `11px ${getComputedStyle(document.body).fontFamily}`;

/**
 * @param {HTMLCanvasElement} canvas
 * @param {string} longestName
 * @returns {Sheet}
 */
export function newSheet(canvas, longestName) {
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.font = font();
  // Another name of that length may have wider letters.
  return { canvas, nameWidth: Math.ceil(1.1 * pen.measureText(`${longestName} · 2`).width) + 8 };
}

/**
 * The part of the canvas that the haplotypes fill.
 * @param {Sheet} sheet
 */
export function haplotypeArea({ canvas: { clientWidth, clientHeight }, nameWidth }, rows = Infinity) {
  const wanted = Math.max(nameWidth, clientWidth < 560 ? USUAL_NAME_WIDTH / 2 : USUAL_NAME_WIDTH);
  const left = Math.min(wanted, Math.round(MOST_FOR_NAMES * clientWidth));
  return { left, top: RULER, width: clientWidth - left, height: Math.min(clientHeight - RULER, rows * TALLEST_ROW) };
}

/**
 * Lets the canvas end where a few rows do.
 * @param {Sheet} sheet
 * @param {number} rows
 */
export function fitHeight({ canvas }, rows) {
  canvas.style.maxHeight = `${RULER + rows * TALLEST_ROW}px`;
}

/**
 * @param {View} view
 * @param {Picture} picture
 */
export function shownRows({ from, to }, { haplotypes }) {
  const last = Math.max(1, Math.min(to, haplotypes));
  return { from: Math.min(from, last - 1), rows: last - Math.min(from, last - 1) };
}

/**
 * @param {Sheet} sheet
 * @param {View} view
 * @param {Raster} raster
 * @param {{column: number, rank: number}} cursor The cell that is read out. Its column is -1 if there is none.
 */
export function draw(sheet, view, raster, cursor) {
  const { canvas } = sheet;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = font();
  pen.textBaseline = "middle";

  const { picture } = raster;
  const { from, rows } = shownRows(view, picture);
  const area = haplotypeArea(sheet, rows);
  const toX = (/** @type {number} */ pos) => area.left + (area.width * (pos - view.first)) / (view.last - view.first);
  const toY = (/** @type {number} */ rank) => area.top + (area.height * (rank - from)) / rows;
  const rowHeight = area.height / rows;
  const right = area.left + area.width;
  /** @type {(x: number, y: number, width: number, height: number, work: () => void) => void} */
  const clipped = (x, y, width, height, work) => {
    const edge = new Path2D();
    edge.rect(x, y, width, height);
    pen.save();
    pen.clip(edge);
    work();
    pen.restore();
  };

  clipped(area.left, 0, area.width, area.top + area.height, () => {
    pen.fillStyle = colour("muted");
    pen.textAlign = "center";
    for (const pos of roundTicks([view.first, view.last], Math.max(3, area.width / 110), 1)) {
      const half = pen.measureText(count(pos)).width / 2;
      if (toX(pos) - half > area.left && toX(pos) + half < right) pen.fillText(count(pos), toX(pos), 8);
      pen.fillRect(Math.round(toX(pos)), 16, 1, 5);
    }
    pen.fillStyle = colour("edge");
    for (const { pos } of picture.variants) pen.fillRect(Math.round(toX(pos)), area.top - 8, 1, 6);
  });

  clipped(area.left, area.top, area.width, area.height, () => {
    const x = toX(raster.view.first);
    const y = toY(picture.from);
    pen.imageSmoothingEnabled = false;
    if (raster.view.chromosome === view.chromosome) {
      pen.drawImage(raster.image, x, y, toX(raster.view.last) - x, toY(picture.to) - y);
    }
    pen.fillStyle = colour("surface");
    for (let row = 1; rowHeight >= NAMED_ROW && row < rows; row++)
      pen.fillRect(area.left, Math.round(toY(from + row)), area.width, 1);
    pen.strokeStyle = colour("text");
    for (const rank of picture.ranks) pen.strokeRect(area.left - 1, toY(rank) - 1, area.width + 2, rowHeight + 2);
  });

  if (cursor.column >= 0) {
    const scale = (toX(raster.view.last) - toX(raster.view.first)) / raster.image.width;
    const edges = raster.edges[cursor.column];
    const x = toX(raster.view.first) + scale * edges.left;
    const columnWidth = scale * (edges.right - edges.left);
    pen.fillStyle = colour("text");
    // The variant and its cell are marked from above and below, since an outline would hide a narrow neighbour.
    clipped(area.left, 0, area.width, area.top + area.height, () => {
      pen.fillRect(x, area.top - 10, columnWidth, 9);
      for (const y of [toY(cursor.rank) - 3, toY(cursor.rank + 1)]) pen.fillRect(x - 3, y, columnWidth + 6, 3);
    });
  }

  if (view.at >= view.first && view.at <= view.last) {
    const x = Math.round(toX(view.at)) + 0.5;
    pen.fillStyle = colour("text");
    pen.strokeStyle = colour("text");
    pen.fill(new Path2D(`M${x - 5} ${area.top - 9}h10l-5 9z`));
    pen.setLineDash([2, 3]);
    pen.stroke(new Path2D(`M${x} ${area.top}v${area.height}`));
  }

  clipped(0, area.top - 6, area.left - 2, area.height + 12, () => {
    /** @type {(text: string, rank: number, tone: string) => void} */
    const label = (text, rank, tone) => {
      pen.fillStyle = colour("surface");
      pen.fillRect(0, toY(rank) - 6, area.left, 12);
      pen.fillStyle = colour(tone);
      pen.fillText(text, area.left - 6, toY(rank));
    };
    /** @type {(sample: string, haplotype: number) => string} */
    const name = (sample, haplotype) => {
      const letters = [...sample];
      const end = ` · ${haplotype + 1}`;
      // A name that is too long loses its middle, since a cohort's names mostly differ at their ends.
      const text = (/** @type {number} */ kept) =>
        letters.toSpliced(kept / 2, letters.length - kept, kept < letters.length ? "…" : "").join("") + end;
      let kept = Math.min(letters.length, 80);
      while (kept > 1 && pen.measureText(text(kept)).width > area.left - 8) kept--;
      return text(kept);
    };
    pen.textAlign = "right";
    if (rowHeight >= NAMED_ROW) {
      picture.names.forEach(([sample, haplotype], row) =>
        label(name(sample, haplotype), picture.from + row + 0.5, "muted"),
      );
    } else {
      const ticks = roundTicks([from, from + rows], area.height / 70, 1);
      const clear = (/** @type {number} */ tick) =>
        [...picture.ranks, from + rows].every((rank) => Math.abs(rank - tick) * rowHeight > 12);
      for (const rank of ticks.filter(clear)) label(count(rank), rank, "muted");
    }
    picture.ranks.forEach((rank, haplotype) => label(name(raster.view.sample, haplotype), rank + 0.5, "text"));
  });
}
