// Tests that dialogs, uploads and downloads do what they say, in Chromium against the real server.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { cohortSlice, launch, open, openSignedIn, serve } from "./harness.js";
import { answer, file, focused, follow, press, saved, see } from "./steps.js";

const browser = await launch();
after(() => browser.close());
const server = await serve({ after }, { scope: "write" });
const study = cohortSlice(20, 8);
await server.post("/v1/cohorts?name=study", study);

const visit = (t, address) => openSignedIn(t, browser, server, address);
const exists = async (name) => (await server.ask("GET", `/v1/cohorts/${name}`)).ok;

test("a dialog goes with its page, and never deletes a newer dataset of the name", async (t) => {
  await server.post("/v1/cohorts?name=old", study);
  const { page } = await visit(t, "data");
  await follow(page, "old");
  await press(page, "Delete");
  await page.goBack();
  await page.getByRole("dialog").waitFor({ state: "detached" });

  await page.goForward();
  await press(page, "Delete");
  await server.ask("DELETE", "/v1/cohorts/old");
  await server.post("/v1/cohorts?name=old", cohortSlice(10, 8));
  await answer(page, "Delete");
  await see(page, "has been replaced or changed");
  assert.ok(await exists("old"));
});

test("an upload is no longer shown as stored once it is deleted", async (t) => {
  const { page, faults } = await visit(t, "data");
  await page.locator("[type=file]").setInputFiles(file("brief.vcf", study));
  await press(page, "Upload");
  await page.getByRole("cell").getByRole("link", { name: "brief" }).click();
  await press(page, "Delete");
  await answer(page, "Delete");
  await see(page, "Drop files here");
  assert.doesNotMatch(await page.locator("main").innerText(), /brief|Stored/);
  assert.deepEqual(faults, []);
});

test("signing out stops the uploads, and takes back the cookie of a download", async (t) => {
  const { page } = await visit(t, "data/study");
  await saved(page, "VCF", server.folder);
  assert.equal((await page.context().cookies()).length, 1);
  await page.reload();
  await follow(page, "Data");

  const held = [];
  await page.route(/\?name=/, (route) => held.push(route.request()));
  await page.locator("[type=file]").setInputFiles(["a", "b", "c"].map((name) => file(`${name}.vcf`, study)));
  for (let upload = 0; upload < 2; upload++) {
    await Promise.all([page.waitForRequest(/\?name=/), press(page, "Upload")]);
  }
  await press(page, "Upload");
  await page.getByRole("form", { name: "Upload of c.vcf" }).getByText("Waiting").waitFor();
  const stopped = ["a", "b"].map((name) =>
    page.waitForEvent("requestfailed", (sent) => sent.url().endsWith(`=${name}`)),
  );
  await Promise.all([...stopped, press(page, "Sign out")]);
  await page.getByRole("heading", { name: "Sign in" }).waitFor();
  assert.equal(held.length, 2);
  assert.deepEqual(await page.context().cookies(), []);
});

test("seven tabs of an unfinished job leave the dashboard free, and pausing keeps the focus", async (t) => {
  await server.post("/v1/cohorts?name=slow", cohortSlice(300, 30));
  const { id } = await server.post("/v1/jobs", '{"kind": "phase", "cohort": "slow", "burn_in": 1000, "runs": 100}');
  await server.post(`/v1/jobs/${id}/pause`);
  const { page } = await visit(t, `jobs/${id}`);
  for (let tabs = 1; tabs < 7; tabs++) {
    const tab = await page.context().newPage();
    await tab.goto(page.url());
    await see(tab, "Paused; nothing is lost");
  }
  await press(page, "Resume");
  await page.getByRole("button", { name: "Pause" }).waitFor();
  assert.equal(await focused(page), "Pause");
  await page.keyboard.press("Enter");
  await see(page, "Paused; nothing is lost");
  await follow(page, "Data");
  await see(page, "Drop files here");
});

