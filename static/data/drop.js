// Takes the files and folders that are dropped on the window, or chosen.

import { fill, h } from "../lib/dom.js";
import { attempt, button } from "../lib/widgets.js";

/** @typedef {import("./groups.js").DroppedFile} DroppedFile */

/**
 * The files of an entry, with those of all folders in it. Hidden ones in a folder are left out.
 * @param {FileSystemEntry} entry
 * @param {string} folder
 * @returns {Promise<DroppedFile[]>}
 */
async function filesOf(entry, folder) {
  if (entry.isFile) {
    const fileEntry = /** @type {FileSystemFileEntry} */ (entry);
    return [{ file: await new Promise((resolve, reject) => fileEntry.file(resolve, reject)), folder }];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const files = [];
  // The reader gives a hundred entries at a time, and then none.
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const entries = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (entries.length === 0) return files;
    const visible = entries.filter(({ name }) => !name.startsWith("."));
    files.push(...(await Promise.all(visible.map((inner) => filesOf(inner, entry.fullPath)))).flat());
  }
}

/**
 * It must be called during the drop, after which the transfer is empty.
 * @param {DataTransfer} transfer
 */
async function droppedFiles(transfer) {
  const pending = [...transfer.items].map((item) => {
    const entry = item.webkitGetAsEntry();
    const file = item.getAsFile();
    return entry?.isDirectory ? filesOf(entry, "") : file ? [{ file, folder: "" }] : [];
  });
  const files = (await Promise.all(pending)).flat();
  return files.sort((a, b) => a.file.name.localeCompare(b.file.name, "en", { numeric: true }));
}

/**
 * The whole window takes a drop.
 * @param {(files: DroppedFile[]) => void} take
 * @param {AbortSignal} signal
 */
export function dropZone(take, signal) {
  const problem = h("div", { class: "stack" });
  const dragging = (/** @type {boolean} */ isDragging) => document.body.classList.toggle("dragging", isDragging);
  const give = (/** @type {DroppedFile[] | Promise<DroppedFile[]>} */ files) => {
    fill(problem);
    attempt(problem, async () => take(await files));
  };
  const onchange = () => {
    give([...(picker.files ?? [])].map((file) => ({ file, folder: "" })));
    picker.value = "";
  };
  const ondrop = (/** @type {DragEvent} */ { dataTransfer }) => {
    dragging(false);
    if (dataTransfer?.types.includes("Files")) give(droppedFiles(dataTransfer));
  };
  /** @type {HTMLInputElement} */
  const picker = h("input", { type: "file", multiple: true, hidden: true, onchange });
  addEventListener("dragover", () => dragging(true), { signal });
  addEventListener("dragleave", () => dragging(false), { signal });
  addEventListener("drop", ondrop, { signal });
  const zone = h(
    "section",
    { class: "card empty drop" },
    h("h2", {}, "Drop files here, or a folder"),
    h(
      "p",
      { class: "hint" },
      "VCF, BCF, PLINK, 23andMe and the like; genetic maps, pedigrees, genes, lists, BAM and CRAM",
    ),
    button("Choose files", () => picker.click()),
    picker,
  );
  return [zone, problem];
}
