// Starts a server on a free port, and Chromium in front of it. HAPLOOM and CHROMIUM name the two programs.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { gunzipSync } from "node:zlib";

import axe from "axe-core";
import { chromium } from "playwright-core";

const ROOT = resolve(import.meta.dirname, "../..");
const PROGRAM = process.env.HAPLOOM ?? resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/haploom");

export const demo = (name) => join(ROOT, "demo", name);
export const records = (vcf) => vcf.split("\n").filter((line) => line && !line.startsWith("#"));

export function launch() {
  const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  return chromium.launch({ executablePath });
}

/** The first records of the demo's cohort, as text. */
export function cohortSlice(length) {
  const lines = gunzipSync(readFileSync(demo("cohort.vcf.gz")))
    .toString()
    .split("\n");
  return lines.slice(0, lines.findIndex((line) => line.startsWith("#CHROM")) + 1 + length).join("\n") + "\n";
}

/** Starts a server that ends with the test. */
export async function serve(test) {
  const folder = mkdtempSync(join(tmpdir(), "haploom-"));
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("HAPLOOM_")));
  let child;
  const server = {
    folder,
    run: (...words) =>
      execFileSync(PROGRAM, words, { cwd: folder, env, encoding: "utf8", stdio: "pipe", maxBuffer: 1e9 }),
    async start(address = new URL(server.url).host) {
      child = spawn(PROGRAM, ["serve", "--listen", address], { cwd: folder, env, stdio: ["ignore", "pipe", "ignore"] });
      for await (const line of createInterface(child.stdout)) return (server.url = line.replace("listening on ", ""));
      throw new Error("the server did not start");
    },
    async kill() {
      if (child.kill("SIGKILL")) await once(child, "exit");
    },
    async post(path, body) {
      const response = await fetch(server.url + path, { method: "POST", body });
      assert.ok(response.ok, await response.clone().text());
      return response.json();
    },
    async finish(request) {
      const { id } = await server.post("/v1/jobs", JSON.stringify(request));
      assert.match(await (await fetch(`${server.url}/v1/jobs/${id}/events`)).text(), /"succeeded"/);
      return id;
    },
  };
  test.after(() => server.kill().then(() => rmSync(folder, { recursive: true })));
  await server.start("127.0.0.1:0");
  return server;
}

/** A page that notes in `faults` each console error, exception, dialog and request to anywhere else. */
export async function open(test, browser, url, options = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 900 }, ...options });
  test.after(() => context.close());
  const page = await context.newPage();
  const faults = [];
  page.setDefaultTimeout(45_000);
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()));
  page.on("pageerror", (error) => faults.push(error.stack));
  page.on("dialog", (dialog) => {
    faults.push(`dialog: ${dialog.message()}`);
    return dialog.dismiss();
  });
  const home = url.startsWith("file:") ? url : new URL(url).origin;
  page.on("request", (request) => !request.url().startsWith(home) && faults.push(`request: ${request.url()}`));
  await page.goto(url);
  return { page, faults };
}

/** Fails if the page breaks a rule of WCAG 2.1 AA that a program can check, or is wider than its window. */
export async function assertUsable(page) {
  await page.evaluate(axe.source);
  const { violations } = await page.evaluate(() => window.axe.run({ runOnly: ["wcag2a", "wcag2aa", "wcag21aa"] }));
  assert.deepEqual(
    violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`),
    [],
  );
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), `${page.url()} is too wide`);
}
