// Builds elements. Text only ever becomes a text node, so no name is read as markup.

/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * Replaces an element's children. Lists are flattened, and false, null and undefined are left out.
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  /** @type {(child: Child) => (Node | string)[]} */
  const nodes = (child) => {
    if (Array.isArray(child)) return child.flatMap(nodes);
    if (child === false || child === null || child === undefined) return [];
    return [child instanceof Node ? child : String(child)];
  };
  element.replaceChildren(...nodes(children));
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes A function is a listener: `onclick`.
 * @param {Child[]} children
 */
function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value !== null && value !== undefined) element.setAttribute(name, String(value));
  }
  fill(element, children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @param {string[]} titles `#` before one sets its column to the right, `~` leaves it out on a narrow screen, and `*` lets
 * its cells take several lines, as names must.
 * @param {Child[][]} rows
 */
export function table(titles, rows) {
  const looks = Object.entries({ "#": "number", "~": "spare", "*": "wraps" });
  const styles = titles.map((title) => ({
    class: looks.flatMap(([mark, look]) => (title.includes(mark) ? look : [])).join(" "),
  }));
  const head = titles.map((title, column) =>
    h("th", { scope: "col", ...styles[column] }, title.replace(/^[#~*]+/, "")),
  );
  const body = rows.map((cells) =>
    h(
      "tr",
      {},
      cells.map((cell, column) => h("td", styles[column], cell)),
    ),
  );
  return h(
    "div",
    { class: "table", tabindex: 0 },
    h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body)),
  );
}

/**
 * @param {[string, Child][]} pairs Pairs without a value are left out.
 * @param {"facts" | "tiles"} look
 */
export function facts(pairs, look = "facts") {
  const given = pairs.filter(([, value]) => value || value === 0);
  return h(
    "dl",
    { class: look },
    given.map(([term, value]) => h("div", {}, h("dt", {}, term), h("dd", {}, value))),
  );
}

/**
 * @param {Child} title
 * @param {Child[]} children
 */
export function card(title, ...children) {
  return h("section", { class: "card" }, title ? h("h2", {}, title) : null, children);
}

/**
 * @param {"info" | "warning" | "error"} tone
 * @param {Child[]} children
 */
export function notice(tone, ...children) {
  return h("div", { class: `notice ${tone}`, role: tone === "error" && "alert" }, children);
}

/**
 * Lists the warnings and the repairs of some input.
 * @param {{warnings: string[], repairs: string[]}} found
 */
export function findings({ warnings, repairs }) {
  /** @type {(tone: "info" | "warning", title: string, lines: string[]) => Child} */
  const list = (tone, title, lines) =>
    lines.length > 0 &&
    notice(
      tone,
      h("strong", {}, title),
      h(
        "ul",
        {},
        lines.map((line) => h("li", {}, line)),
      ),
    );
  return [list("warning", "Warnings", warnings), list("info", "Repaired", repairs)];
}

/**
 * @param {Attributes} attributes
 * @param {[value: string, label: string][]} options
 * @param {string} chosen
 */
export function select(attributes, options, chosen) {
  return h(
    "select",
    attributes,
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}
