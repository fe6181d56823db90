// The tabs below the picture. Each keeps its answer for as long as its question is the same.

import { fill, h } from "../lib/dom.js";
import { attempt, newest } from "../lib/widgets.js";
import { PANELS } from "./panels.js";

/**
 * @param {Omit<import("./panels.js").Subject, "view" | "picture" | "signal">} subject
 * @param {AbortSignal} signal
 */
export function panelTabs(subject, signal) {
  const place = h("div", { class: "stack answer" });
  const tabs = Object.entries(PANELS).map(([name, panel]) => ({
    name,
    panel,
    button: h("button", { onclick: () => subject.change({ tab: name }, true) }, panel.label),
    nextSignal: newest(signal),
    question: "",
    answer: h("div"),
    answered: Promise.resolve(),
  }));
  const chosen = (/** @type {View} */ view) => tabs.find(({ name }) => name === view.tab) ?? tabs[0];

  /**
   * Shows that a view's answer is on its way.
   * @param {View} view
   */
  function expect(view) {
    for (const tab of tabs) tab.button.ariaPressed = String(tab === chosen(view));
    place.ariaBusy = "true";
  }

  /**
   * @param {View} view
   * @param {Picture} picture
   * @param {AbortSignal} live It ends with the view, whereas work on an answer goes on until the question changes.
   */
  async function show(view, picture, live) {
    const tab = chosen(view);
    const question = JSON.stringify(tab.panel.dependsOn.map((key) => view[key]));
    if (question !== tab.question) {
      const answer = h("div", { class: "stack" });
      const ask = async () =>
        fill(answer, await tab.panel.show({ ...subject, view, picture, signal: tab.nextSignal() }));
      Object.assign(tab, { question, answer, answered: attempt(answer, ask) });
    }
    await tab.answered;
    live.throwIfAborted();
    if (!place.contains(tab.answer)) fill(place, tab.answer);
    // A question that has failed is asked again at the next chance.
    if (tab.answer.querySelector(".notice.error")) tab.question = "";
    place.ariaBusy = "false";
  }

  const buttons = tabs.map((tab) => tab.button);
  return { element: [h("div", { class: "tabs" }, buttons), place], expect, show };
}
