// The page of all datasets, and the list of datasets that can be searched.

import { canWrite, menu, session } from "../lib/api.js";
import { card, fill, h, select, table } from "../lib/dom.js";
import { bytes, count, moment, plural } from "../lib/format.js";
import { keepFresh } from "../lib/polling.js";
import { filterBar, formState, searchBox } from "../lib/state.js";
import { attempt, button, empty, field, heading, newest } from "../lib/widgets.js";
import { badges, contents, datasets, describeKind } from "./catalogue.js";
import { dropZone } from "./drop.js";
import { offer, uploads, withdrawDeleted } from "./uploads.js";

/** So many rows are drawn at first, and so many more on request. */
const ROWS_AT_ONCE = 100;

/** The list is fetched again after so many milliseconds. */
const REFRESH_MS = 15_000;

/** @param {Visit} visit */
export async function dataPage({ query, signal }) {
  const list = searchableList(query, "#/data");
  const problem = h("div", { class: "stack" });
  const summary = h("span");
  const nothing = h("div", { class: "stack" });
  const nextSignal = newest(signal);
  /** @type {Dataset[]} */
  let stored = [];

  async function refresh() {
    stored = await withdrawDeleted(() => datasets(nextSignal()));
    const size = stored.reduce((sum, dataset) => sum + dataset.bytes, 0);
    const { project } = session.caller ?? {};
    const place = project ? `in the project ${project}` : "on this server";
    summary.textContent = `${plural(stored.length, "dataset")} ${place}${size > 0 ? `, of ${bytes(size)}` : ""}`;
    const advice = canWrite()
      ? "Start with your cohort's genotypes. A genetic map makes phasing better, and imputation needs a reference panel."
      : "Your token can read, but not upload.";
    fill(nothing, stored.length === 0 && empty("No data yet", advice));
    list.show(stored);
  }

  await refresh();
  keepFresh(refresh, () => REFRESH_MS, problem, signal);
  uploads.addEventListener("ended", () => attempt(problem, refresh), { signal });
  return [
    heading("Data", summary),
    canWrite() && [dropZone((files) => offer(files, stored), signal), uploads],
    problem,
    nothing,
    list.element,
  ];
}

/**
 * A list of datasets with a search by name and a filter by kind. It is hidden while there are none.
 * @param {URLSearchParams} query
 * @param {string} page The page that a dataset's name leads to.
 */
export function searchableList(query, page) {
  const filters = formState(query);
  const results = h("div", { class: "stack" });
  /** @type {Dataset[]} */
  let listed = [];
  let limit = ROWS_AT_ONCE;

  function draw(wanted = ROWS_AT_ONCE) {
    limit = wanted;
    const { search = "", kind } = filters.values;
    const matching = listed.filter(
      (dataset) => (!kind || dataset.kind === kind) && dataset.name.toLowerCase().includes(search.toLowerCase()),
    );
    if (matching.length === 0) return fill(results, empty("No dataset matches", "Try another text, or any kind."));
    const rows = matching
      .slice(0, limit)
      .map((dataset) => [
        h("a", { href: `${page}/${dataset.name}` }, h("strong", {}, dataset.name)),
        describeKind(dataset).label,
        contents(dataset),
        badges(dataset),
        bytes(dataset.bytes),
        moment(dataset.created),
      ]);
    const more = matching.length > limit && [
      button("Show more", () => draw(limit + ROWS_AT_ONCE)),
      h("span", { class: "hint" }, `${count(limit)} of ${count(matching.length)}`),
    ];
    const columns = ["*Name", "Kind", "~Contents", "*State", "~#Size", "~#Added"];
    fill(results, card(null, table(columns, rows), more && h("div", { class: "row" }, more)));
  }

  /** @type {[string, string][]} */
  const kinds = menu.datasets.map(({ name, label }) => [name, label]);
  const bar = filterBar(
    filters,
    () => draw(),
    field("Search", searchBox(filters, "A name")),
    field("Kind", select({ name: "kind" }, [["", "Any"], ...kinds], filters.values.kind)),
  );
  const element = h("div", { class: "stack", hidden: true }, bar, results);
  return {
    element,
    /** @param {Dataset[]} stored */
    show(stored) {
      if (JSON.stringify(stored) === JSON.stringify(listed)) return;
      listed = stored;
      element.hidden = stored.length === 0;
      draw(limit);
    },
  };
}
