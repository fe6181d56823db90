// What a user does on a page, by the words that it shows.

import { join } from "node:path";

export const file = (name, text) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) });
export const press = (page, name) => page.getByRole("button", { name, exact: true }).first().click();
export const follow = (page, name) => page.getByRole("link", { name, exact: true }).first().click();
export const see = (page, text) => page.getByText(text).first().waitFor();
export const answer = (page, name) => press(page.getByRole("dialog"), name);
export const focused = (page) => page.evaluate(() => document.activeElement.innerText);
export const parameter = (page, name) => new URLSearchParams(page.url().split("?")[1]).get(name);

export async function type(page, label, text) {
  await page.getByLabel(label, { exact: true }).fill(text);
  await page.keyboard.press("Enter");
}

/** Clicks a button, and gives the path of the file that it saves. */
export async function saved(page, label, folder) {
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name: label, exact: true }).click(),
  ]);
  const path = join(folder, download.suggestedFilename());
  await download.saveAs(path);
  return path;
}

/** Waits until the haplotype browser shows all that its URL says. */
export async function settled(page) {
  await page.locator('.answer[aria-busy="false"]').waitFor();
  await page.evaluate(() => new Promise(requestAnimationFrame));
}
