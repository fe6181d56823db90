// The page for admins: the disk that is in use, and the tokens.

import { get, isAdmin, session } from "../lib/api.js";
import { card, facts, table } from "../lib/dom.js";
import { bytes, count } from "../lib/format.js";
import { empty, heading } from "../lib/widgets.js";
import { tokensView } from "./tokens.js";

/** @param {Visit} visit */
export async function adminPage({ signal }) {
  const { project } = session.caller ?? {};
  const title = heading("Admin", project ? `The project ${project}` : "The whole server");
  if (!isAdmin()) return [title, empty("This page is for admins", "It needs a token of the scope “admin”.")];
  const [usage, tokens] = await Promise.all([get("v1/usage", signal), tokensView(signal)]);
  return [title, usageView(usage), tokens];
}

/** @param {DiskUsage} usage */
function usageView({ projects, store }) {
  const rows = projects.map((usage) => [
    usage.project,
    count(usage.datasets),
    count(usage.jobs),
    ...[usage.dataset_bytes, usage.checkpoint_bytes, usage.report_bytes, usage.bytes].map(bytes),
  ]);
  return card(
    "Disk",
    table(["*Project", "#Datasets", "#Jobs", "~#Data", "~#Checkpoints", "~#Reports", "#In all"], rows),
    store &&
      facts([
        ["The store's files", bytes(store.bytes)],
        ["Its log", bytes(store.log_bytes)],
        ["Free pages", bytes(store.free_bytes)],
        ["Indexes and the rest", bytes(store.other_bytes)],
      ]),
  );
}
