// One dataset: what was found in it, its jobs, and ways to use, fetch, share and delete it.

import { Refusal, absolute, canWrite, get, isAdmin, patch, remove, session } from "../lib/api.js";
import { confirmed } from "../lib/dialog.js";
import { card, facts, fill, findings, h, notice } from "../lib/dom.js";
import { formatButtons } from "../lib/download.js";
import { bytes, capital, count, moment } from "../lib/format.js";
import { NEXT_LINE, quoted, snippet, tokenSnippet } from "../lib/terminal.js";
import { actionButton, heading, linkButton } from "../lib/widgets.js";
import { jobsOfDataset } from "../jobs/list.js";
import { badges, describeKind, detected, isReadable, pathOf } from "./catalogue.js";

const NAMED_CHROMOSOMES = 30;

/** @param {Visit} visit */
export async function datasetPage({ name, signal }) {
  const page = h("div", { class: "stack" });
  const problem = h("div", { class: "stack" });
  const path = `ui/dataset/${name}`;
  const [described, jobs] = await Promise.all([get(path, signal), jobsOfDataset(name, signal)]);

  /** @param {DatasetPage} description */
  function show({ dataset, tag, is_foreign: isForeign }) {
    const erase = async () => {
      const others = dataset.shared ? " The other projects lose it too." : "";
      if (!(await confirmed(`Delete ${name}?`, `It is removed from the server for good.${others}`, "Delete"))) return;
      await remove(pathOf(dataset), tag).catch(explainChange);
      if (!signal.aborted) location.hash = "#/data";
    };
    const changeAccess = async (/** @type {object} */ change) => {
      await patch(pathOf(dataset), change, tag).catch(explainChange);
      show(await get(path, signal));
    };
    const isErasable = !isForeign && (dataset.restricted || dataset.shared ? isAdmin() : canWrite());
    const job = dataset.kind === "cohort" ? `cohort=${name}` : dataset.kind === "reads" && `kind=call&reads=${name}`;
    fill(
      page,
      heading(
        [name, badges(dataset)],
        `${describeKind(dataset).label}, added ${moment(dataset.created)}`,
        canWrite() && job && linkButton("New job", `#/jobs/new?${job}`, dataset.phased ? "" : "primary"),
        isReadable(dataset) && linkButton("See haplotypes", `#/browse/${name}`, dataset.phased ? "primary" : ""),
        isErasable && actionButton("Delete", problem, erase, "danger"),
      ),
      problem,
      isForeign && notice("info", "Another project shares this, and only that project can change or delete it."),
      dataset.restricted && notice("info", "Jobs may use this panel, but its haplotypes cannot be seen or downloaded."),
      contentsView(dataset),
      isAdmin() && !isForeign && describeKind(dataset).can_be_shared && accessView(dataset, changeAccess),
      jobs,
      isReadable(dataset) && fetching(dataset),
    );
  }

  show(described);
  return page;
}

/** @param {unknown} error */
function explainChange(error) {
  const hasChanged = error instanceof Refusal && error.status === 412;
  const cause = "Nothing was done, since the dataset has been replaced or changed. Reload the page to see it as it is.";
  throw hasChanged ? new Error(cause) : error;
}

/** @param {Dataset} dataset */
function contentsView(dataset) {
  const { counted } = describeKind(dataset);
  const chromosomes = dataset.chromosomes.slice(0, NAMED_CHROMOSOMES).join(", ");
  return [
    facts(
      [
        ["Samples", dataset.samples > 0 && count(dataset.samples)],
        [capital(`${counted}s`), counted && count(dataset.variants)],
        ["Chromosomes", dataset.chromosomes.length > 0 && count(dataset.chromosomes.length)],
        ["Size in the store", bytes(dataset.bytes)],
      ],
      "tiles",
    ),
    findings(dataset),
    card(
      "What was found",
      facts([
        ...detected(dataset),
        ["On chromosomes", chromosomes + (dataset.chromosomes.length > NAMED_CHROMOSOMES ? ", …" : "")],
        ["Genetic map", dataset.map],
        ["Repairs", dataset.repairs.length === 0 && "None needed"],
        ["Fingerprint", dataset.fingerprint && h("code", {}, dataset.fingerprint)],
      ]),
    ),
  ];
}

/**
 * An admin's controls of who may use a dataset. What opens it to more people is asked about first.
 * @param {Dataset} dataset
 * @param {(change: object) => Promise<void>} change
 */
function accessView({ name, kind, shared, restricted }, change) {
  const problem = h("div", { class: "stack" });
  const share = async () => {
    const consequence = `Every project can then use it${kind === "panel" && !restricted ? ", and download it" : ""}.`;
    if (shared || (await confirmed(`Share ${name}?`, consequence, "Share", "Not now")))
      await change({ shared: !shared });
  };
  const restrict = async () => {
    const consequence = "Whoever can use it can then see and download its haplotypes.";
    const isSure = !restricted || (await confirmed(`Lift the restriction of ${name}?`, consequence, "Lift it"));
    if (isSure) await change({ restricted: !restricted });
  };
  /** @type {(key: string, state: string, label: string, work: () => Promise<void>) => Child} */
  const row = (key, state, label, work) => {
    const toggle = Object.assign(actionButton(label, problem, work), { name: key });
    return h("div", { class: "row" }, h("p", { class: "grow" }, state), toggle);
  };
  return card(
    "Access",
    shared
      ? row("shared", "All projects on this server can use it.", "Stop sharing", share)
      : row("shared", "Only this project can use it.", "Share with all projects", share),
    kind === "panel" &&
      (restricted
        ? row("restricted", "Only jobs can read its haplotypes.", "Lift the restriction", restrict)
        : row("restricted", "Its haplotypes can be seen and downloaded.", "Restrict", restrict)),
    problem,
  );
}

/** htslib takes a token only from a file, and over plain HTTP only if it is told so in these words. */
function bcftools() {
  if (!session.caller?.token) return "bcftools";
  const consent = 'HTS_ALLOW_UNENCRYPTED_AUTHORIZATION_HEADER="I understand the risks"';
  const lines = ['echo "$HAPLOOM_TOKEN" | HTS_AUTH_LOCATION=/dev/stdin', location.protocol === "http:" && consent];
  return [...lines.filter(Boolean), "bcftools"].join(NEXT_LINE);
}

/** @param {Dataset} dataset */
function fetching({ name, chromosomes: [chromosome] }) {
  const file = absolute(`v1/files/${name}.bcf`);
  const ticket = absolute(`htsget/variants/${name}?referenceName=${encodeURIComponent(chromosome)}`);
  return card(
    "Download",
    h(
      "div",
      { class: "row" },
      formatButtons((ending) => `v1/files/${name}.${ending}`),
    ),
    tokenSnippet(),
    snippet("A region, by the file's URL", `${bcftools()} view -r ${quoted(chromosome)} ${quoted(file)}`),
    snippet("A region, by htsget", `${bcftools()} view ${quoted(ticket)}`),
  );
}
