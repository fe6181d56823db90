// The haplotype browser, and the page that chooses a dataset for it.

import { badges, contents, datasets, isReadable, named, pathOf } from "../data/catalogue.js";
import { searchableList } from "../data/list.js";
import { get, url } from "../lib/api.js";
import { card, fill, h, notice, select } from "../lib/dom.js";
import { download } from "../lib/download.js";
import { bases, count, plural, shortPercent } from "../lib/format.js";
import { legend } from "../lib/plot.js";
import { attempt, button, empty, field, heading, linkButton, newest, sleep } from "../lib/widgets.js";
import { placeFinder } from "./places.js";
import { NOTHING } from "./raster.js";
import { samplePicker } from "./samples.js";
import { panelTabs } from "./tabs.js";
import { centredOn, readView, regionOf, writeView } from "./view.js";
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
  /** Whether the rows are to move, should the followed sample be out of sight. */
  let keepsFollowed = false;

  const problem = h("div", { class: "stack" });
  const status = h("p", { class: "hint", role: "status" }, "Loading…");
  const key = h("div");
  const finder = placeFinder(name, outline.chromosomes, change, problem, signal);
  const picker = samplePicker(name, change, problem, signal);
  const picture = viewer(name, outline, () => view, change, signal);
  const panels = panelTabs({ dataset, outline, maps, change, goTo }, signal);
  const shade = select(
    { onchange: () => change({ shade: shade.value }, true) },
    [
      ["dosages", "Dosages"],
      ["calls", "Calls"],
    ],
    view.shade,
  );
  const least = select(
    { onchange: () => change({ maf: Number(least.value) }, true) },
    [...new Set([0, 0.01, 0.05, view.maf])].map((maf) => [`${maf}`, maf > 0 ? `MAF ≥ ${shortPercent(maf)}` : "All"]),
    `${view.maf}`,
  );
  const loading = newest(signal);

  /** @param {Partial<View>} changes */
  function change(changes, step = false) {
    const before = view;
    view = { ...view, ...changes };
    if (view.from !== before.from || view.to !== before.to) keepsFollowed = false;
    if ("sample" in changes) keepsFollowed = true;
    if (step) history.pushState(null, "", `#/browse/${name}?${writeView(view)}`);
    if ("first" in changes) finder.show(view);
    if (step) picker.show(view);
    picture.redraw();
    picture.element.ariaBusy = "true";
    panels.expect(view);
    attempt(problem, () => load(loading()));
  }

  /** @param {Partial<View>} changes */
  function goTo(changes) {
    change(changes, true);
    picture.focus();
  }

  /** @param {AbortSignal} live */
  async function load(live) {
    await sleep(SETTLING, live);
    // Not at every move, since browsers limit how often this may be done.
    history.replaceState(null, "", `#/browse/${name}?${writeView(view)}`);
    const drawn = await picture.load(live);
    const seesFollowed = drawn.ranks.some((rank) => rank >= drawn.from && rank < drawn.to);
    if (keepsFollowed && !seesFollowed && drawn.ranks.length > 0) return change(centredOn(drawn, drawn.ranks[0]));
    keepsFollowed = seesFollowed;
    picture.element.ariaBusy = "false";
    status.textContent = describe(view, drawn);
    fill(key, colourKey(drawn, view, outline));
    fill(problem, remark(view, drawn));
    await sleep(PANEL_SETTLING, live);
    await panels.show(view, drawn, live);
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

  finder.show(view);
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
        finder.form,
        group(
          "Move and zoom",
          ["←", "Move left", "ArrowLeft"],
          ["→", "Move right", "ArrowRight"],
          ["−", "Zoom out", "-"],
          ["+", "Zoom in", "+"],
        ),
        group("Rows", ["−", "More rows", "["], ["+", "Fewer rows", "]"]),
        field("Variants", least),
        outline.fields.includes("DS") && field("Colour by", shade),
        picker.finder,
      ),
      finder.found,
      picker.chips,
      problem,
      picture.element,
      h(
        "div",
        { class: "row reader" },
        group("Variant", ["‹", "Previous variant", "Shift+ArrowLeft"], ["›", "Next variant", "Shift+ArrowRight"]),
        group("Row", ["↑", "Row above", "Shift+ArrowUp"], ["↓", "Row below", "Shift+ArrowDown"]),
        picture.reading,
      ),
      h("div", { class: "row ends" }, key, status),
      h(
        "p",
        { class: "hint" },
        "Haplotypes that are alike to the left of ▼ lie together (PBWT order). Click the ruler to sort there, and a row to follow its sample. Drag to move; once clicked, scroll to zoom.",
      ),
    ),
    card(null, panels.element),
  ];
}

/**
 * @param {Picture} picture
 * @param {View} view
 * @param {Outline} outline
 */
function colourKey({ variants, names, cells }, { shade }, { fields }) {
  const alts = names.length > 0 ? Math.max(...variants.map(({ alt }) => alt.length)) : 1;
  /** @type {[look: string, label: string, isUsed: boolean][]} */
  const entries = [
    ["blank", "REF", true],
    ["first", "ALT", true],
    ["unsure", "Between them, by dosage", fields.includes("DS") && shade === "dosages"],
    ["third", "Second ALT", alts > 1],
    ["fourth", "Third ALT", alts > 2],
    ["second", "ALT of doubtful phase", true],
    ["pale", "REF of doubtful phase", true],
    ["missing", "Missing", true],
    ["absent", "No second copy", atob(cells).includes(String.fromCharCode(NOTHING))],
  ];
  return legend(entries.flatMap(([look, label, isUsed]) => (isUsed ? [[look, label]] : [])));
}

/**
 * @param {View} view
 * @param {Picture} picture
 */
function describe({ first, last }, { variants, records, frequent, haplotypes, from, to }) {
  const rows = to - from < haplotypes ? `${count(to - from)} of ` : "";
  const columns = variants.length < records ? `${count(variants.length)} of ` : "";
  const crowded = variants.length < frequent ? " (zoom in for more)" : "";
  return `${bases(last - first)} · ${columns}${plural(records, "variant")}${crowded} · ${rows}${plural(haplotypes, "haplotype")}`;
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
