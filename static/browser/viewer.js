// The picture of the haplotypes, and the mouse, touch and keys that move it.

import { get, url } from "../lib/api.js";
import { fill, h } from "../lib/dom.js";
import { draw, fitHeight, haplotypeArea, newSheet, shownRows } from "./canvas.js";
import { rasterise } from "./raster.js";
import { bandOf, describeCell, markedColumn, nextVariant } from "./reading.js";
import { markedPosition, moved, regionOf, scrolled, variantName } from "./view.js";

/** A press that moves fewer pixels than this is a click. A finger is less steady than a mouse. */
const CLICK = 4;
const TAP = 10;

/** A click on a band of many haplotypes opens this many rows. The style sheet leaves room for their names. */
const OPENED_ROWS = 36;

/**
 * @param {string} dataset
 * @param {Outline} outline
 * @param {() => View} current
 * @param {ChangeView} change
 * @param {AbortSignal} signal
 */
export function viewer(dataset, outline, current, change, signal) {
  const canvas = h("canvas", {
    tabindex: 0,
    role: "application",
    "aria-label":
      "Haplotypes. Arrow keys move, plus and minus zoom along the chromosome, and square brackets zoom the rows. " +
      "Shift with an arrow key reads the next variant or row, and Enter opens the row or follows its sample.",
  });
  const sheet = newSheet(canvas, outline.longest_name);
  const tip = h("div", { class: "tip", hidden: true });
  const reading = h("div", { class: "grow reading", role: "status" });
  /** @type {import("./raster.js").Raster | undefined} */
  let raster;
  /** @type {{x: number, y: number, view: View, dragged: boolean} | undefined} */
  let press;
  let frame = 0;
  /** The row that is read out, or the nearest to it that is shown. */
  let rank = 0;

  const area = () => haplotypeArea(sheet, raster && shownRows(current(), raster.picture).rows);
  const pixels = () => Math.max(1, Math.round(area().width * devicePixelRatio));
  /** @type {(shift: number, scale?: number, pivot?: number) => void} */
  const moveAlong = (...how) => change(moved(current(), ...how));
  /** @type {(shift: number, scale?: number, pivot?: number) => void} */
  const moveThroughRows = (...how) => raster && change(scrolled(current(), raster.picture.haplotypes, ...how));

  /** @param {Picture} picture */
  function cursorIn(picture) {
    return { column: markedColumn(picture, current()), rank: Math.max(picture.from, Math.min(picture.to - 1, rank)) };
  }

  function redraw() {
    frame ||= requestAnimationFrame(() => {
      frame = 0;
      if (!raster) return;
      const cursor = cursorIn(raster.picture);
      draw(sheet, current(), raster, cursor);
      const lines = h("div", {}, readOut(raster, cursor));
      // A screen reader would say the same words again.
      if (lines.textContent !== reading.textContent) fill(reading, lines);
    });
  }

  /** @type {(shown: import("./raster.js").Raster, cursor: {column: number, rank: number}) => Child} */
  function readOut(shown, cursor) {
    if (cursor.column >= 0) return describeCell(shown, cursor.column, bandOf(shown.picture, cursor.rank));
    const isLacking = markedPosition(shown.view) !== undefined && shown.view.variant === current().variant;
    const advice = "To read a variant, click or tap it, or press Shift and an arrow key in the picture.";
    return h("p", { class: "hint" }, isLacking && `No record with an ALT allele is at ${shown.view.variant}. `, advice);
  }

  /**
   * The row that is read out goes to a newly followed sample, and stays with that when the rows are sorted anew.
   * @param {Picture} next
   * @param {string} sample
   */
  function rankAfter({ ranks, from, to }, sample) {
    if (raster?.view.sample === sample) return ranks[raster.picture.ranks.indexOf(rank)] ?? rank;
    if (ranks.includes(rank)) return rank;
    return ranks.find((followed) => followed >= from && followed < to) ?? ranks[0] ?? rank;
  }

  /** @param {AbortSignal} live */
  async function load(live) {
    const view = current();
    const { width, height } = haplotypeArea(sheet);
    const path = url(`ui/picture/${dataset}`, {
      region: regionOf(view),
      at: view.at,
      columns: Math.max(1, Math.round(width)),
      bands: Math.max(1, Math.round(height)),
      from: view.from,
      to: view.to < Infinity ? view.to : undefined,
      min_maf: view.maf,
      marked: markedPosition(view),
      dosages: outline.fields.includes("DS") && view.shade === "dosages" ? "true" : undefined,
      samples: view.samples.join("\t"),
      sample: view.sample,
    });
    /** @type {Picture} */
    const picture = await get(path, live);
    fitHeight(sheet, picture.haplotypes);
    rank = rankAfter(picture, view.sample);
    raster = rasterise(picture, view, pixels());
    redraw();
    return picture;
  }

  /**
   * Where an event is, from 0 to 1 across and down the haplotypes.
   * @param {MouseEvent} event
   */
  function place({ offsetX, offsetY }) {
    const { left, top, width, height } = area();
    return { x: (offsetX - left) / width, y: (offsetY - top) / height };
  }

  /**
   * The variant and the row under the pointer.
   * @param {MouseEvent} event
   */
  function targetOf(event) {
    const { x, y } = place(event);
    const view = current();
    if (!raster || y < 0 || y >= 1) return undefined;
    const rasterView = raster.view;
    const { from, rows } = shownRows(view, raster.picture);
    const pos = view.first + x * (view.last - view.first);
    const pixel = Math.floor((raster.image.width * (pos - rasterView.first)) / (rasterView.last - rasterView.first));
    const column = x < 0 ? -1 : (raster.variants[pixel] ?? -1);
    return { column, rank: Math.floor(from + y * rows) };
  }

  /** @param {PointerEvent} event */
  function hover(event) {
    const target = targetOf(event);
    tip.hidden = !target || target.column < 0;
    if (!raster || !target || target.column < 0) return;
    fill(tip, describeCell(raster, target.column, bandOf(raster.picture, target.rank)));
    const right = event.offsetX < canvas.clientWidth / 2;
    const below = event.offsetY < canvas.clientHeight - 100;
    const tipX = `calc(${event.offsetX}px ${right ? "+ 14px" : "- 100% - 14px"})`;
    const tipY = `calc(${event.offsetY}px ${below ? "+ 14px" : "- 100%"})`;
    tip.style.translate = `${tipX} ${tipY}`;
  }

  /** @param {PointerEvent} event */
  function click(event) {
    const { x, y } = place(event);
    const view = current();
    const target = targetOf(event);
    if (y < 0 && x >= 0) change({ at: Math.round(view.first + x * (view.last - view.first)) }, true);
    if (!raster || !target) return;
    rank = target.rank;
    const variant = raster.picture.variants[target.column];
    chooseRow(variant && { variant: variantName(variant) });
  }

  /**
   * Follows the sample of the row that is read out, or if that is a band opens its rows.
   * @param {Partial<View>} [alsoChanged]
   */
  function chooseRow(alsoChanged) {
    if (!raster) return;
    const { picture } = raster;
    const { from, rows } = shownRows(current(), picture);
    rank = cursorIn(picture).rank;
    const name = picture.names.at(bandOf(picture, rank));
    const opened = scrolled(current(), picture.haplotypes, 0, OPENED_ROWS / rows, (rank + 0.5 - from) / rows);
    change({ ...alsoChanged, ...(name && { sample: name[0] }), ...(rows > OPENED_ROWS && opened) }, true);
  }

  /** @param {1 | -1} direction */
  function stepVariant(direction) {
    const variant = raster && nextVariant(raster.picture, current(), direction);
    if (variant) change({ variant: variantName(variant) });
    else moveAlong(direction / 4);
  }

  /** @param {1 | -1} direction */
  function stepRow(direction) {
    if (!raster) return;
    const { from, to, bands } = raster.picture;
    const cursor = cursorIn(raster.picture);
    if (cursor.column < 0) return stepVariant(1);
    rank = cursor.rank + direction * Math.ceil((to - from) / bands);
    if (rank < from || rank >= to) moveThroughRows(direction / 4);
    else redraw();
  }

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    press = { x: event.clientX, y: event.clientY, view: current(), dragged: false };
  };
  canvas.onpointermove = (event) => {
    if (!press || !raster) return hover(event);
    const across = press.x - event.clientX;
    const down = press.y - event.clientY;
    const { width, height } = area();
    press.dragged ||= Math.hypot(across, down) > (event.pointerType === "touch" ? TAP : CLICK);
    tip.hidden = true;
    if (press.dragged)
      change({
        ...moved(press.view, across / width),
        ...scrolled(press.view, raster.picture.haplotypes, down / height),
      });
  };
  canvas.onpointerup = (event) => {
    if (press && !press.dragged) click(event);
    press = undefined;
  };
  canvas.onpointercancel = () => (press = undefined);
  canvas.onpointerleave = () => (tip.hidden = true);
  canvas.onwheel = (event) => {
    // Until the picture is chosen, the wheel scrolls the page. A pinch comes with Ctrl.
    if (document.activeElement !== canvas && !event.ctrlKey) return;
    event.preventDefault();
    const { x, y } = place(event);
    const unit = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
    const across = unit * event.deltaX;
    const down = unit * event.deltaY;
    if (event.shiftKey) moveThroughRows(0, Math.exp((down || across) / 400), y);
    else if (Math.abs(across) > Math.abs(down)) moveAlong(across / area().width);
    else moveAlong(0, Math.exp(down / 400), x);
  };

  /** @type {Record<string, () => void>} */
  const moves = {
    ArrowLeft: () => moveAlong(-0.25),
    ArrowRight: () => moveAlong(0.25),
    ArrowUp: () => moveThroughRows(-0.25),
    ArrowDown: () => moveThroughRows(0.25),
    "+": () => moveAlong(0, 0.5),
    "=": () => moveAlong(0, 0.5),
    "-": () => moveAlong(0, 2),
    "]": () => moveThroughRows(0, 0.25),
    "[": () => moveThroughRows(0, 4),
    "Shift+ArrowLeft": () => stepVariant(-1),
    "Shift+ArrowRight": () => stepVariant(1),
    "Shift+ArrowUp": () => stepRow(-1),
    "Shift+ArrowDown": () => stepRow(1),
    Enter: () => chooseRow(),
    Escape: () => change({ variant: "" }),
  };
  canvas.onkeydown = (event) => {
    const key = event.shiftKey && event.key.startsWith("Arrow") ? `Shift+${event.key}` : event.key;
    // Ctrl with Alt is AltGr, which some keyboards need for brackets. Either alone is a shortcut of the browser.
    if (!Object.hasOwn(moves, key) || event.metaKey || event.ctrlKey !== event.altKey) return;
    event.preventDefault();
    moves[key]();
  };

  const repaint = () => {
    raster &&= rasterise(raster.picture, raster.view, pixels());
    redraw();
  };
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", repaint, { signal });
  const sizes = new ResizeObserver(() => change({}));
  sizes.observe(canvas);
  signal.addEventListener("abort", () => sizes.disconnect());
  return {
    element: h("div", { class: "viewer" }, canvas, tip),
    reading,
    moves,
    redraw,
    load,
    focus: () => canvas.focus(),
  };
}
