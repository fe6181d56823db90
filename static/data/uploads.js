// Sends files to the server. The uploads go on while other pages are shown.

import { menu, upload, url } from "../lib/api.js";
import { facts, fill, findings, h, select } from "../lib/dom.js";
import { bytes, percent } from "../lib/format.js";
import { badge, button, failure, field, isAbort, linkButton, onSubmit } from "../lib/widgets.js";
import { NAME, contents, describeKind, detected, freeName } from "./catalogue.js";
import { groups } from "./groups.js";

const NAMED_FILES = 4;

/** A browser has six connections to a server, and the pages need some of them. */
const MAX_UPLOADS_AT_ONCE = 2;

/** The list of uploads. It fires `ended` when one is over, for whatever cause. */
export const uploads = h("div", { class: "stack" });

/** @type {Map<Element, Dataset>} The cards that say "Stored", each with its dataset. */
const storedCards = new Map();

let sending = 0;

addEventListener("beforeunload", (event) => uploads.querySelector("progress") && event.preventDefault());
addEventListener("signedout", () => fill(uploads));

/**
 * Offers files for upload.
 * @param {import("./groups.js").DroppedFile[]} files
 * @param {Dataset[]} stored
 */
export function offer(files, stored) {
  const found = groups(files);
  if (found.length === 0) throw new Error("There is nothing to upload. Indexes and empty folders are left out.");
  for (const group of found) {
    const waiting = [...uploads.querySelectorAll("input")].map((input) => input.value);
    const taken = [...stored.map((dataset) => dataset.name), ...waiting];
    uploads.append(uploadCard(group, freeName(group.stem, taken)));
  }
  /** @type {HTMLElement | null} */ (uploads.querySelector("button.primary"))?.focus();
}

/**
 * Fetches the datasets, and removes the card of each upload that is no longer among them.
 * @param {() => Promise<Dataset[]>} fetchDatasets
 */
export async function withdrawDeleted(fetchDatasets) {
  // An upload that ends during the fetch may be missing from it, and is not gone.
  const earlier = [...storedCards];
  const stored = await fetchDatasets();
  for (const [card, { name, created, fingerprint }] of earlier) {
    const current = stored.find((dataset) => dataset.name === name);
    if (current?.created !== created || current.fingerprint !== fingerprint) card.remove();
    if (!uploads.contains(card)) storedCards.delete(card);
  }
  return stored;
}

/**
 * Does the work of an upload once fewer than the most are under way.
 * @param {() => Promise<Dataset>} work
 * @param {AbortSignal} signal
 */
async function inTurn(work, signal) {
  while (sending >= MAX_UPLOADS_AT_ONCE) {
    await new Promise((wake) => {
      uploads.addEventListener("ended", wake, { once: true });
      signal.addEventListener("abort", wake);
    });
    signal.throwIfAborted();
  }
  sending++;
  return work().finally(() => {
    sending--;
    uploads.dispatchEvent(new Event("ended"));
  });
}

/**
 * A request whose file cannot be read fails just as if the server were away, so each is tried first.
 * @param {File} file
 */
async function checkReadable(file) {
  await file
    .slice(0, 1)
    .arrayBuffer()
    .catch(() =>
      Promise.reject(new Error(`“${file.name}” cannot be read. If it has been moved or changed, drop it again.`)),
    );
}

/**
 * @param {import("./groups.js").Group} group
 * @param {string} suggested
 */
function uploadCard({ files, kind: guessed }, suggested) {
  const size = bytes(files.reduce((sum, file) => sum + file.size, 0));
  const more = files.length > NAMED_FILES ? ` and ${files.length - NAMED_FILES} more` : "";
  const title =
    files
      .slice(0, NAMED_FILES)
      .map((file) => file.name)
      .join(", ") + more;
  const label = () => h("div", { class: "grow" }, h("strong", {}, title), h("p", { class: "hint" }, size));
  const kind = select(
    { name: "kind" },
    menu.datasets.map(({ name, label }) => [name, label]),
    guessed,
  );
  const name = h("input", { name: "name", value: suggested, required: true, spellcheck: "false", ...NAME });
  const form = h("form", { class: "card", "aria-label": `Upload of ${title}`, onsubmit: onSubmit(send) });

  /** @param {Child} [problem] */
  function ask(problem) {
    const actions = [h("button", { class: "primary" }, "Upload"), button("Remove", () => form.remove())];
    fill(form, h("div", { class: "row low" }, label(), field("It is a", kind), field("Name", name), actions), problem);
  }

  async function send() {
    const bar = h("progress", { value: 0, "aria-label": "Upload" });
    const status = h("span", { class: "hint" }, "Waiting");
    const stop = new AbortController();
    addEventListener("signedout", () => stop.abort(), { signal: stop.signal });
    fill(
      form,
      h(
        "div",
        { class: "row" },
        label(),
        status,
        button("Stop", () => stop.abort()),
      ),
      bar,
    );
    const advance = (/** @type {number} */ share) => {
      status.textContent = share < 1 ? percent(share, 0) : "Checking and storing…";
      if (share < 1) bar.value = share;
      else bar.removeAttribute("value");
    };
    const parts = new FormData();
    for (const file of files) parts.append("file", file);
    // A bare file is read as it arrives, but loses its name, which may be that of its sample.
    const body = files.length === 1 && kind.value !== "reads" ? files[0] : parts;
    const path = url(describeKind({ kind: kind.value }).path, { name: name.value });
    try {
      await Promise.all(files.map(checkReadable));
      done(await inTurn(() => upload(path, body, advance, stop.signal), stop.signal));
    } catch (error) {
      ask(!isAbort(error) && failure(error));
    }
  }

  /** @param {Dataset} dataset */
  function done(dataset) {
    const link = h("a", { href: `#/data/${dataset.name}` }, dataset.name);
    const words = h(
      "div",
      { class: "grow", role: "status" },
      h("strong", {}, link),
      h("p", { class: "hint" }, contents(dataset)),
    );
    const next = dataset.kind === "cohort" && !dataset.phased && `#/jobs/new?cohort=${dataset.name}`;
    const actions = [next && linkButton("Phase it", next, "primary"), button("Dismiss", () => form.remove())];
    fill(
      form,
      h("div", { class: "row" }, words, badge("Stored", "good"), actions),
      dataset.inspection && facts(detected(dataset)),
      findings(dataset),
    );
    form.addEventListener(
      "click",
      (event) => event.target instanceof HTMLAnchorElement && setTimeout(() => form.remove()),
    );
    storedCards.set(form, dataset);
  }

  ask();
  return form;
}
