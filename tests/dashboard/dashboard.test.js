// Tests the dashboard in Chromium, against the real server.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";
import { gunzipSync } from "node:zlib";

import { assertUsable, cohortSlice, demo, launch, open, records, saved, serve, settled } from "./harness.js";

const browser = await launch();
after(() => browser.close());

const file = (name, text) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) });
const press = (page, name) => page.getByRole("button", { name, exact: true }).first().click();
const follow = (page, name) => page.getByRole("link", { name, exact: true }).first().click();
const see = (page, text) => page.getByText(text).first().waitFor();
const parameter = (page, name) => new URLSearchParams(page.url().split("?")[1]).get(name);

async function type(page, label, text) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press("Enter");
}

test("a cohort is uploaded, phased, judged, browsed and downloaded", async (t) => {
  const server = await serve(t);
  const { page, faults } = await open(t, browser, server.url);
  await see(page, "No data yet");

  const lines = cohortSlice(500).trimEnd().split("\n");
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
  await see(page, "502 samples, 500 variants");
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
  const words = command.split(/[\s\\]+/).slice(1, -1);
  assert.deepEqual(records(server.run(...words, "-")), result, command);

  await follow(page, "See haplotypes");
  await settled(page);
  await type(page, "Region", "chr20:1,002,000-1,012,000");
  await type(page, "Find a sample", "NA12156");
  await press(page, "Show only this sample");
  await page.getByLabel("Variants").selectOption("0.05");
  await settled(page);
  await see(page, "2 haplotypes");

  // The picture has the alleles that the API gives.
  const region = "region=20:1002000-1012000";
  const ask = async (path) => (await fetch(`${server.url}/v1/cohorts/my-study-phased/${path}`)).json();
  const [common, ofSample] = await Promise.all([
    ask(`frequencies?${region}&min_maf=0.05`),
    ask(`haplotypes?${region}&samples=NA12156`),
  ]);
  const canvas = page.locator(".viewer canvas");
  const { width } = await canvas.boundingBox();
  let checked = 0;
  for (const [variant, { pos }] of common.variants.entries()) {
    const alone = [variant - 1, variant + 1].every((other) => Math.abs(common.variants[other]?.pos - pos) > 60);
    if (!alone || checked++ >= 6) continue;
    const x = 104 + ((width - 104) * (pos - 1002000)) / 10000;
    const index = ofSample.variants.findIndex((candidate) => candidate.pos === pos);
    for (const y of [50, 95]) {
      await canvas.hover({ position: { x, y } });
      const [, haplotype, allele, doubt] = /NA12156, haplotype (\d): (\w+)(,?)/.exec(
        await page.locator(".tip").innerText(),
      );
      const alt = ofSample.haplotypes.NA12156[haplotype - 1][index];
      assert.equal(allele, alt ? ofSample.variants[index].alt[0] : ofSample.variants[index].ref);
      const [red] = await canvas.evaluate(
        (element, point) => [...element.getContext("2d").getImageData(...point, 1, 1).data],
        [x + 2, y],
      );
      assert.equal(red < 100, alt === 1 && !doubt, `the pixel at ${pos}`);
    }
  }
  assert.ok(checked >= 3);

  await press(page, "Show all");
  await settled(page);
  await canvas.focus();
  for (const key of ["+", "ArrowRight", "]"]) await page.keyboard.press(key);
  await settled(page);
  assert.equal(parameter(page, "region"), "20:1005750-1010750");
  await see(page, "251 of 1,004 haplotypes");
  const box = await canvas.boundingBox();
  await page.mouse.move(box.x + 300, box.y + 200);
  await page.mouse.down();
  await page.mouse.move(box.x + 300 + (width - 104) / 2, box.y + 200, { steps: 5 });
  await page.mouse.up();
  await settled(page);
  assert.equal(parameter(page, "region"), "20:1003250-1008250");
  await see(page, /The 1,004 haplotypes are of \d+ kinds/);
  await assertUsable(page);

  await press(page, "Matches");
  await see(page, /NA12156 shares \d+ segments/);
  const picture = () => canvas.evaluate((element) => element.toDataURL());
  const before = await picture();
  await page.reload();
  await settled(page);
  await see(page, /NA12156 shares/);
  assert.ok((await picture()) === before, "the URL holds the whole view");

  await type(page, "Region", "20");
  await press(page, "Stop following NA12156");
  await press(page, "Compound heterozygotes");
  await page.getByRole("cell", { name: "trans" }).first().waitFor();
  await page.goBack();
  await see(page, "Find a sample above");
  await type(page, "Region", "BRCA1");
  await see(page, "neither a chromosome here nor a region");

  await follow(page, "Data");
  await page.getByRole("cell").getByRole("link", { name: "my-study", exact: true }).click();
  await see(page, "What was found");
  await assertUsable(page);
  await press(page, "Delete");
  await page.getByRole("dialog").getByRole("button", { name: "Delete" }).click();
  await see(page, "Drop files here");
  assert.doesNotMatch(server.run("list"), /my-study /);

  await follow(page, "API");
  await page.getByRole("link", { name: "server", exact: true }).click();
  await see(page, "Whether the server is up");
  assert.deepEqual(faults, []);
});

