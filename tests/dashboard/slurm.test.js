// Tests a server whose jobs run on a real Slurm, from the dashboard's form to the download.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { gunzipSync } from "node:zlib";

import { cohortSlice, launch, open, records, serve } from "./harness.js";
import { follow, press, saved, see } from "./steps.js";

const browser = await launch();
after(() => browser.close());

/** Starts a Slurm that ends with this file's tests, and gives the path of its configuration. */
async function startSlurm() {
  const script = resolve(import.meta.dirname, "../../.ci/slurm");
  const child = spawn(script, ["sh", "-c", "echo $SLURM_CONF; cat"], { stdio: ["pipe", "pipe", "inherit"] });
  const exited = once(child, "exit");
  after(() => {
    child.stdin.end();
    return exited;
  });
  for await (const line of createInterface(child.stdout)) return line;
  throw new Error("Slurm did not start");
}

process.env.SLURM_CONF = await startSlurm();
const sharedDir = mkdtempSync(join(tmpdir(), "haploom-shared-"));
after(() => rmSync(sharedDir, { recursive: true, force: true }));

test("a job from the form runs on Slurm, and its download has the records of one process", async (t) => {
  const flags = ["--executor=slurm", `--shared-dir=${sharedDir}`, "--slurm-cpus=1", "--slurm-flag=--mem=1G"];
  const server = await serve(t, { flags });
  const { page, faults } = await open(t, browser, server.url);
  const study = join(server.folder, "study.vcf");
  writeFileSync(study, cohortSlice(40, 50));
  await page.locator("[type=file]").setInputFiles(study);
  await press(page, "Upload");
  await follow(page, "Phase it");
  await page.getByLabel("Speed or accuracy").selectOption("fast");
  await press(page, "Start the job");
  await see(page, "Confidently phased");

  const download = gunzipSync(readFileSync(await saved(page, "Download VCF", server.folder))).toString();
  assert.equal(records(download).length, 40);
  assert.deepEqual(records(download), records(server.run("phase", study, "--preset=fast", "--fields=PP", "-o", "-")));
  const tasks = execFileSync("squeue", ["--noheader", "--array", "--states=all", "--format=%j"], { encoding: "utf8" });
  assert.match(tasks, /^haploom-\w+\n$/);
  assert.deepEqual(faults, []);
});
