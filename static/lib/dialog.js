// All of the dashboard's dialogs. One is about the page that opened it, and is closed with that page.

import { card, h } from "./dom.js";
import { button, failure } from "./widgets.js";

/**
 * @param {string} title
 * @param {Child} content
 * @param {string} dismissal The label of the button that changes nothing, which has the focus.
 * @param {string} [action]
 * @returns {Promise<boolean>} Whether the action was chosen.
 */
function showDialog(title, content, dismissal, action) {
  const buttons = [
    button(dismissal, () => dialog.close()),
    action && button(action, () => dialog.close("yes"), "danger"),
  ];
  const body = card(title, content, h("div", { class: "row" }, buttons));
  const dialog = document.body.appendChild(h("dialog", { "aria-label": title }, body));
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    }),
  );
}

/**
 * Asks before something that cannot be undone.
 * @param {string} question
 * @param {string} consequence
 * @param {string} action
 */
export function confirmed(question, consequence, action, dismissal = "Keep it") {
  return showDialog(question, h("p", {}, consequence), dismissal, action);
}

/**
 * Tells of a failure that has no place on the page.
 * @param {string} title
 * @param {unknown} error
 */
export function tellFailure(title, error) {
  return showDialog(title, failure(error), "Close");
}

/** Dismisses whatever is being asked. */
export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