test("a dropped folder is uploaded as the datasets in it", async (t) => {
  const folder = join(server.folder, "batch");
  mkdirSync(join(folder, "empty"), { recursive: true });
  writeFileSync(join(folder, "chr20.vcf"), study);
  writeFileSync(join(folder, "chr21.vcf"), study.replace(/^20\t/gm, "21\t"));
  writeFileSync(join(folder, ".DS_Store"), "");
  const { page, faults } = await visit(t, "data");
  await see(page, "Drop files here");
  const devtools = await page.context().newCDPSession(page);
  const drop = async (path) => {
    const data = { items: [], files: [path], dragOperationsMask: 1 };
    for (const type of ["dragEnter", "dragOver", "drop"]) {
      await devtools.send("Input.dispatchDragEvent", { type, x: 600, y: 200, data });
    }
  };
  await drop(join(folder, "empty"));
  await see(page, "There is nothing to upload");
  await drop(folder);
  await press(page, "Upload");
  await see(page, "8 samples, 40 variants");
  assert.ok(await exists("batch"));
  // The button is gone, and the focus is still on its card.
  assert.match(await focused(page), /^batch.*Stored/s);
  assert.deepEqual(faults, []);
});

test("a PGEN and a BGEN come with their other files, and a failed download says why", async (t) => {
  await server.post("/v1/cohorts?name=set", study);
  const { page } = await visit(t, "data/set");
  for (const [label, endings] of Object.entries({
    PGEN: ["pgen", "psam", "pvar"],
    BGEN: ["bgen", "bgen.bgi", "sample"],
  })) {
    const downloads = [];
    const third = page.waitForEvent("download", (download) => downloads.push(download) === 3);
    await Promise.all([third, press(page, label)]);
    const names = downloads.map((download) => download.suggestedFilename());
    assert.deepEqual(
      names.toSorted(),
      endings.map((ending) => `set.${ending}`),
    );
    for (const [index, download] of downloads.entries()) {
      const sent = await (await server.ask("GET", `/v1/files/${names[index]}`)).arrayBuffer();
      assert.ok(readFileSync(await download.path()).equals(Buffer.from(sent)), names[index]);
    }
  }
  await server.ask("DELETE", "/v1/cohorts/set");
  await press(page, "BCF");
  assert.match(await page.getByRole("dialog").innerText(), /The download failed.*no cohort or panel named 'set'/s);
});

test("a second click on “Show more” repeats no rows", async (t) => {
  // The first of 200 samples has 12 rare alleles, and so 66 pairs of them.
  const samples = Array.from({ length: 200 }, (_, sample) => `s${sample}`);
  const calls = samples.map((_, sample) => (sample === 0 ? "0|1:0.99" : "0|0:.")).join("\t");
  const lines = [
    '##fileformat=VCFv4.2\n##FORMAT=<ID=PP,Number=1,Type=Float,Description="Confidence">',
    `#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t${samples.join("\t")}`,
    ...Array.from({ length: 12 }, (_, site) => `1\t${100 + site}\t.\tA\tC\t.\t.\t.\tGT:PP\t${calls}`),
  ];
  await server.post("/v1/cohorts?name=rare", `${lines.join("\n")}\n`);
  const { page } = await visit(t, "browse/rare");
  await press(page, "Compound heterozygotes");
  const more = page.getByRole("button", { name: "Show more" });
  const asked = [];
  page.on("request", (request) => request.url().includes("cursor=") && asked.push(request));
  await more.evaluate((button) => [button.click(), button.click()]);
  await more.waitFor({ state: "detached" });
  assert.equal(asked.length, 1);
  assert.equal(await page.locator(".answer tbody tr").count(), 66);
});

test("the API page runs its example job, and shows a large reply without colouring it", async (t) => {
  const tokenless = await serve(t);
  await tokenless.post("/v1/cohorts?name=mine", cohortSlice(60));
  const { page, faults } = await open(t, browser, `${tokenless.url}/docs#/jobs/jobs_estimate`);
  const execute = async (operation) => {
    const block = page.locator(`#operations-${operation}`);
    await block.getByRole("button", { name: "Try it out" }).click();
    if (operation.startsWith("cohorts")) await block.getByPlaceholder("name", { exact: true }).fill("mine");
    await block.getByRole("button", { name: "Execute" }).click();
    return block.locator(".live-responses-table .microlight").first();
  };
  assert.match(await (await execute("jobs-jobs_estimate")).innerText(), /"memory"/);
  await page.goto(`${tokenless.url}/docs?#/cohorts/cohorts_haplotypes`);
  const reply = await execute("cohorts-cohorts_haplotypes");
  assert.ok((await reply.textContent()).length > 136_000);
  assert.equal(await reply.locator("span").count(), 0);
  assert.deepEqual(faults, []);
});
