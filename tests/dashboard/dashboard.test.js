// Tests the dashboard in Chromium, against the real server.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { gunzipSync } from "node:zlib";

import { assertUsable, cohortSlice, demo, launch, open, records, serve } from "./harness.js";
import { answer, follow, press, saved, see, type } from "./steps.js";

const browser = await launch();
after(() => browser.close());

test("a cohort is uploaded, phased, judged, browsed and downloaded", async (t) => {
  const server = await serve(t);
  const { page, faults } = await open(t, browser, server.url);
  await see(page, "No data yet");

  const lines = cohortSlice(500, 30).trimEnd().split("\n");
  const unsorted = [...lines.slice(0, -2), lines.at(-1), lines.at(-2), ""].join("\n");
  await page.locator("[type=file]").setInputFiles(demo("chr20.gmap.gz"));
  await press(page, "Upload");
  await page.getByRole("cell", { name: "Genetic map" }).waitFor();
  const dataTransfer = await page.evaluateHandle((text) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([text], "my study.vcf"));
    return transfer;
  }, unsorted);
  await page.dispatchEvent("main", "drop", { dataTransfer });
  await press(page, "Upload");
  await see(page, "30 samples, 500 variants");
  assert.match(await page.locator(".notice").innerText(), /Repaired.*sort/is);
  assert.match(await page.locator(".facts").innerText(), /Format\s+VCF.*Ploidy\s+Diploid/s);
  await assertUsable(page);

  await follow(page, "Phase it");
  await page.getByLabel("Speed or accuracy").selectOption("fast");
  await see(page, /~\d+ MB/);
  assert.ok(await page.getByRole("radio", { name: "Impute" }).isDisabled());
  await assertUsable(page);
  const command = await page.locator("pre").first().innerText();
  await press(page, "Start the job");
  await see(page, "Confidently phased");
  assert.deepEqual(await page.locator("figure:has(svg) h2").allInnerTexts(), [
    "Call rate against heterozygosity",
    "Convergence",
    "Confidence along the chromosome",
    "Confidence by sample",
  ]);
  await assertUsable(page);

  const result = records(gunzipSync(readFileSync(await saved(page, "Download VCF", server.folder))).toString());
  assert.equal(result.length, 500);
  assert.deepEqual(result, records(server.run("export", "my-study-phased", "-o", "-")));
  assert.deepEqual(records(server.shell(command.replace(/--name.*/s, "-o -"))), result, command);

  await follow(page, "See haplotypes");
  await see(page, "60 haplotypes");

  await follow(page, "Data");
  await page.getByRole("cell").getByRole("link", { name: "my-study", exact: true }).click();
  await see(page, "What was found");
  await assertUsable(page);
  await press(page, "Delete");
  await answer(page, "Delete");
  await see(page, "Drop files here");
  assert.doesNotMatch(server.run("list"), /my-study /);

  await follow(page, "API");
  await page.getByRole("link", { name: "server", exact: true }).click();
  await see(page, "Whether the server is up");
  assert.deepEqual(faults, []);
});

test("a job is paused, resumed, followed through a restart and cancelled", async (t) => {
  const server = await serve(t);
  await server.post("/v1/cohorts?name=study", cohortSlice(300, 30));
  await server.post("/v1/jobs", '{"kind": "phase", "cohort": "study", "burn_in": 1000, "runs": 100}');
  const { page, faults } = await open(t, browser, `${server.url}/#/jobs`);
  await follow(page, "Phase study");
  await see(page, /about .* left/);
  await press(page, "Pause");
  await see(page, "Paused; nothing is lost");
  await press(page, "Resume");
  await see(page, /step \d+ of/);
  assert.deepEqual(faults, []);
  await server.kill();
  await see(page, "The server is away");
  await server.start();
  await see(page, /step \d+ of/);
  await press(page, "Cancel");
  await press(page, "Cancel the job");
  await see(page, "Set up the job again");
  assert.deepEqual(
    faults.filter((fault) => !fault.includes("net::ERR_")),
    [],
  );
});

test("a token signs in, and its scope decides what is offered", async (t) => {
  const server = await serve(t);
  await server.post("/v1/cohorts?name=study", cohortSlice(20));
  const token = server.run("token", "create", "visitor", "--scope", "read").trim();
  const { page, faults } = await open(t, browser, `${server.url}/#/data/study`);
  await type(page, "Token", "wrong");
  await see(page, "not one of this server's tokens");
  await assertUsable(page);
  await type(page, "Token", token);
  await see(page, "visitor (read)");
  assert.equal(await page.getByRole("button", { name: "Delete" }).count(), 0);
  assert.match(readFileSync(await saved(page, "Table (TSV)", server.folder), "utf8"), /^chrom\tpos/);
  assert.deepEqual(faults, []);
  server.run("token", "revoke", "visitor");
  await follow(page, "Jobs");
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
});
