// Tests the haplotype browser in Chromium, against the real server.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { assertUsable, demo, launch, open, serve } from "./harness.js";
import { parameter, press, see, settled, type } from "./steps.js";

const browser = await launch();
after(() => browser.close());

test("the picture has the API's alleles, and its URL holds the whole view", async (t) => {
  const server = await serve(t);
  // Phasing would take long, so the true phase gets a confidence that is low at every seventh heterozygote.
  server.run("import", "cohort", demo("truth.bcf"), "--name", "truth");
  let calls = 0;
  const rated = server
    .run("export", "truth", "--region", "20:1-1030000", "-o", "-")
    .replace("#CHROM", '##FORMAT=<ID=PP,Number=1,Type=Float,Description="">\n#CHROM')
    .replaceAll("\tGT\t", "\tGT:PP\t")
    .replaceAll(/0\|1|1\|0/g, (call) => `${call}:${++calls % 7 ? 1 : 0.6}`);
  await server.post("/v1/cohorts?name=my-study-phased", rated);
  const { page, faults } = await open(t, browser, `${server.url}/#/browse/my-study-phased`);
  await settled(page);
  await type(page, "Region, gene or ID", "chr20:1,002,000-1,012,000");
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

  await type(page, "Region, gene or ID", "20");
  await press(page, "Stop following NA12156");
  await press(page, "Compound heterozygotes");
  await page.getByRole("cell", { name: "trans" }).first().waitFor();
  await page.goBack();
  await see(page, "Find a sample above");
  await type(page, "Region, gene or ID", "BRCA1");
  await see(page, "To find a gene, upload a GFF3");
  assert.deepEqual(faults, []);
});
