// Requests to the server, with the token. Paths are relative, so that a proxy may put the server anywhere.

/** The token lasts as long as the tab. */
const TOKEN = "haploom-token";

/** @type {{caller: Caller | null}} */
export const session = { caller: null };

/** What the server has to offer. It is filled in before any page is shown. */
export const menu = /** @type {Menu} */ ({});

export function canWrite() {
  return session.caller?.scope !== "read";
}

export function isAdmin() {
  return session.caller?.scope === "admin";
}

/** The token in hand, if there is one. */
export function secret() {
  return sessionStorage.getItem(TOKEN);
}

/** @returns {Record<string, string>} */
function authorization(token = secret()) {
  return token ? { Authorization: `Bearer ${token}` } : {};
}

/** Learns what the token in hand may do and what the server offers, unless that is known. */
export async function identify() {
  session.caller ??= await get("ui/caller");
  if (session.caller && !menu.jobs) Object.assign(menu, await get("ui/menu"));
}

/** @param {string} token */
export async function signIn(token) {
  const plain = /^[!-~]+$/.test(token);
  const caller = plain ? await (await send("ui/caller", { headers: authorization(token) })).json() : null;
  if (!caller) throw new Error("That is not one of this server's tokens, or it has been revoked.");
  sessionStorage.setItem(TOKEN, token);
  session.caller = caller;
  dispatchEvent(new Event("signedin"));
}

export function signOut() {
  sessionStorage.removeItem(TOKEN);
  session.caller = null;
  dispatchEvent(new Event("signedout"));
}

/** The server's refusal, or with status 0 its absence. */
export class Refusal extends Error {
  /** @param {number} status */
  constructor(status, body = "") {
    super(status ? `The server answered with status ${status}.` : "The server cannot be reached. Is it running?");
    this.status = status;
    try {
      this.message = JSON.parse(body).detail ?? this.message;
    } catch {
      // A proxy's own error page says nothing of use.
    }
  }
}

/**
 * @param {number} status
 * @param {string} [body]
 */
function refused(status, body) {
  if (status === 401) signOut();
  return new Refusal(status, body);
}

/**
 * @param {string} path
 * @param {RequestInit} options
 */
async function send(path, options) {
  const response = await fetch(path, { ...options, headers: { ...authorization(), ...options.headers } }).catch(
    (error) => {
      throw options.signal?.aborted ? error : refused(0);
    },
  );
  if (!response.ok) throw refused(response.status, await response.text());
  return response;
}

/**
 * @param {string} path
 * @param {Record<string, string | number | undefined>} parameters Those that are empty are left out.
 */
export function url(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined && value !== "");
  return given.length > 0 ? `${path}?${new URLSearchParams(given.map(([key, value]) => [key, String(value)]))}` : path;
}

/** @param {string} path */
export function absolute(path) {
  return new URL(path, location.href).href;
}

/**
 * @param {string} path
 * @param {AbortSignal} [signal]
 */
export async function get(path, signal) {
  const text = await (await send(path, { signal })).text();
  // A seed of so many digits would be rounded as a number.
  return JSON.parse(text.replace(/([{,]\s*"seed":\s*)(\d{16,})/g, '$1"$2"'));
}

/**
 * @param {string} path
 * @param {string} [json]
 * @param {AbortSignal} [signal]
 */
export async function post(path, json, signal) {
  const headers = { "Content-Type": "application/json" };
  return (await send(path, { method: "POST", headers, body: json, signal })).json();
}

/**
 * @param {string} path
 * @param {object} change
 * @param {string} tag That of the version which the user has seen. Any other is left alone.
 */
export async function patch(path, change, tag) {
  const headers = { "Content-Type": "application/json", "If-Match": tag };
  await send(path, { method: "PATCH", headers, body: JSON.stringify(change) });
}

/**
 * @param {string} path
 * @param {string} [tag] As for `patch`.
 */
export async function remove(path, tag) {
  await send(path, { method: "DELETE", headers: tag ? { "If-Match": tag } : {} });
}

/**
 * Fails unless the server begins to send the reply. HEAD would not say why, and costs a whole pass over a dataset.
 * @param {string} path
 */
export async function checkAvailable(path) {
  await (await send(path, {})).body?.cancel();
}

/**
 * Every page of a list.
 * @param {string} path
 * @param {AbortSignal} [signal]
 * @param {Record<string, string>} [filters]
 */
export async function all(path, signal, filters) {
  const items = [];
  for (let cursor = ""; cursor !== null;) {
    const page = await get(url(path, { ...filters, cursor }), signal);
    items.push(...page.items);
    cursor = page.next;
  }
  return items;
}

/**
 * Sends a file or a form. fetch cannot tell how much of it has gone.
 * @param {string} path
 * @param {File | FormData} body
 * @param {(share: number) => void} advance
 * @param {AbortSignal} signal
 * @returns {Promise<Dataset>}
 */
export function upload(path, body, advance, signal) {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open("POST", path);
    for (const [name, value] of Object.entries(authorization())) request.setRequestHeader(name, value);
    request.upload.onprogress = (event) => advance(event.loaded / (event.total || 1));
    request.onloadend = () => {
      if (request.status === 201) resolve(JSON.parse(request.responseText));
      else reject(signal.aborted ? signal.reason : refused(request.status, request.responseText));
    };
    signal.addEventListener("abort", () => request.abort());
    request.send(body);
  });
}
