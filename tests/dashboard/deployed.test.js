// Takes the main path in Firefox and in Chromium, with a token, behind nginx with TLS as docs/deploy.md sets it up.
// Playwright drives only its own build of Firefox, so this uses Puppeteer.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { gunzipSync } from "node:zlib";

import puppeteer from "puppeteer-core";

import { PATIENCE_MS, cohortSlice, program, records, serve } from "./harness.js";

/** Browsers take any such name for this machine, while the server knows it only from `allowed_hosts`. */
const HOST = "haploom.localhost";

async function until(isReady) {
  const deadline = Date.now() + PATIENCE_MS;
  while (!(await isReady())) {
    assert.ok(Date.now() < deadline, `${isReady} did not come true`);
    await setTimeout(50);
  }
}

async function freePort() {
  const listener = createServer().listen(0, "127.0.0.1");
  await once(listener, "listening");
  const { port } = listener.address();
  await once(listener.close(), "close");
  return port;
}

/** Starts nginx with the block of the docs, in which only the addresses and the paths are changed. Gives its URL. */
async function startNginx(t, server) {
  const { folder } = server;
  const port = await freePort();
  const docs = readFileSync(join(import.meta.dirname, "../../docs/deploy.md"), "utf8");
  const block = /```nginx\n(.*?)```/s
    .exec(docs)[1]
    .replaceAll("haploom.example.org", HOST)
    .replace("listen 443", `listen 127.0.0.1:${port}`)
    .replace(/\/etc\/ssl(\/private)?/g, folder)
    .replace("http://127.0.0.1:8080", server.url);
  const key = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
  server.shell(`openssl req -x509 ${key} -subj /CN=${HOST} -keyout ${HOST}.key -out ${HOST}.pem`);
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${use};`);
  const http = `http { access_log off; ${folders.join(" ")}\n${block} }`;
  writeFileSync(join(folder, "nginx.conf"), `daemon off; master_process off; pid nginx.pid; events {} ${http}`);
  const nginx = spawn(program("nginx"), ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { stdio: "inherit" });
  t.after(() => nginx.kill("SIGKILL"));
  await until(() => {
    const socket = connect(port, "127.0.0.1");
    return once(socket, "connect").then(
      () => socket.destroy(),
      () => false,
    );
  });
  return `https://${HOST}:${port}`;
}

const BROWSERS = {
  Firefox: (downloads) => ({
    browser: "firefox",
    executablePath: program("firefox-esr"),
    extraPrefsFirefox: { "browser.download.folderList": 2, "browser.download.dir": downloads },
  }),
  Chromium: (downloads) => ({
    executablePath: program("chromium"),
    args: ["--no-sandbox"],
    downloadBehavior: { policy: "allow", downloadPath: downloads },
  }),
};

for (const [name, options] of Object.entries(BROWSERS)) {
  test(`a cohort is uploaded, phased, downloaded and browsed in ${name}, behind nginx`, async (t) => {
    const server = await serve(t, { scope: "write", flags: ["--allowed-hosts", HOST] });
    const url = await startNginx(t, server);
    const downloads = join(server.folder, "downloads");
    mkdirSync(downloads);
    const browser = await puppeteer.launch({ acceptInsecureCerts: true, timeout: PATIENCE_MS, ...options(downloads) });
    t.after(() => browser.close());
    const [page] = await browser.pages();
    const faults = [];
    page.setDefaultTimeout(PATIENCE_MS);
    page.on("pageerror", (error) => faults.push(error.message));
    const see = (text) => page.waitForFunction((wanted) => document.body.innerText.includes(wanted), {}, text);
    const press = async (label) => {
      const control = await page.waitForSelector(`::-p-xpath(//*[self::a or self::button][.="${label}"])`);
      await control.click();
    };

    await page.goto(url);
    await (await page.waitForSelector("[type=password]")).type(server.token);
    await press("Sign in");
    // It is larger than the body that nginx takes by default.
    const padding = `##note=${"x".repeat(1000)}\n`.repeat(1100);
    writeFileSync(join(server.folder, "study.vcf"), cohortSlice(100, 20).replace("#CHROM", `${padding}#CHROM`));
    await (await page.waitForSelector("[type=file]")).uploadFile(join(server.folder, "study.vcf"));
    await press("Upload");
    await press("Phase it");
    await see(`--server ${url}`);
    await see("~");
    await press("Start the job");
    await see("Confidently phased");

    await press("Download VCF");
    const result = join(downloads, "study-phased.vcf.gz");
    await until(() => existsSync(result) && statSync(result).size > 0);
    const exported = records(server.run("export", "study-phased", "-o", "-"));
    assert.deepEqual(records(gunzipSync(readFileSync(result)).toString()), exported);

    await press("See haplotypes");
    await see("The 40 haplotypes");
    assert.deepEqual(faults, []);
  });
}
