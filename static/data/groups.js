// Sorts dropped files into datasets by their names. The user may correct each kind, and the server goes by content.

/** @typedef {{file: File, folder: string}} DroppedFile */
/** @typedef {{files: File[], kind: string, stem: string}} Group */

const INDEX = /\.(tbi|csi|bgi|bai|crai|fai|gzi|md5|log|nosex)$/i;
const CHROMOSOME = /[._-]?chr(\d+|X|Y|MT?)(?![a-z0-9])/i;

/** The files that hold a set's genotypes, with those that describe them. */
const SETS = {
  bed: ["bim", "fam"],
  pgen: ["pvar", "psam", "bim", "fam"],
  ped: ["map"],
  haps: ["sample", "samples"],
  hap: ["legend", "sample", "samples"],
};

/** @type {[RegExp, string][]} The first that fits a name counts. */
const GUESSES = [
  [/\.(bam|cram)$/, "reads"],
  [/\.(fa|fasta|fna)$/, "genome"],
  [/\.chain$/, "chain"],
  [/\.(gff3?|gtf|bed)$/, "genes"],
  [/\.(list|keep)$|(^|[._-])(samples|variants|exclude|keep)\.(txt|tsv|csv)$/, "list"],
  [/\.(fam|ped)$|^(pedigree|trios).*\.(txt|tsv|csv)$/, "pedigree"],
  [/(panel|reference).*\.(vcf|bcf)$/, "panel"],
  [/\.(vcf|bcf)$/, "cohort"],
  [/(^|[._-])g?maps?([._-]|$)/, "map"],
];

/** @param {File} file */
function parts(file) {
  const plain = file.name.replace(/\.(gz|bgz|zst)$/i, "");
  const [, stem, ending] = /^(.*?)(?:\.([^.]*))?$/s.exec(plain) ?? [];
  return { plain: plain.toLowerCase(), stem, ending: ending?.toLowerCase() };
}

/**
 * A PLINK or Oxford set is one dataset, as are all reads, and files that differ only in their chromosome.
 * Only reads are gathered across folders.
 * @param {DroppedFile[]} dropped
 * @returns {Group[]}
 */
export function groups(dropped) {
  const files = dropped
    .filter(({ file }) => !INDEX.test(file.name))
    .map((found) => ({ ...found, ...parts(found.file) }));
  /** @type {Map<string, Group>} */
  const groupsByKey = new Map();
  for (const { file, folder, plain, stem, ending } of files) {
    const endings = files
      .filter((other) => other.stem === stem && other.folder === folder)
      .map((other) => other.ending);
    const set = Object.entries(SETS).find(
      ([leader, companions]) =>
        [leader, ...companions].includes(ending) &&
        endings.includes(leader) &&
        companions.some((companion) => endings.includes(companion)),
    );
    const kind = set ? "cohort" : (GUESSES.find(([pattern]) => pattern.test(plain))?.[1] ?? "cohort");
    const shared = ["cohort", "panel", "map"].includes(kind) ? stem.replace(CHROMOSOME, "") : stem;
    const key = kind === "reads" ? kind : `${kind} ${folder}/${shared} ${set?.[0] ?? ending}`;
    const group = groupsByKey.get(key) ?? { files: [], kind, stem };
    if (group.stem !== stem) group.stem = kind === "reads" ? kind : shared || folder.split("/").at(-1) || kind;
    group.files.push(file);
    groupsByKey.set(key, group);
  }
  return [...groupsByKey.values()];
}
