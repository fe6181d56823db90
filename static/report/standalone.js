// Starts the page that `--report` writes, which holds the report as JSON.

import { fill, h } from "../lib/dom.js";
import { reportView } from "./view.js";

/** @type {JobReport} */
const embedded = JSON.parse(document.getElementById("report")?.textContent ?? "");
const work = { phase: "Phasing", impute: "Imputation", call: "Calling", qc: "Quality control" }[embedded.kind];
const heading = `${work} of ${embedded.inputs[0].name}`;
document.title = `${heading} · haploom`;
fill(
  document.querySelector("main") ?? document.body,
  h("header", {}, h("h1", {}, heading), h("p", { class: "hint" }, `A report by haploom ${embedded.version}`)),
  reportView(embedded),
);
