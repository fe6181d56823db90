// Shows commands that can be copied into a terminal.

import { secret } from "./api.js";
import { h } from "./dom.js";
import { button } from "./widgets.js";

export const NEXT_LINE = " \\\n  ";

/** The button says for so many milliseconds what it has done. */
const ANSWER_MS = 2000;

/**
 * Shows a command with a button that copies it.
 * @param {string} title
 * @param {string} text
 * @param {string} shown What stands on the screen in its place, if it has a secret.
 */
export function snippet(title, text, shown = text) {
  const code = h("pre", {}, shown);
  const copier = button("Copy", copy, "small");
  async function copy() {
    try {
      await navigator.clipboard.writeText(text);
      copier.textContent = "Copied";
    } catch {
      // A page has no clipboard without TLS.
      code.textContent = text;
      getSelection()?.selectAllChildren(code);
      copier.textContent = "Press Ctrl-C";
    }
    setTimeout(() => (copier.textContent = "Copy"), ANSWER_MS);
  }
  const top = h("div", { class: "row ends" }, h("span", { class: "hint" }, title), copier);
  return h("div", { class: "snippet" }, top, code);
}

/** The line that gives a terminal the user's token, if the server asks for one. */
export function tokenSnippet() {
  const token = secret();
  const line = (/** @type {string} */ value) => `export HAPLOOM_TOKEN=${value}`;
  return token && snippet("First your token, once in each terminal", line(quoted(token)), line("••••••••"));
}

/**
 * @param {string} text
 * @returns {string} The text as one word for a POSIX shell.
 */
export function quoted(text) {
  return /^[\w.,:/@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
