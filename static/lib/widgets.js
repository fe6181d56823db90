// Controls that several pages use.

import { fill, h, notice } from "./dom.js";
import { capital } from "./format.js";

let fields = 0;

/**
 * @param {Child} title
 * @param {Child} hint
 * @param {Child[]} actions
 */
export function heading(title, hint, ...actions) {
  const words = h("div", {}, h("h1", {}, title), hint ? h("p", { class: "hint" }, hint) : null);
  return h("header", { class: "row ends" }, words, h("div", { class: "row" }, actions));
}

/**
 * @param {string} title
 * @param {string} advice
 * @param {Child[]} actions
 */
export function empty(title, advice, ...actions) {
  return h("section", { class: "card empty" }, h("h2", {}, title), h("p", {}, advice), actions);
}

/**
 * @param {string} label
 * @param {"" | "info" | "good" | "warning" | "error"} tone
 */
export function badge(label, tone = "") {
  return h("span", { class: `badge ${tone}` }, label);
}

/**
 * @param {string} label
 * @param {string} href
 */
export function linkButton(label, href, look = "") {
  return h("a", { class: `button ${look}`, href }, label);
}

/**
 * Makes a listener that is deaf until its work is done, so that a second click repeats nothing. Disabling the control
 * would take the focus from it.
 * @param {() => unknown} work
 */
function oneAtATime(work) {
  return async (/** @type {Event} */ event) => {
    const control = /** @type {Element} */ (event.currentTarget);
    if (control.classList.contains("busy")) return;
    control.classList.add("busy");
    try {
      await work();
    } finally {
      control.classList.remove("busy");
    }
  };
}

/**
 * The listener for a form's `submit`.
 * @param {() => unknown} work
 */
export function onSubmit(work) {
  const listener = oneAtATime(work);
  return (/** @type {Event} */ event) => {
    event.preventDefault();
    listener(event);
  };
}

/**
 * @param {Child} label
 * @param {() => unknown} onclick
 */
export function button(label, onclick, look = "") {
  return h("button", { type: "button", class: look, onclick: oneAtATime(onclick) }, label);
}

/**
 * A button whose work may fail, and then says why in `problem`.
 * @param {string} label
 * @param {Element} problem
 * @param {() => Promise<unknown>} work
 */
export function actionButton(label, problem, work, look = "") {
  const onclick = () => {
    fill(problem);
    return attempt(problem, work);
  };
  return button(label, onclick, look);
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export function field(label, control, hint = "") {
  control.id = `field-${++fields}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const below = hint !== "" && h("p", { class: "hint", id: `${control.id}-hint` }, hint);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, below);
}

/** @param {unknown} error */
export function isAbort(error) {
  return error instanceof DOMException && error.name === "AbortError";
}

/**
 * @param {unknown} error
 * @param {(message: string) => string} reword
 */
export function failure(error, reword = String) {
  return notice("error", capital(reword(error instanceof Error ? error.message : String(error))));
}

/**
 * Does some work, and if that fails says why in `place`.
 * @param {Element} place
 * @param {() => Promise<unknown>} work
 * @param {(message: string) => string} [reword]
 */
export async function attempt(place, work, reword) {
  try {
    await work();
  } catch (error) {
    if (!isAbort(error)) fill(place, failure(error, reword));
  }
}

/**
 * Gives signals of which only the newest is live, and none once the page is left.
 * @param {AbortSignal} page
 */
export function newest(page) {
  let current = new AbortController();
  page.addEventListener("abort", () => current.abort());
  return () => {
    current.abort();
    current = new AbortController();
    return page.aborted ? page : current.signal;
  };
}

/**
 * @param {number} milliseconds
 * @param {AbortSignal} signal
 */
export async function sleep(milliseconds, signal) {
  await new Promise((resolve) => setTimeout(resolve, milliseconds));
  signal.throwIfAborted();
}
