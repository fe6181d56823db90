// Tests that the haplotype browser shows what the data hold, in any window and by any means of input.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { assertUsable, demo, launch, open, serve } from "./harness.js";
import { parameter, press, see, settled, type } from "./steps.js";

const browser = await launch();
after(() => browser.close());

const DESKTOP = { width: 1280, height: 900 };
const PHONE = { width: 390, height: 700 };

/** Makes a VCF from rows of `CHROM POS ID REF ALT INFO FORMAT cell…`. */
function vcf(samples, rows, declarations = []) {
  const columns = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split(" ");
  const records = rows.map((row) => row.split(/ +/).toSpliced(5, 0, ".", "."));
  const lines = [[...columns, ...samples], ...records].map((cells) => cells.join("\t"));
  return ["##fileformat=VCFv4.2", ...declarations, ...lines, ""].join("\n");
}

const UNTIDY = vcf(
  ["S10", "S1", "S11"],
  [
    "7 1000 rs1 A G   . GT 0|1 0|0 1|1",
    "7 2000 rs2 C T   . GT 1|0 0|0 1|0",
    "7 2000 rs3 C CT  . GT 0|0 0|1 0|0",
    "7 3000 rs4 A G,T . GT 1|1 1|2 2|2",
    "7 4000 rs4 T C   . GT 0|1 .|0 0|0",
    "X 1000 .   A G   . GT 0|1 0|1 0|0",
    "X 2000 .   A G   . GT 0|1 1   0|0",
    "X 3000 .   A G   . GT 0|1 0|. 0|0",
  ],
);

const IMPUTED = vcf(
  ["Ada", "Bo"],
  [
    "7 1000 . A G R2=0.62;IMPUTED GT:DS:HDS 0|1:0.9:0.3,0.6 0|0:0:0,0",
    "7 2000 . C T R2=0.9;IMPUTED GT:DS 0|1:1.2 0|0:0",
  ],
  [
    '##INFO=<ID=R2,Number=1,Type=Float,Description="">',
    '##INFO=<ID=IMPUTED,Number=0,Type=Flag,Description="">',
    '##FORMAT=<ID=DS,Number=A,Type=Float,Description="">',
    '##FORMAT=<ID=HDS,Number=2,Type=Float,Description="">',
  ],
);

/** The first of 101 samples has two rare alleles in trans, and all are heterozygous at a third record. */
const RARE = vcf(
  Array.from({ length: 101 }, (_, sample) => `P${sample}`),
  [
    `7 1000 . A G . GT:PP 0|1:1${" 0|0:.".repeat(100)}`,
    `7 2000 . A G . GT:PP 1|0:1${" 0|0:.".repeat(100)}`,
    `7 3000 . A G . GT:PP${" 0|1:1".repeat(101)}`,
  ],
  ['##FORMAT=<ID=PP,Number=1,Type=Float,Description="">'],
);

