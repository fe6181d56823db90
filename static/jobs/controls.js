// The controls of the form for a job. They are made once and then only told what to show, so typing is never disturbed.

import { contents } from "../data/catalogue.js";
import { fill, h } from "../lib/dom.js";
import { capital } from "../lib/format.js";
import { field } from "../lib/widgets.js";
import { menuItems } from "./draft.js";
import { FIELDS } from "./fields.js";

/** @typedef {ReturnType<typeof import("./draft.js").draftJob>} Draft */
/** @typedef {[value: string, label: string]} Option */

/** @param {Dataset} dataset */
function datasetLabel(dataset) {
  const details = [dataset.inspection?.build, contents(dataset)].filter(Boolean).join(", ");
  return dataset.samples > 0 ? `${dataset.name} (${details})` : dataset.name;
}

/**
 * @param {string} key
 * @param {import("./choices.js").InputChoice} choice
 * @param {Dataset[]} stored
 */
function datasetOptions(key, { value, fitting, isNeeded }, stored) {
  /** @type {Option[]} */
  const options = fitting.map((dataset) => [dataset.name, datasetLabel(dataset)]);
  if (value && !fitting.some(({ name }) => name === value)) {
    options.unshift([value, `${value} (${stored.some(({ name }) => name === value) ? "may not fit" : "deleted"})`]);
  }
  if (!isNeeded) options.unshift(["", FIELDS[key].none ?? "None"]);
  if (options.length === 0) options.push(["", "Nothing fits"]);
  return options;
}

/**
 * @param {string} key
 * @param {Dataset[]} stored
 */
function datasetControl(key, stored) {
  const control = h("select", { name: key });
  let listed = "";
  const show = (/** @type {Draft} */ { inputs }) => {
    const options = datasetOptions(key, inputs[key], stored);
    if (listed !== JSON.stringify(options)) {
      listed = JSON.stringify(options);
      fill(
        control,
        options.map(([value, label]) => h("option", { value }, label)),
      );
    }
    control.value = inputs[key].value;
  };
  return { control, show };
}

/** @param {string} key */
function menuControl(key) {
  const items = menuItems(key);
  const options = items.map(({ name, help }) => h("option", { value: name }, capital(name), help && ` · ${help}`));
  const control = h("select", { name: key }, options);
  const usual = items.find((item) => item.is_default)?.name ?? "";
  return { control, show: (/** @type {Draft} */ { values }) => (control.value = values[key] || usual) };
}

/** @param {string} key */
function checkControl(key) {
  const control = h("input", { name: key, type: "checkbox" });
  return { control, show: (/** @type {Draft} */ { values }) => (control.checked = Boolean(values[key])) };
}

/**
 * A number is typed as text too, since an input of that type reports a mistake as if it were empty.
 * @param {string} key
 */
function textControl(key) {
  const { type, none } = FIELDS[key];
  const inputmode = type === "number" && "decimal";
  const control = h("input", { name: key, spellcheck: "false", autocomplete: "off", inputmode });
  const show = (/** @type {Draft} */ { values, usualName }) => {
    if (control.value.trim() !== values[key]) control.value = values[key];
    control.placeholder = key === "output" ? usualName : (none ?? "");
  };
  return { control, show };
}

const CONTROLS = {
  dataset: datasetControl,
  menu: menuControl,
  check: checkControl,
  text: textControl,
  number: textControl,
};

/**
 * One field of the form, which hides itself while it does not apply.
 * @param {string} key
 * @param {Dataset[]} stored
 */
export function formField(key, stored) {
  const { label, type, hint, advanced = false } = FIELDS[key];
  const { control, show } = CONTROLS[type](key, stored);
  const element = type === "check" ? h("label", { class: "check" }, control, label) : field(label, control, hint);
  return {
    element,
    advanced,
    /** @param {Draft} draft */
    show(draft) {
      element.hidden = !(key in draft.values);
      if (!element.hidden) show(draft);
    },
  };
}

/** The boxes for the FORMAT fields that are written on request. */
export function formatChecks() {
  const element = h("fieldset", { class: "checks" });
  /** @type {KindOfJob | undefined} */
  let listedKind;
  return {
    element,
    checked: () => [...element.querySelectorAll("input")].flatMap((box) => (box.checked ? box.value : [])).join(),
    /**
     * @param {KindOfJob} kind
     * @param {Draft} draft
     */
    show(kind, { fields }) {
      if (kind === listedKind) return;
      listedKind = kind;
      const rows = kind.fields.map(({ name, help }) => {
        const box = h("input", { type: "checkbox", name: "fields", value: name, checked: fields.includes(name) });
        return h("label", {}, box, `${help} (${name})`);
      });
      element.hidden = rows.length === 0;
      fill(element, h("legend", {}, "Also write"), rows);
    },
  };
}
