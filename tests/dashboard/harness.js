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

/** A wait fails after so many milliseconds, which a busy machine may need. */
export const PATIENCE_MS = 45_000;

/** A VCF has so many columns before its samples. */
const FIXED_COLUMNS = 9;

export const demo = (name) => join(ROOT, "demo", name);
export const records = (vcf) => vcf.split("\n").filter((line) => line && !line.startsWith("#"));

/** The path of an outside program. A variable of its name, such as FIREFOX_ESR, may give another. */
export function program(name) {
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const given = process.env[name.toUpperCase().replace("-", "_")];
  return given ?? execFileSync("which", [name], { encoding: "utf8", env }).trim();
}

export function launch() {
  return chromium.launch({ executablePath: program("chromium") });
}

let demoLines;

/** The first records of the demo's cohort, as text, for its first samples or for all. */
export function cohortSlice(length, samples = Infinity) {
  demoLines ??= gunzipSync(readFileSync(demo("cohort.vcf.gz")))
    .toString()
    .split("\n");
  const lines = demoLines.slice(0, demoLines.findIndex((line) => line.startsWith("#CHROM")) + 1 + length);
  return lines
    .map(
      (line) =>
        `${line
          .split("\t")
          .slice(0, FIXED_COLUMNS + samples)
          .join("\t")}\n`,
    )
    .join("");
}

/** Starts a server that ends with the test. With a `scope` it asks for tokens, and `server.token` is one of that scope. */
export async function serve(test, { scope, flags = [] } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "haploom-"));
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("HAPLOOM_")));
  const execution = { cwd: folder, env: { ...env, no_proxy: "*" }, encoding: "utf8", stdio: "pipe", maxBuffer: 1e9 };
  let child;
  const server = {
    folder,
    run: (...words) => execFileSync(PROGRAM, words, execution),
    /** Runs a script as if it had been pasted into a terminal. */
    shell: (script) => execFileSync("sh", ["-ec", `haploom() { "$0" "$@"; }\n${script}`, PROGRAM], execution),
    async start(address = new URL(server.url).host) {
      const words = ["serve", "--listen", address, ...flags];
      child = spawn(PROGRAM, words, { cwd: folder, env, stdio: ["ignore", "pipe", "ignore"] });
      for await (const line of createInterface(child.stdout)) return (server.url = line.replace("listening on ", ""));
      throw new Error("the server did not start");
    },
    async kill() {
      if (child.kill("SIGKILL")) await once(child, "exit");
    },
    ask(method, path, body) {
      const headers = server.token && { Authorization: `Bearer ${server.token}` };
      return fetch(server.url + path, { method, headers, body });
    },
    async post(path, body) {
      const response = await server.ask("POST", path, body);
      assert.ok(response.ok, await response.clone().text());
      return response.json();
    },
    async finish(request) {
      const { id } = await server.post("/v1/jobs", typeof request === "string" ? request : JSON.stringify(request));
      assert.match(await (await server.ask("GET", `/v1/jobs/${id}/events`)).text(), /"succeeded"/);
      return id;
    },
  };
  test.after(() => server.kill().then(() => rmSync(folder, { recursive: true })));
  if (scope) server.token = server.run("token", "create", "tester", "--scope", scope).trim();
  await server.start("127.0.0.1:0");
  return server;
}

/** A page that notes in `faults` each console error, exception, dialog and request to anywhere else. */
export async function open(test, browser, url, { token, ...options } = {}) {
  const context = await browser.newContext({ viewport: { width: 1280, height: 900 }, ...options });
  test.after(() => context.close());
  if (token) await context.addInitScript((secret) => sessionStorage.setItem("haploom-token", secret), token);
  const page = await context.newPage();
  const faults = [];
  context.setDefaultTimeout(PATIENCE_MS);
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

/** A page of the dashboard, such as `jobs/1`, in a tab that has the server's token. */
export function openSignedIn(test, browser, server, address, options = {}) {
  return open(test, browser, `${server.url}/#/${address}`, { ...options, token: server.token });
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
