// All of the dashboard's downloads. The browser saves them itself, so that they may be of any size.

import { checkAvailable, menu, secret, session } from "./api.js";
import { tellFailure } from "./dialog.js";
import { button } from "./widgets.js";

/** The browser sends no header with a download, so the token goes in this cookie, for one path. */
const COOKIE = "haploom_download";

/** Seconds for which such a cookie is good. */
const COOKIE_SECONDS = 30;

/** The key under which the tab remembers the paths that have had a cookie. A script cannot list those cookies. */
const COOKIE_PATHS = "haploom-download-paths";

/** @returns {string[]} */
function cookiePaths() {
  return JSON.parse(sessionStorage.getItem(COOKIE_PATHS) ?? "[]");
}

/**
 * @param {string} path
 * @param {string} value
 * @param {number} seconds
 */
function setCookie(path, value, seconds) {
  const secure = location.protocol === "https:" ? "; Secure" : "";
  document.cookie = `${COOKIE}=${value}; Path=${path}; Max-Age=${seconds}; SameSite=Strict${secure}`;
  // Chromium stores a cookie in the background, and a download could leave without it. Reading waits until it is there.
  void document.cookie;
}

addEventListener("signedout", () => {
  for (const path of cookiePaths()) setCookie(path, "", 0);
  sessionStorage.removeItem(COOKIE_PATHS);
});

/**
 * @param {string} path
 * @param {string} name
 */
function save(path, name) {
  const token = secret();
  if (token) {
    const { pathname } = new URL(path, location.href);
    sessionStorage.setItem(COOKIE_PATHS, JSON.stringify([...new Set([...cookiePaths(), pathname])]));
    setCookie(pathname, token, COOKIE_SECONDS);
  }
  Object.assign(document.createElement("a"), { href: path, download: name }).click();
}

/**
 * Saves a reply, or several that belong together. The browser would keep a refusal to itself, so each is tried first.
 * @param {string | string[]} wanted
 * @param {string} name The file's name, if the server gives none.
 */
export async function download(wanted, name = "") {
  const paths = [wanted].flat();
  const { caller } = session;
  try {
    await Promise.all(paths.map(checkAvailable));
  } catch (error) {
    if (session.caller === caller) await tellFailure("The download failed", error);
    return;
  }
  // The user may have signed out in the meantime.
  if (session.caller === caller) for (const path of paths) save(path, name);
}

/**
 * A button for each format that genotypes can be saved in.
 * @param {(ending: string) => string} pathOfFile
 * @param {string} lead A word before the first label, with which the buttons read as one phrase.
 */
export function formatButtons(pathOfFile, lead = "") {
  return menu.formats.map(({ label, endings }, index) => {
    const saver = button(index === 0 ? lead + label : label, () => download(endings.map(pathOfFile)));
    saver.title = `Saves ${endings.map((ending) => `.${ending}`).join(", ")}`;
    return saver;
  });
}
