// Tests the form for a job in Chromium, against a real server that asks for tokens.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { gunzipSync } from "node:zlib";

import { assertUsable, cohortSlice, demo, launch, openSignedIn, records, serve } from "./harness.js";
import { file, follow, press, saved, see } from "./steps.js";

const READS = "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:20\tLN:63025520\n@RG\tID:a\tSM:a\n";

const browser = await launch();
after(() => browser.close());
const server = await serve({ after }, { scope: "write" });
const study = cohortSlice(40, 12);
await server.post("/v1/cohorts?name=study", study);
await server.post(
  "/v1/panels?name=panel",
  cohortSlice(40, 30)
    .replace(/(\d|\.)\/(\d|\.)/g, "$1|$2")
    .replaceAll(".|.", "0|0"),
);
await server.post("/v1/maps?name=map", readFileSync(demo("chr20.gmap.gz")));
writeFileSync(join(server.folder, "a.sam"), READS);
server.shell("samtools view -b -o a.bam a.sam");
await server.post("/v1/reads?name=reads", readFileSync(join(server.folder, "a.bam")));

const visit = (t, address) =>
  openSignedIn(t, browser, server, address, { permissions: ["clipboard-read", "clipboard-write"] });
const control = (page, label) => page.getByLabel(label, { exact: true });
const snippet = (page, title) => page.locator(".snippet", { hasText: title });
const choose = (page, kind) => page.getByRole("radio", { name: kind }).check();

/** The request that the form shows, once the server has estimated it. */
async function shownRequest(page) {
  await see(page, /~[\d.]+ MB/);
  return JSON.parse(/'(\{.*\})'/s.exec(await snippet(page, "curl").innerText())[1]);
}

async function copied(page, title) {
  await snippet(page, title).getByRole("button").click();
  await snippet(page, title).getByText("Copied").waitFor();
  return page.evaluate(() => navigator.clipboard.readText());
}

async function start(page) {
  await press(page, "Start the job");
  await page.waitForURL(/jobs\/\d+$/);
  return /\d+$/.exec(page.url())[0];
}

test("a job that is set up again has every setting of the first, and never another cohort", async (t) => {
  await server.post("/v1/cohorts?name=second", study);
  const settings = '"fields": ["GP"], "burn_in": 2, "min_r2": 0.3, "labels": {"batch": "17"}, "output": "mine"';
  const request = `{"kind": "impute", "cohort": "second", "panel": "panel", "seed": 18446744073709551615, ${settings}}`;
  const first = await server.finish(request);
  const stored = async (id) =>
    /"request":.*?,"memory"/.exec(await (await server.ask("GET", `/v1/jobs/${id}`)).text())[0];
  await server.ask("DELETE", "/v1/cohorts/mine");

  const { page, faults } = await visit(t, `jobs/${first}`);
  await follow(page, "Set up the job again");
  await see(page, "Also kept from the earlier job");
  await assertUsable(page);
  assert.equal(await stored(await start(page)), await stored(first));

  await see(page, "Succeeded");
  await server.ask("DELETE", "/v1/cohorts/second");
  await follow(page, "Set up the job again");
  await see(page, "Cohort: “second” has been deleted");
  assert.ok(await page.getByRole("button", { name: "Start the job" }).isDisabled());
  await control(page, "Cohort").selectOption("study");
  assert.equal((await shownRequest(page)).output, "mine-2");
  assert.deepEqual(faults, []);
});

test("a look at other kinds of job leaves nothing behind, and a reload loses nothing", async (t) => {
  const { page } = await visit(t, "jobs/new?cohort=study");
  const plain = { kind: "phase", cohort: "study", map: "map", output: "study-phased", fields: ["PP"] };
  assert.deepEqual(await shownRequest(page), plain);
  await choose(page, "Impute");
  await control(page, "Reference panel").selectOption("panel");
  await choose(page, "Call");
  await see(page, "haploom call");
  assert.equal(await control(page, "Reads").inputValue(), "reads");
  await choose(page, "Phase");
  assert.deepEqual(await shownRequest(page), plain);

  await choose(page, "Impute");
  await control(page, "Genetic map").selectOption("");
  await page.getByText("More settings").click();
  await page.getByLabel("(PP)").uncheck();
  await control(page, "Method").selectOption("cluster");
  await control(page, "Seed").fill("7");
  await page.reload();
  const filled = {
    kind: "impute",
    cohort: "study",
    panel: "panel",
    output: "study-imputed",
    method: "cluster",
    seed: 7,
  };
  assert.deepEqual(await shownRequest(page), filled);
  assert.equal(await control(page, "Seed").inputValue(), "7");
});

test("the commands that are copied run as they are, beside a folder of the cohort's name", async (t) => {
  mkdirSync(join(server.folder, "study"));
  writeFileSync(join(server.folder, "study/other.vcf"), cohortSlice(5, 12));
  const { page, faults } = await visit(t, "jobs/new?cohort=study");
  await control(page, "Name of the result").pressSequentially("typed");
  const command = await copied(page, "Command line");
  const token = await copied(page, "First your token");
  assert.ok(!(await page.locator("main").innerText()).includes(server.token));
  server.shell(`${token}\n${command}`);
  const result = records(gunzipSync(readFileSync(join(server.folder, "typed.vcf.gz"))).toString());
  assert.equal(result.length, 40);

  await page.goto(`${server.url}/#/data/typed`);
  for (const title of ["by the file's URL", "by htsget"]) {
    assert.equal(records(server.shell(`${token}\n${await copied(page, title)}`)).length, 40, title);
  }
  await follow(page, "Phase study");
  await page.getByText("The same from a terminal").click();
  assert.equal(JSON.parse(server.shell(`${token}\n${await copied(page, "curl")}`)).output, "typed-2");
  assert.deepEqual(faults, []);
});

test("errors speak of the form's fields", async (t) => {
  const { page } = await visit(t, "jobs/new?cohort=study&seed=1");
  const expect = async (label, text, error) => {
    await control(page, label).fill(text);
    await page.getByRole("alert").filter({ hasText: error }).waitFor();
    await control(page, label).fill("");
  };
  await expect("Seed", "1.5", /^Seed must be a whole number/);
  await expect("Name of the result", "my result", /^Name of the result must have/);
  await expect("Region", "20:9-3", /^Region: /);
  await control(page, "Method").selectOption("coalescent");
  await see(page, "Give one under “Reference panel”");
  await choose(page, "Impute");
  await expect("Least R²", "2", "Least R² is 2, but must be from 0 to 1");
});

test("a cohort is checked without the samples of an uploaded list", async (t) => {
  const { page, faults } = await visit(t, "data");
  const firstSample = /FORMAT\t(\S+)/.exec(study)[1];
  await page.locator("[type=file]").setInputFiles(file("exclude.txt", `${firstSample}\n`));
  await press(page, "Upload");
  await page.getByRole("cell", { name: "List", exact: true }).waitFor();
  await page.goto(`${server.url}/#/jobs/new?cohort=study`);
  await choose(page, "QC");
  await page.getByText("More settings").click();
  await control(page, "Samples to leave out").selectOption("exclude");
  const request = { kind: "qc", cohort: "study", map: "map", exclude_samples_file: "exclude" };
  assert.deepEqual(await shownRequest(page), request);
  await start(page);
  await see(page, "It has only a report");
  const table = readFileSync(await saved(page, "samples.tsv", server.folder), "utf8");
  assert.equal(records(table).length, 1 + 11);
  assert.ok(!table.includes(firstSample));
  assert.deepEqual(faults, []);
});
