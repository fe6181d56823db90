// Lists, makes, rotates and revokes tokens.

import { NAME } from "../data/catalogue.js";
import { all, post, remove, session, signIn, url } from "../lib/api.js";
import { confirmed } from "../lib/dialog.js";
import { card, fill, h, notice, select, table } from "../lib/dom.js";
import { moment } from "../lib/format.js";
import { snippet } from "../lib/terminal.js";
import { actionButton, attempt, badge, field, onSubmit } from "../lib/widgets.js";

const DEFAULT_PROJECT = "default";

/** @type {[string, string][]} */
const SCOPES = [
  ["read", "Read: look and download"],
  ["write", "Write: also upload and run jobs"],
  ["admin", "Admin: also share, and make tokens"],
];

/** @type {[string, string][]} */
const LIFETIMES = [
  ["", "Never"],
  ["7d", "In a week"],
  ["90d", "In 90 days"],
  ["365d", "In a year"],
];

/** @param {AccessToken} token */
function isInHand({ name, project }) {
  return name === session.caller?.token && project === (session.caller.project ?? DEFAULT_PROJECT);
}

/** @param {AbortSignal} signal */
export async function tokensView(signal) {
  const list = h("div", { class: "stack" });
  const outcome = h("div", { class: "stack", "aria-live": "polite" });

  /** @param {AccessToken & {token: string}} issued */
  async function hand(issued) {
    const title = `The secret of ${issued.name}. Copy it now, since it cannot be shown again.`;
    fill(outcome, notice("info", snippet(title, issued.token)));
    // The first token closes the server to those without one, and a rotated secret soon stops working.
    if (!session.caller?.token || isInHand(issued)) await signIn(issued.token);
    await refresh();
  }

  /** @param {AccessToken} token */
  function actions(token) {
    const { name, project } = token;
    const rotate = async () => {
      const consequence = "It gets a new secret. The old one goes on working for a day.";
      if (!(await confirmed(`Rotate ${name}?`, consequence, "Rotate"))) return;
      await hand(await post(url(`v1/tokens/${name}/rotate`, { project })));
    };
    const revoke = async () => {
      const consequence = `It stops working at once${isInHand(token) ? ", and you are signed out" : ""}.`;
      if (!(await confirmed(`Revoke ${name}?`, consequence, "Revoke"))) return;
      await remove(url(`v1/tokens/${name}`, { project }));
      await refresh();
    };
    const buttons = [
      actionButton("Rotate", outcome, rotate, "small"),
      actionButton("Revoke", outcome, revoke, "small danger"),
    ];
    for (const control of buttons) control.name = `${control.textContent} ${project} ${name}`;
    return h("div", { class: "row actions" }, buttons);
  }

  async function refresh() {
    /** @type {AccessToken[]} */
    const tokens = await all("v1/tokens", signal);
    const rows = tokens.map((token) => [
      [
        h("strong", {}, token.name),
        isInHand(token) && [" ", badge("Yours", "info")],
        token.project !== DEFAULT_PROJECT && h("p", { class: "hint" }, token.project),
      ],
      token.scope,
      moment(token.created),
      token.expires ? moment(token.expires) : "Never",
      actions(token),
    ]);
    fill(
      list,
      rows.length > 0
        ? table(["*Token", "Scope", "~Made", "~Expires", "#Actions"], rows)
        : h(
            "p",
            {},
            "This server asks for no token. Once you make one it always will, so the first is an admin's, for you.",
          ),
      tokenForm(outcome, hand),
    );
  }

  await refresh();
  return card("Tokens", list, outcome);
}

/**
 * @param {HTMLElement} problem
 * @param {(issued: AccessToken & {token: string}) => Promise<void>} hand
 */
function tokenForm(problem, hand) {
  const isFirst = !session.caller?.token;
  const text = { spellcheck: "false", autocomplete: "off", ...NAME };
  const name = h("input", { name: "name", required: true, ...text });
  const scope = select({ name: "scope" }, isFirst ? SCOPES.slice(-1) : SCOPES, "read");
  const expires = select({ name: "expires" }, LIFETIMES, "");
  const project = h("input", { name: "project", placeholder: DEFAULT_PROJECT, ...text });
  async function create() {
    const consequence = "From then on, every page, command and script needs a token. This cannot be undone.";
    if (isFirst && !(await confirmed("Close the server?", consequence, "Make the token", "Not now"))) return;
    const optional = { expires: expires.value || undefined, project: project.value || undefined };
    await hand(await post("v1/tokens", JSON.stringify({ name: name.value, scope: scope.value, ...optional })));
  }
  return h(
    "form",
    { class: "row low", "aria-label": "New token", onsubmit: onSubmit(() => attempt(problem, create)) },
    field("Name", name),
    field("Scope", scope),
    field("Expires", expires),
    !isFirst && !session.caller?.project && field("Project", project),
    h("button", { class: "primary" }, "Make a token"),
  );
}
