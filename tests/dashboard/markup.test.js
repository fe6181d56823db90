// Tests that what users name stays text on every page, and in a saved report.

import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import { assertUsable, cohortSlice, demo, launch, open, serve } from "./harness.js";
import { file, follow, parameter, press, saved, see, settled, type } from "./steps.js";

const browser = await launch();
after(() => browser.close());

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
