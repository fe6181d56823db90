// The haplotype browser, and the page that chooses a dataset for it.

import { badges, contents, datasets, isReadable, named, pathOf } from "../data/catalogue.js";
import { searchableList } from "../data/list.js";
import { get, url } from "../lib/api.js";
import { card, fill, h, notice, select } from "../lib/dom.js";
import { download } from "../lib/download.js";
import { bases, count, plural, shortPercent } from "../lib/format.js";
import { legend } from "../lib/plot.js";
import { attempt, button, empty, field, heading, linkButton, newest, sleep } from "../lib/widgets.js";
import { PANELS } from "./panels.js";
import { samplePicker } from "./samples.js";
import { parseRegion, readView, regionOf, writeView } from "./view.js";
import { viewer } from "./viewer.js";

/** The picture is asked for after this many milliseconds without a move. */
const SETTLING = 60;

/** The panel below the picture is asked for after this many more. */
const PANEL_SETTLING = 150;

/** @param {Visit} visit */
export async function choicePage({ query, signal }) {
  const stored = (await datasets(signal)).filter(isReadable).sort((a, b) => Number(b.phased) - Number(a.phased));
  const list = searchableList(query, "#/browse");
  list.show(stored);
  return [
    heading("Haplotypes", "Choose a cohort or a panel to look at"),
    stored.length > 0
      ? list.element
      : empty(
          "Nothing to look at yet",
          "Upload a cohort and phase it, or upload a panel.",
          linkButton("Go to the data", "#/data", "primary"),
        ),
  ];
}

/** @param {Visit} visit */
export async function browserPage({ name, query, signal }) {
  const stored = await datasets(signal);
  const dataset = named(stored, name);
  /** @type {Outline} */
  const outline = await get(`ui/outline/${name}`, signal);
  const maps = stored.filter((candidate) => candidate.kind === "map").map((candidate) => candidate.name);
  let view = readView(query, outline.chromosomes);

  const problem = h("div", { class: "stack" });
  const panel = h("div", { class: "stack answer" });
  const status = h("p", { class: "hint", role: "status" }, "Loading…");
  const picker = samplePicker(name, change, problem, signal);
  const picture = viewer(name, () => view, change, signal);
  const region = h("input", { spellcheck: "false", autocomplete: "off", value: regionOf(view, count) });
  const least = select(
    { onchange: () => change({ maf: Number(least.value) }, true) },
    [...new Set([0, 0.01, 0.05, view.maf])].map((maf) => [`${maf}`, maf > 0 ? `MAF ≥ ${shortPercent(maf)}` : "All"]),
    `${view.maf}`,
  );
  const tabs = Object.entries(PANELS).map(([tab, { label }]) =>
    h("button", { value: tab, onclick: () => change({ tab }, true) }, label),
  );
  const loading = newest(signal);

  /** @param {Partial<View>} changes */
  function change(changes, step = false) {
    view = { ...view, ...changes };
    if (step) history.pushState(null, "", `#/browse/${name}?${writeView(view)}`);
    if ("first" in changes) region.value = regionOf(view, count);
    if (step) picker.show(view);
    picture.redraw();
    picture.element.ariaBusy = panel.ariaBusy = "true";
    attempt(problem, () => load(loading()));
  }

  /** @param {AbortSignal} live */
  async function load(live) {
    const tab = Object.hasOwn(PANELS, view.tab) ? view.tab : "frequencies";
    for (const tabButton of tabs) tabButton.ariaPressed = String(tabButton.value === tab);
    await sleep(SETTLING, live);
    // Not at every move, since browsers limit how often this may be done.
    history.replaceState(null, "", `#/browse/${name}?${writeView(view)}`);
    const drawn = await picture.load(live);
    picture.element.ariaBusy = "false";
    status.textContent = describe(view, drawn);
    fill(problem, remark(view, drawn));
    await sleep(PANEL_SETTLING, live);
    await attempt(panel, async () => {
      const content = await PANELS[tab].show({ dataset, outline, maps, view, picture: drawn, change, signal: live });
      const focused = panel.querySelector("select:focus")?.getAttribute("name");
      live.throwIfAborted();
      fill(panel, content);
      /** @type {HTMLElement | null} */ (panel.querySelector(`[name="${focused}"]`))?.focus();
    });
    if (!live.aborted) panel.ariaBusy = "false";
  }

  /** @param {Event} event */
  function go(event) {
    event.preventDefault();
    attempt(problem, async () => change(parseRegion(region.value, outline.chromosomes), true));
  }

  /** @type {(label: string, ...buttons: [symbol: string, meaning: string, key: string][]) => Child} */
  const group = (label, ...buttons) =>
    h(
      "fieldset",
      {},
      h("legend", {}, label),
      h(
        "div",
        { class: "joined" },
        buttons.map(([symbol, meaning, key]) =>
          h("button", { "aria-label": meaning, title: `${meaning} (${key})`, onclick: picture.moves[key] }, symbol),
        ),
      ),
    );
  const save = (/** @type {string} */ format) => () =>
    download(url(`${pathOf(dataset)}/haplotypes`, { region: regionOf(view), samples: view.samples.join(), format }));

  picker.show(view);
  return [
    heading(
      [name, badges(dataset)],
      contents(dataset),
      button("Save region as VCF", save("vcf.gz")),
      button("As table", save("tsv")),
    ),
    card(
      null,
      h(
        "div",
        { class: "row low tools" },
        h(
          "form",
          { class: "grow region", onsubmit: go },
          field("Region", region),
          h("button", { class: "primary" }, "Go"),
        ),
        group(
          "Move and zoom",
          ["←", "Move left", "ArrowLeft"],
          ["→", "Move right", "ArrowRight"],
          ["−", "Zoom out", "-"],
          ["+", "Zoom in", "+"],
        ),
        group("Rows", ["−", "More rows", "["], ["+", "Fewer rows", "]"]),
        field("Variants", least),
        picker.finder,
      ),
      picker.chips,
      problem,
      picture.element,
      h(
        "div",
        { class: "row ends" },
        legend([
          ["blank", "REF"],
          ["first", "ALT"],
          ["second", "ALT of doubtful phase"],
          ["pale", "REF of doubtful phase"],
          ["missing", "Missing"],
        ]),
        status,
      ),
      h(
        "p",
        { class: "hint" },
        "Haplotypes that are alike to the left of ▼ lie together (PBWT order). Click the ruler to sort there, and a row to follow its sample. Drag to move; once clicked, scroll to zoom.",
      ),
    ),
    card(null, h("div", { class: "tabs" }, tabs), panel),
  ];
}

/**
 * @param {View} view
 * @param {Picture} picture
 */
function describe({ first, last }, { variants, records, haplotypes, from, to }) {
  const rows = to - from < haplotypes ? `${count(to - from)} of ` : "";
  const columns = variants.length < records ? `${count(variants.length)} of ` : "";
  return `${bases(last - first)} · ${columns}${plural(records, "variant")} · ${rows}${plural(haplotypes, "haplotype")}`;
}

/**
 * @param {View} view
 * @param {Picture} picture
 */
function remark({ maf }, { cut, records, frequent }) {
  if (cut !== null)
    return notice("info", `The region is too large to draw whole, so it ends at ${count(cut)}. Zoom in, or move on.`);
  if (records === 0) return notice("info", "There are no variants in this region. Zoom out, or type another.");
  return (
    frequent === 0 &&
    notice(
      "info",
      maf > 0
        ? "Every variant here is rarer than those shown. Choose “All” under Variants."
        : "No record here has an ALT allele and genotypes.",
    )
  );
}