test("the haplotype browser", async (t) => {
  const server = await serve(t);
  await server.post("/v1/cohorts?name=untidy", UNTIDY);
  await server.post("/v1/cohorts?name=imputed", IMPUTED);
  await server.post("/v1/cohorts?name=rare", RARE);
  await server.post("/v1/genes?name=annotation", "chr7\t1500\t3500\tABC1\nchr9\t0\t50\tXYZ2\n");
  server.run("import", "cohort", demo("truth.bcf"), "--name", "europe");
  const { page, faults } = await open(t, browser, server.url, { hasTouch: true });
  const canvas = page.locator(".viewer canvas");
  const reading = page.locator(".reading");

  async function visit(address, viewport = DESKTOP) {
    await page.goto(`${server.url}/#/browse`);
    await see(page, "Choose a cohort");
    await page.setViewportSize(viewport);
    await page.goto(`${server.url}/#/browse/${address}`);
    await settled(page);
  }

  /** Presses keys in the picture, and gives what is then read out. */
  async function read(...keys) {
    for (const key of keys) await canvas.press(key);
    await page.evaluate(() => new Promise(requestAnimationFrame));
    return reading.innerText();
  }

  /** The middle of the cell that the pointer finds for each text of the tip, along the row at a height. */
  const sweep = (y) =>
    canvas.evaluate((element, offsetY) => {
      const { left, top, width } = element.getBoundingClientRect();
      const places = {};
      for (let x = 0; x < width; x += 2) {
        element.dispatchEvent(new PointerEvent("pointermove", { clientX: left + x, clientY: top + offsetY }));
        const tip = document.querySelector(".tip");
        if (!tip.hidden) (places[tip.textContent] ??= []).push(x);
      }
      return Object.entries(places).map(([text, xs]) => {
        const x = xs[xs.length >> 1];
        return { text, x, y: offsetY, colour: element.getContext("2d").getImageData(x, offsetY, 1, 1).data.join() };
      });
    }, y);

  /** The cells of the only sample that is shown. */
  async function cellsOfBothRows() {
    const cells = [...(await sweep(54)), ...(await sweep(94))];
    return (pattern) => cells.find(({ text }) => pattern.test(text)) ?? assert.fail(`no cell says ${pattern}`);
  }

  // The picture has no text but what is painted.
  await page.context().addInitScript(() => {
    const { fillText, reset } = CanvasRenderingContext2D.prototype;
    Object.assign(CanvasRenderingContext2D.prototype, {
      reset() {
        window.painted = [];
        reset.call(this);
      },
      fillText(text, ...place) {
        window.painted.push(text);
        fillText.call(this, text, ...place);
      },
    });
  });
  await page.reload();
  const rowNames = async () => (await page.evaluate(() => window.painted)).filter((text) => text.includes(" · "));

  await t.test("a URL shows the same rows, with their whole names, at any width", async () => {
    const address = "europe?region=20:1000000-1400000&at=1200000&from=400&to=436";
    await visit(address);
    const wide = await rowNames();
    assert.equal(wide.filter((name) => /^(HG|NA)\d{5} · [12]$/.test(name)).length, 36);
    await visit(address, PHONE);
    await see(page, "zoom in for more");
    assert.deepEqual(await rowNames(), wide);
    await assertUsable(page);
  });

  await t.test("a tap reads a variant and opens named rows, and a followed sample comes into view", async () => {
    await visit("europe?region=20:1000000-1020000", PHONE);
    await canvas.tap({ position: { x: 200, y: 60 } });
    await settled(page);
    assert.equal(new Set(await rowNames()).size, 36);
    assert.match(await reading.innerText(), /^20:1,0\d\d,\d{3}.*\w+ → \w+.*haplotype [12]: \w/s);
    assert.ok(!(await rowNames()).some((name) => name.startsWith("NA12156")));
    await type(page, "Find a sample", "NA12156");
    await see(page, /NA12156, haplotype 1/);
    assert.equal(parameter(page, "to") - parameter(page, "from"), 36);
  });

  await t.test("the longest matches are the longest of all pages", async () => {
    const path = `${server.url}/v1/cohorts/europe/matches?sample=NA12156&min_cm=0.01&limit=10000`;
    const pages = [await (await fetch(path)).json()];
    while (pages.at(-1).next) pages.push(await (await fetch(`${path}&cursor=${pages.at(-1).next}`)).json());
    const longest = (some) =>
      some
        .flatMap(({ items }) => items.map(({ cm }) => cm))
        .sort((a, b) => b - a)
        .slice(0, 15)
        .map((cm) => cm.toFixed(2));
    assert.notDeepEqual(longest(pages.slice(0, 1)), longest(pages));
    await visit("europe?sample=NA12156&tab=matches&cm=0.01");
    assert.deepEqual(await page.locator(".answer td:nth-child(3)").allInnerTexts(), longest(pages));

    await page.locator(".answer td button").first().press("Enter");
    await settled(page);
    assert.ok(await canvas.evaluate((element) => element === document.activeElement));
  });

  await t.test("the pairs that were found outlast a resize, and a look at another tab", async () => {
    await visit("rare?region=7:1-2000000&tab=pairs");
    await press(page, "Find pairs");
    await page.setViewportSize({ width: 1000, height: 800 });
    await see(page, "Pairs of alleles rarer");
    const pairs = await page.locator(".answer tbody").textContent();
    await page.setViewportSize(PHONE);
    await press(page, "Haplotype frequencies");
    await see(page, "in order from 3,000 to 3,000");
    await press(page, "Compound heterozygotes");
    await settled(page);
    assert.equal(await page.locator(".answer tbody").textContent(), pairs);
  });

  await t.test("records at one position, and the alleles of one record, are told apart", async () => {
    await visit("untidy?region=7:1-5000&only=S1", PHONE);
    const cell = await cellsOfBothRows();
    const reference = cell(/rs2C → T.*haplotype 2: C$/);
    const insertion = cell(/rs3C → CT.*haplotype 2: CT$/);
    const firstAlt = cell(/A → G, T, in 50.0%, 50.0%.*haplotype 1: G$/);
    const secondAlt = cell(/A → G, T.*haplotype 2: T$/);
    assert.equal(insertion.colour, firstAlt.colour);
    assert.equal(new Set([reference, firstAlt, secondAlt].map(({ colour }) => colour)).size, 3);

    await page.locator(".answer summary").last().click();
    await see(page, "2,000 C→CT · 3,000 A→T");
  });

  await t.test("a male's second X is not missing", async () => {
    await visit("untidy?region=X:1-4000&at=1&only=S1");
    const cell = await cellsOfBothRows();
    assert.notEqual(cell(/X:2,000.*haplotype 2: none/).colour, cell(/X:3,000.*haplotype 2: missing/).colour);
    await see(page, "No second copy");
  });

  await t.test("the keyboard reads every variant and row", async () => {
    await visit("untidy?region=7:1-5000&at=1&only=S1");
    assert.match(await read("Shift+ArrowRight"), /7:1,000 rs1\s+A → G.*S1, haplotype 1: A/s);
    assert.match(await read("Shift+ArrowRight", "Shift+ArrowRight"), /7:2,000 rs3.*haplotype 1: C$/s);
    assert.match(await read("Shift+ArrowDown"), /7:2,000 rs3.*haplotype 2: CT$/s);
    await read("Enter");
    assert.deepEqual([parameter(page, "variant"), parameter(page, "sample")], ["7:2000:C:CT", "S1"]);
  });

  await t.test("a sample is found by its whole name in any case, and never by a guess", async () => {
    await type(page, "Find a sample", "s11");
    await page.waitForURL(/sample=S11/);
    await type(page, "Find a sample", "s1");
    await page.waitForURL(/sample=S1&/);
    // A picture that is still loading would clear the message.
    await visit(page.url().split("#/browse/")[1]);
    await type(page, "Find a sample", "s");
    await see(page, "could mean several samples, such as S1, S10, S11");
  });

  await t.test("a gene or an ID leads to its place", async () => {
    const go = (text) => type(page, "Region, gene or ID", text);
    await visit("untidy?region=X:1-4000&maf=0.4");
    await go("abc1");
    await see(page, "ABC1 is at 7:1,501-3,500, by the genes “annotation”");
    assert.equal(parameter(page, "region"), "7:1501-3500");
    // This variant is rarer than those that are shown.
    await go("rs3");
    await reading.getByText("7:2,000 rs3").waitFor();
    await go("rs4");
    await press(page, "7:4000:T:C");
    await reading.getByText("7:4,000 rs4").waitFor();
    await go("chrX:2000:A:G");
    await reading.getByText("X:2,000").waitFor();
    await go("XYZ2");
    await see(page, "XYZ2 lies at chr9:1-50, and that chromosome has no records here");
    await go("rs99");
    await see(page, /“rs99” is no chromosome.*none named 'rs99'/);
  });

  await t.test("dosages shade the picture, and are read out", async () => {
    await visit("imputed?region=7:1-3000&only=Ada");
    const cell = await cellsOfBothRows();
    const shades = [
      cell(/imputed · R² 0.62.*haplotype 1: A · dosage 0.30 · the sample's DS 0.90$/),
      cell(/haplotype 2: G · dosage 0.60/),
      cell(/haplotype 2: T · the sample's DS 1.20$/),
    ].map(({ colour }) => colour);
    assert.equal(new Set(shades).size, 3);
    await page.getByLabel("Colour by").selectOption("calls");
    await settled(page);
    assert.equal((await cellsOfBothRows())(/haplotype 2: G$/).colour, shades[2]);
    await assertUsable(page);
  });

  assert.deepEqual(faults, []);
});
