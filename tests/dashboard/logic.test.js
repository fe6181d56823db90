// Tests the parts of the dashboard that need no browser.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";

import { groups } from "../../static/data/groups.js";
import { choices } from "../../static/jobs/choices.js";
import { quoted } from "../../static/lib/widgets.js";

test("dropped files are sorted into datasets", () => {
  const sorted = (names) =>
    groups(names.split(" ").map((name) => ({ name }))).map(
      ({ kind, stem, files }) => `${kind} ${stem} ${files.length}`,
    );
  assert.deepEqual(sorted("a.bed a.bim a.fam b.fam b.map"), ["cohort a 3", "pedigree b 1", "map b 1"]);
  assert.deepEqual(sorted("a.ped a.map x.bam x.bam.bai y.cram g.fa.gz"), ["cohort a 2", "reads reads 2", "genome g 1"]);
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
  const offered = (kind, chosen, key) =>
    choices(kind, chosen, stored, new Set())
      .find((choice) => choice.key === key)
      ?.options.map(([value]) => value);
  assert.deepEqual(offered("impute", {}, "panel"), ["right", "done"]);
  assert.deepEqual(offered("phase", { cohort: "done" }, "panel"), ["", "right"]);
  assert.deepEqual(offered("phase", {}, "map"), ["", "map"]);
  assert.ok(!offered("phase", {}, "method").includes("coalescent"));
  assert.ok(offered("phase", { panel: "right" }, "method").includes("coalescent"));
  assert.deepEqual([offered("call", {}, "reads"), offered("call", {}, "method")], [[], undefined]);
});

test("any text is one word in a copied command", () => {
  for (const text of ["plain", "", "it's $HOME; `id` *", "a\nb"]) {
    assert.equal(execFileSync("sh", ["-c", `printf %s ${quoted(text)}`], { encoding: "utf8" }), text);
  }
});
