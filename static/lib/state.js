// The state of a form or of a list's filters. It lies in the URL, so that a reload, Back and a link all keep it.

import { h } from "./dom.js";

/** @typedef {ReturnType<typeof formState>} FormState */

/**
 * Holds only what the user has chosen. A default is worked out where it is used, so it never passes for a choice.
 * @param {URLSearchParams} query
 */
export function formState(query) {
  /** @type {Record<string, string>} */
  const values = Object.fromEntries(query);
  return {
    values,
    /** @param {Record<string, string | undefined>} changes A key that is undefined is forgotten. */
    set(changes) {
      for (const [key, value] of Object.entries(changes)) {
        if (value === undefined) delete values[key];
        else values[key] = value;
      }
      const [page] = (location.hash || "#/data").split("?");
      const text = String(new URLSearchParams(values));
      history.replaceState(null, "", text ? `${page}?${text}` : page);
    },
  };
}

/**
 * A row of controls that narrow a list. Each keeps its value under its name, and a change goes back to the first page.
 * @param {FormState} state
 * @param {() => unknown} changed
 * @param {Child[]} fields
 */
export function filterBar(state, changed, ...fields) {
  const oninput = (/** @type {{target: HTMLInputElement}} */ { target }) => {
    state.set({ [target.name]: target.value.trim() || undefined, cursor: undefined });
    changed();
  };
  return h("div", { class: "row low filters", role: "search", oninput }, fields);
}

/**
 * The text box of a filter bar.
 * @param {FormState} state
 * @param {string} placeholder
 */
export function searchBox(state, placeholder) {
  const attributes = { type: "search", name: "search", spellcheck: "false", autocomplete: "off" };
  return h("input", { ...attributes, placeholder, value: state.values.search });
}
