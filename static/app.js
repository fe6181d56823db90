// Shows the page that the URL names, or the form to sign in.

import { adminPage } from "./admin/page.js";
import { browserPage, choicePage } from "./browser/page.js";
import { datasetPage } from "./data/dataset.js";
import { dataPage } from "./data/list.js";
import { formPage } from "./jobs/form.js";
import { jobPage } from "./jobs/job.js";
import { jobsPage } from "./jobs/list.js";
import { identify, isAdmin, session, signIn, signOut } from "./lib/api.js";
import { closeDialogs } from "./lib/dialog.js";
import { fill, h } from "./lib/dom.js";
import { keepFocus } from "./lib/focus.js";
import { attempt, button, failure, field, heading, isAbort, linkButton, onSubmit } from "./lib/widgets.js";

/** @type {[RegExp, (visit: Visit) => Promise<Child>][]} */
const ROUTES = [
  [/^data$/, dataPage],
  [/^data\/(\w[\w.-]*)$/, datasetPage],
  [/^jobs$/, jobsPage],
  [/^jobs\/new$/, formPage],
  [/^jobs\/(\d+)$/, jobPage],
  [/^browse$/, choicePage],
  [/^browse\/(\w[\w.-]*)$/, browserPage],
  [/^admin$/, adminPage],
];

const main = /** @type {HTMLElement} */ (document.querySelector("main"));
const account = /** @type {HTMLElement} */ (document.getElementById("account"));
const adminLink = /** @type {HTMLElement} */ (document.querySelector('nav [href="#/admin"]'));
let visit = new AbortController();

/** @param {boolean} isMove Whether the user has come from another page, so that the focus must go to this one. */
async function show(isMove) {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const [path, query] = (location.hash.replace(/^#\/?/, "") || "data").split(/\?(.*)/s);
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#/${path.split("/")[0]}` ? "page" : null;
  }
  // Nothing more can be done on the page that is being left.
  closeDialogs();
  main.inert = true;
  main.ariaBusy = "true";
  const content = await open(path, new URLSearchParams(query), signal).catch((error) => {
    const actions = [button("Try again", () => show(true)), linkButton("Go to the data", "#/data")];
    return (
      !isAbort(error) && [
        heading("This page cannot be shown", null),
        failure(error),
        h("div", { class: "row" }, actions),
      ]
    );
  });
  if (signal.aborted) return;
  showAccount();
  fill(main, content);
  main.inert = false;
  main.ariaBusy = "false";
  document.title = `${main.querySelector("h1")?.firstChild?.textContent} · haploom`;
  if (!session.caller) main.querySelector("input")?.focus();
  else if (isMove) main.focus({ preventScroll: true });
  if (isMove) scrollTo(0, 0);
}

function showAccount() {
  const { token, scope, project } = session.caller ?? {};
  const words = h("span", { class: "hint" }, project && `${project} · `, `${token} (${scope})`);
  fill(account, token ? [words, button("Sign out", signOut, "small")] : null);
  adminLink.hidden = !isAdmin();
}

/**
 * @param {string} path
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 */
async function open(path, query, signal) {
  await identify();
  if (!session.caller) return signInForm();
  for (const [pattern, page] of ROUTES) {
    const match = pattern.exec(path);
    if (match) return page({ name: match[1], query, signal });
  }
  throw new Error("The dashboard has no page at this address.");
}

function signInForm() {
  const token = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const problem = h("div", { class: "stack" });
  const enter = () => signIn(token.value.trim()).then(() => show(true));
  const onsubmit = onSubmit(() => attempt(problem, enter));
  return h(
    "form",
    { class: "card narrow", onsubmit },
    h("h1", {}, "Sign in"),
    field(
      "Token",
      token,
      "Whoever runs this server can make you one, with “haploom token create”. It is kept until you close this tab.",
    ),
    problem,
    h("button", { class: "primary" }, "Sign in"),
  );
}

addEventListener("hashchange", () => show(true));
addEventListener("signedout", () => show(true));
addEventListener("signedin", showAccount);
// A file that is dropped on any other page than Data would replace the dashboard.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => {
    if (/** @type {DragEvent} */ (event).dataTransfer?.types.includes("Files")) event.preventDefault();
  });
}
keepFocus(main);
show(false);
