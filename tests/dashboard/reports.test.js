// Holds the figures on a report's page to what bcftools finds in the result, and follows its findings.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { assertUsable, demo, launch, open, records, serve } from "./harness.js";
import { follow, parameter, see, settled } from "./steps.js";

const browser = await launch();
after(() => browser.close());

const SAMPLES = 24;
const FAILED_SAMPLE = 3;
const FAILED_RECORD = 7;

const count = (value) => value.toLocaleString("en-US");

test("a report", async (t) => {
  const server = await serve(t);
  const bcftools = (...words) =>
    execFileSync("bcftools", words, { cwd: server.folder, encoding: "utf8", maxBuffer: 1e9 });
  const everyone = bcftools("query", "-l", demo("truth.bcf")).trim().split("\n");
  const slice = (names) => bcftools("view", "-t", "20:1-1100000", "-s", names.join(), "-I", demo("truth.bcf"));
  const truth = slice(everyone.slice(0, SAMPLES));
  const header = truth.slice(0, truth.indexOf("\n20\t") + 1);
  const typed = records(truth)
    .map((line) => line.split("\t"))
    .filter((cells, index) => index % 2 === 0 && cells.slice(9).includes("0|1"));

  /** Stores the typed records, with each cell as `write` has it, and each record's columns as `edit` has them. */
  function store(name, write, edit = (cells) => cells, declarations = "") {
    const rows = typed.map((cells, record) => {
      const calls = cells.slice(9).map((call, sample) => write(call, record, sample));
      return edit([...cells.slice(0, 9), ...calls], record).join("\t");
    });
    const text = `${header.replace("#CHROM", `${declarations}#CHROM`)}${rows.join("\n")}\n`;
    return server.post(`/v1/cohorts?name=${name}`, text);
  }
  const isMissing = (record, sample) =>
    (sample === FAILED_SAMPLE && record % 2 === 0) || (record === FAILED_RECORD && sample % 4 > 0);
  const untidy = (cells, record) => {
    const moved = cells.with(1, Number(cells[1]) + 1);
    if (record === 40) return moved.with(4, ".").map((cell, column) => (column < 9 ? cell : "0/0"));
    if (record === 50) return moved.with(4, "<A>,<B>").with(9, "1/2");
    return record === 60 ? cells.with(4, `${cells[3]}ACGT`) : cells;
  };
  await store("study", (call, record, sample) => (isMissing(record, sample) ? "./." : call.replace("|", "/")), untidy);
  await store("phased", (call) => call);
  await store(
    "likelihoods",
    (call) => `./.:${["0,6,40", "9,0,9", "40,6,0"][Number(call[0]) + Number(call[2])]}`,
    (cells) => cells.with(8, "GT:PL"),
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="">\n',
  );
  await server.post("/v1/panels?name=panel", slice(everyone.slice(SAMPLES, 100)));
  const { page, faults } = await open(t, browser, server.url);

  /** Runs a job, opens its page, and gives its tiles and the file of its result. */
  async function run(request) {
    const id = await server.finish({ burn_in: 2, iterations: 3, states: 32, fields: ["PP"], ...request });
    await page.goto(`${server.url}/#/jobs/${id}`);
    await see(page, `Job ${id},`);
    const tiles = await page
      .locator(".tiles div")
      .evaluateAll((all) => all.map((tile) => [...tile.children].map((part) => part.textContent)));
    const path = join(server.folder, `${id}.vcf`);
    writeFileSync(path, await (await fetch(`${server.url}/v1/jobs/${id}/result?format=vcf`)).text());
    return { tiles: Object.fromEntries(tiles.filter(([label]) => label !== "Time")), path };
  }
  const matching = (path, filter) => count(records(bcftools("view", "-G", "-i", filter, path)).length);

  /** The heterozygotes that bcftools finds, each with its sample and its PP. */
  function heterozygotes(path, filter = "") {
    const lines = bcftools("query", "-i", `GT="het"${filter}`, "-f", "[%SAMPLE %PP\n]", path).trim().split("\n");
    return lines.map((line) => line.split(" ")).map(([sample, pp]) => ({ sample, pp: Number(pp) }));
  }
  const percent = (some, all) => `${((100 * some.length) / all.length).toFixed(1)}%`;
  const confident = (all) =>
    percent(
      all.filter(({ pp }) => pp >= 0.9),
      all,
    );
  const rowsOf = (title) =>
    page
      .locator("figure", { hasText: title })
      .locator("tbody tr")
      .evaluateAll((rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent)));

  async function assertWeakestSamples(all) {
    const rows = await rowsOf("The least confident samples");
    assert.equal(rows.length, 6);
    for (const [name, confidence, doubtful] of rows) {
      const ofSample = all.filter(({ sample }) => sample === name);
      const mean = ofSample.reduce((sum, { pp }) => sum + pp, 0) / ofSample.length;
      assert.ok(Math.abs(confidence - mean) < 0.00051, `${name}: ${confidence} against ${mean}`);
      const low = ofSample.filter(({ pp }) => pp < 0.9);
      assert.equal(doubtful, percent(low, ofSample));
    }
  }

  for (const request of [
    { kind: "phase", cohort: "study" },
    { kind: "call", cohort: "likelihoods", panel: "panel", region: "20:1000000-1020000" },
  ]) {
    await t.test(`of ${request.kind} has the figures of its result`, async () => {
      const { tiles, path } = await run(request);
      const all = heterozygotes(path);
      assert.deepEqual(tiles, {
        Samples: count(SAMPLES),
        Variants: count(records(readFileSync(path, "utf8")).length),
        Heterozygotes: count(all.length),
        "Confidently phased": confident(all),
      });
      await assertWeakestSamples(all);
    });
  }

  await t.test("of a phased cohort claims no confidence, and its result has no PP", async () => {
    const { tiles, path } = await run({ kind: "impute", cohort: "phased", panel: "panel" });
    assert.deepEqual([tiles.Phase, tiles["Confidently phased"]], ["As given", undefined]);
    assert.equal(tiles["With R² of 0.8 or more"], matching(path, "IMPUTED=1 && R2>=0.8"));
    assert.equal(await page.locator("figure", { hasText: /confiden/i }).count(), 0);
    assert.ok(heterozygotes(path).every(({ pp }) => Number.isNaN(pp)));
  });

  await t.test("of impute counts neither its flanks nor what it drops", async () => {
    const region = `20:${typed[FAILED_RECORD][1]}-${typed[100][1]}`;
    const { tiles, path } = await run({ kind: "impute", cohort: "study", panel: "panel", region, min_r2: 0.5 });
    const all = heterozygotes(path, " & TYPED=1");
    const inPanel = records(bcftools("view", "-G", "-t", region, demo("truth.bcf"))).length;
    assert.deepEqual(tiles, {
      Samples: count(SAMPLES),
      Variants: matching(path, "POS>0"),
      "Typed, and in the panel": matching(path, "TYPED=1 && TYPED_ONLY=0"),
      "Only in the study": matching(path, "TYPED_ONLY=1"),
      Imputed: matching(path, "IMPUTED=1"),
      "With R² of 0.8 or more": matching(path, "IMPUTED=1 && R2>=0.8"),
      "Left out for their R²": count(inPanel - matching(path, "TYPED_ONLY=0")),
      "Typed heterozygotes": count(all.length),
      "Confidently phased": confident(all),
    });
    await assertWeakestSamples(all);
    assert.deepEqual(Object.fromEntries((await rowsOf("Matching and repairs")).map((row) => row.slice(0, 2))), {
      "As in the panel": tiles["Typed, and in the panel"],
      "Not in the panel": "2",
      "Other alleles": "1",
      "No ALT allele": matching(path, 'ALT="."'),
    });
  });

  await t.test("starts with findings that lead to their samples and markers", async () => {
    const finding = (code) => page.locator(".finding", { hasText: code });
    assert.match(await page.locator(".verdict, .tiles, figure").first().innerText(), /^Verdict: (warn|fail)/);
    assert.match(await finding("unmatched_markers").innerText(), /ACGT\s+Other alleles/);
    await page.setViewportSize({ width: 390, height: 800 });
    await assertUsable(page);

    const name = everyone[FAILED_SAMPLE];
    assert.match(await finding("sample_call_rate").innerText(), new RegExp(`${name}\\s+(49|50)\\.\\d%`));
    await follow(page, name);
    await settled(page);
    assert.deepEqual([page.url().includes("browse/study?"), parameter(page, "sample")], [true, name]);

    await page.goBack();
    await finding("marker_call_rate").getByRole("link").click();
    await page
      .locator(".reading")
      .getByText(`20:${count(Number(typed[FAILED_RECORD][1]))}`)
      .waitFor();
  });

  assert.deepEqual(faults, []);
});
