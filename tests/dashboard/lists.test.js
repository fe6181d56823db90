// Tests the lists of data and jobs, projects, and what an admin can do, in Chromium against the real server.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { bytes } from "../../static/lib/format.js";
import { assertUsable, cohortSlice, launch, open, openSignedIn, serve } from "./harness.js";
import { answer, focused, follow, press, see, type } from "./steps.js";

const LONG_NAME = "x".repeat(128);
const GENES = "20\t1000000\t1010000\tGENE1\n";

const browser = await launch();
after(() => browser.close());
const study = cohortSlice(20, 8);

/** Waits until the first column of the page's table has these texts. */
async function expectRows(page, texts) {
  const isShown = (wanted) =>
    [...document.querySelectorAll("tbody td:first-child")].map((cell) => cell.textContent).join() === wanted;
  await page.waitForFunction(isShown, texts.join());
}

test("data and jobs are found by search and filters, whatever the length of their names", async (t) => {
  const server = await serve(t);
  for (const name of ["heart", "liver", LONG_NAME]) await server.post(`/v1/cohorts?name=${name}`, study);
  await server.post("/v1/genes?name=heart-genes", GENES);
  await server.finish({ kind: "phase", cohort: "heart", output: "y".repeat(128), labels: { batch: "17" } });
  await server.finish({ kind: "qc", cohort: "liver" });
  await server.finish({ kind: "qc", cohort: LONG_NAME });
  const { page, faults } = await open(t, browser, server.url);
  const assertWhole = async () => {
    for (const width of [390, 1280]) {
      await page.setViewportSize({ width, height: 900 });
      assert.ok(await page.locator(".table").evaluate((table) => table.scrollWidth <= table.clientWidth), `${width}`);
    }
  };
  await see(page, "5 datasets on this server");
  await assertWhole();
  await page.getByLabel("Search").pressSequentially("HEA");
  await expectRows(page, ["heart", "heart-genes"]);
  await page.getByLabel("Kind").selectOption("Genes");
  await page.reload();
  await expectRows(page, ["heart-genes"]);
  await see(page, "1 gene");

  await follow(page, "Jobs");
  await expectRows(page, [`QC ${LONG_NAME}`, "QC liver", "Phase heart"]);
  await assertWhole();
  await assertUsable(page);
  await page.getByLabel("Kind").selectOption("QC");
  await page.getByLabel("Search").fill("liv");
  await expectRows(page, ["QC liver"]);
  await page.getByLabel("State").selectOption("Failed");
  await see(page, "No job matches");
  await follow(page, "Show all jobs");
  await expectRows(page, [`QC ${LONG_NAME}`, "QC liver", "Phase heart"]);
  await page.getByLabel("Search").fill("batch:17");
  await expectRows(page, ["Phase heart"]);

  await page.goto(`${server.url}/#/data/liver`);
  await expectRows(page, ["QC liver"]);
  assert.deepEqual(faults, []);
});

test("an admin makes tokens, and shares and restricts a panel, which another project cannot delete", async (t) => {
  const server = await serve(t);
  await server.post("/v1/panels?name=kg", study);
  const { page, faults } = await open(t, browser, `${server.url}/#/admin`);
  const secretOf = (name) =>
    page
      .locator(".snippet", { hasText: `The secret of ${name}.` })
      .locator("pre")
      .innerText();
  await type(page, "Name", "facility");
  await answer(page, "Make the token");
  await see(page, "facility (admin)");
  await page.getByLabel("Project").fill("cardiology");
  await page.getByLabel("Scope").selectOption("admin");
  await page.getByLabel("Expires").selectOption("90d");
  await type(page, "Name", "head");
  const first = await secretOf("head");
  const row = page.getByRole("row", { name: /head/ });
  await row.getByRole("button", { name: "Rotate" }).click();
  await answer(page, "Rotate");
  await page.getByText(first).waitFor({ state: "detached" });
  server.token = await secretOf("head");
  await assertUsable(page);

  await follow(page, "Data");
  await follow(page, "kg");
  await press(page, "Restrict");
  await see(page, "Only jobs can read its haplotypes");
  assert.equal(await focused(page), "Lift the restriction");
  await press(page, "Share with all projects");
  await answer(page, "Share");
  await see(page, "All projects on this server can use it");
  await assertUsable(page);

  await server.post("/v1/cohorts?name=study", study);
  const other = await openSignedIn(t, browser, server, "data/kg");
  await see(other.page, "Another project shares this");
  await see(other.page, "cardiology · head (admin)");
  assert.equal(await other.page.locator("main button").count(), 0);
  await follow(other.page, "Admin");
  const { projects } = await (await server.ask("GET", "/v1/usage")).json();
  const cells = await other.page
    .getByRole("row", { name: /^cardiology/ })
    .getByRole("cell")
    .allInnerTexts();
  assert.deepEqual([cells[1], cells[2], cells.at(-1)], ["1", "0", bytes(projects[0].bytes)]);

  await follow(page, "Admin");
  await row.getByRole("button", { name: "Revoke" }).click();
  await answer(page, "Revoke");
  await row.waitFor({ state: "detached" });
  assert.equal((await server.ask("GET", "/v1/jobs")).status, 401);
  assert.deepEqual([...faults, ...other.faults], []);
});
