// Tests the parts of the dashboard that need no browser.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { basename, dirname } from "node:path";
import { test } from "node:test";

import { groups } from "../../static/data/groups.js";
import { inputChoices } from "../../static/jobs/choices.js";
import { inFormWords } from "../../static/jobs/fields.js";
import { quoted } from "../../static/lib/terminal.js";

test("dropped files are sorted into datasets", () => {
  const sorted = (names) =>
    groups(names.split(" ").map((path) => ({ file: { name: basename(path) }, folder: dirname(path) }))).map(
      ({ kind, stem, files }) => `${kind} ${stem} ${files.length}`,
    );
  assert.deepEqual(sorted("a.bed a.bim a.fam b.fam b.map"), ["cohort a 3", "pedigree b 1", "map b 1"]);
  assert.deepEqual(sorted("a.ped a.map x.bam x.bam.bai y.cram g.fa.gz"), ["cohort a 2", "reads reads 2", "genome g 1"]);
  assert.deepEqual(sorted("a.pgen a.pvar.zst a.psam g.gff3.gz job-1.samples.tsv"), [
    "cohort a 3",
    "genes g 1",
    "list job-1.samples 1",
  ]);
  assert.deepEqual(sorted("a/s.vcf b/s.vcf a/x.bam b/y.bam"), ["cohort s 1", "cohort s 1", "reads reads 2"]);
  assert.deepEqual(sorted("s.chr1.vcf.gz s.chrX.vcf.gz t.chr1.bcf hapmap.vcf"), [
    "cohort s 2",
    "cohort t.chr1 1",
    "cohort hapmap 1",
  ]);
});

test("a job is offered only the data that fit", () => {
  const dataset = (name, kind, chromosome, phased = false) => ({
    name,
    kind,
    chromosomes: [chromosome],
    phased,
    samples: 0,
  });
  const stored = [
    dataset("done", "cohort", "20", true),
    dataset("study", "cohort", "20"),
    dataset("right", "panel", "chr20", true),
    dataset("unphased", "panel", "20"),
    dataset("elsewhere", "panel", "21", true),
    dataset("map", "map", "NC_000020.11"),
    dataset("wrong-map", "map", "2"),
  ];
  const phase = { main_input: "required", needs_panel: false, lacks: ["sites"] };
  const inputs = (kind, chosen) => inputChoices({ ...phase, ...kind }, Object.freeze(chosen), stored, []);
  const names = ({ fitting }) => fitting.map(({ name }) => name);
  assert.deepEqual(names(inputs({ needs_panel: true }, {}).panel), ["right", "done"]);
  assert.deepEqual(names(inputs({}, { cohort: "done" }).panel), ["right"]);
  assert.deepEqual(names(inputs({}, {}).map), ["map"]);
  assert.deepEqual(
    [{}, { map: "" }, { map: "gone" }].map((chosen) => inputs({}, chosen).map.value),
    ["map", "", "gone"],
  );
  assert.deepEqual(inputs({ main_input: "in_place_of_reads" }, {}).reads, { value: "", fitting: [], isNeeded: true });
});

test("flags become the form's fields, unless it has none for them or they are quoted", () => {
  assert.equal(inFormWords("pass --chain to lift it"), "set “Liftover chain” to lift it");
  assert.equal(inFormWords("Give --fasta, or else --sites"), "Give “Genome”, or else “Sites”");
  for (const text of ["Leave out --keep-phase", "it has no sample '--map'", "study: line 4 of a--map.vcf"]) {
    assert.equal(inFormWords(text), text);
  }
});

test("any text is one word in a copied command", () => {
  for (const text of ["plain", "", "it's $HOME; `id` *", "a\nb"]) {
    assert.equal(execFileSync("sh", ["-c", `printf %s ${quoted(text)}`], { encoding: "utf8" }), text);
  }
});