test("a job is paused, resumed, followed through a restart and cancelled", async (t) => {
  const server = await serve(t);
  await server.post("/v1/cohorts?name=study", cohortSlice(300));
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

test("names that hold markup or formulas stay text, on a narrow dark screen", async (t) => {
  const server = await serve(t);
  const markup = "</script><img/src=x/onerror=alert(1)><!--";
  const names = Array.from({ length: 8 }, (_, sample) => `=HYPERLINK("x")&'${sample}${markup}`);
  const editedVcf = (vcf, columns, change) =>
    vcf
      .split("\n")
      .map((line, lineNumber) =>
        line.startsWith("##") || !line ? line : change(line.split("\t").slice(0, columns), lineNumber).join("\t"),
      )
      .join("\n");
  const study = editedVcf(cohortSlice(200), 17, ([chrom, pos, id, ref, alt, ...rest], lineNumber) => {
    if (chrom === "#CHROM") return [chrom, pos, id, ref, alt, ...rest.slice(0, 4), ...names];
    return [chrom, pos, `@SUM(${markup})`, ref, lineNumber % 20 ? alt : "<b>", ...rest];
  });
  server.run("import", "panel", demo("truth.bcf"), "--name", "all");
  server.run("export", "all", "--region", "20:1-1010000", "-o", "panel.bcf");
  server.run("import", "panel", "panel.bcf", "--name", "panel");

  const phone = { viewport: { width: 380, height: 800 }, colorScheme: "dark" };
  const { page, faults } = await open(t, browser, server.url, phone);
  const assertPlain = async (shownPage) => {
    assert.equal(await shownPage.locator("main img, main b").count(), 0);
    await assertUsable(shownPage);
  };
  await page.locator("[type=file]").setInputFiles(file("<b>=1+1.vcf", study));
  await see(page, "<b>=1+1.vcf");
  await assertPlain(page);
  await type(page, "Name", "study");
  await follow(page, "Phase it");
  await page.getByRole("radio", { name: "Impute" }).check();
  await page.getByLabel("Reference panel").selectOption("panel");
  await see(page, /~\d+ MB/);
  await assertPlain(page);
  await press(page, "Start the job");

  const assertReport = async (shownPage) => {
    await shownPage.getByText("Markers that differed from the panel").click();
    await see(shownPage, `@SUM(${markup})`);
    const name = /=HYPERLINK\("x"\)&'\d<\/script><img/;
    await shownPage.getByRole("cell", { name }).first().waitFor();
    for (const title of ["R² by frequency", "Study against panel frequency"]) {
      await shownPage.locator("figure", { hasText: title }).locator("svg").waitFor();
    }
    await assertPlain(shownPage);
  };
  await assertReport(page);
  writeFileSync(join(server.folder, "<b>.vcf"), study);
  server.run("impute", "<b>.vcf", "--panel", "panel.bcf", "-o", "out.bcf", "--report", "out.html");
  for (const path of [await saved(page, "Save report", server.folder), join(server.folder, "out.html")]) {
    const alone = await open(t, browser, pathToFileURL(path).href, phone);
    await assertReport(alone.page);
    assert.deepEqual(alone.faults, []);
  }

  await page.getByRole("link", { name: "=HYPERLINK" }).first().click();
  await settled(page);
  assert.ok(names.includes(parameter(page, "sample")));
  await press(page, "Show only this sample");
  await press(page, "Haplotype frequencies");
  await see(page, "The 2 haplotypes");
  await assertPlain(page);
  const cells = readFileSync(await saved(page, "As table", server.folder), "utf8").split(/[\t\n]/);
  assert.ok(cells.includes(`'${parameter(page, "sample")}_0`));
  assert.deepEqual(
    cells.filter((cell) => /^[=+@-]/.test(cell)),
    [],
  );

  await follow(page, "Data");
  const set = [file("<b>.ped", `F ${markup} 0 0 1 0 A C\nF b 0 0 1 0 A A\n`), file("<b>.map", "7 rs1 0 100\n")];
  await page.locator("[type=file]").setInputFiles(set);
  await press(page, "Upload");
  await see(page, "PLINK .ped");
  assert.deepEqual(faults, []);

  await page.locator("[type=file]").setInputFiles(file("twice.vcf", study.replace(names[1], names[0])));
  await press(page, "Upload");
  assert.match(await page.getByRole("alert").innerText(), /<\/script><img.*twice/);
  await assertPlain(page);
  assert.match(faults.join(), /^[^,]*422[^,]*$/);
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
