// The plots of a job's report. Each gives nothing if the job has nothing to show in it.

import { fill, h, select, svg, table } from "../lib/dom.js";
import { count, percent, plural, short, shortPercent } from "../lib/format.js";
import { box, extremes, legend, line, meter, plot } from "../lib/plot.js";

const HISTOGRAM_BINS = 30;

/** More lines than this are drawn faintly, and without their points. */
const FEW_CHUNKS = 4;

/** @type {Record<string, string>} */
export const FATES = {
  same: "As in the panel",
  padded: "Other padding",
  regrouped: "Split or joined",
  mnp: "MNP in one file",
  partly_matched: "Part of an MNP",
  swapped: "REF and ALT swapped",
  flipped: "Other strand",
  flipped_and_swapped: "Other strand, and swapped",
  strand_unknown: "Strand unknown",
  other_alleles: "Other alleles",
  repeated: "Repeated",
  absent: "Not in the panel",
  not_lifted: "Not lifted over",
  without_alt: "No ALT allele",
};

/**
 * @param {string} title
 * @param {string} reading What to look for.
 * @param {Child[]} children
 */
export function figure(title, reading, ...children) {
  return h("figure", { class: "card" }, h("figcaption", {}, h("h2", {}, title), h("p", {}, reading)), children);
}

/** @param {JobReport} report */
export function callRates({ samples, findings: found = [] }) {
  /** @type {Map<string, Set<string>>} */
  const codes = new Map();
  for (const finding of found.filter(({ severity }) => severity !== "note")) {
    for (const name of finding.samples) codes.set(name, (codes.get(name) ?? new Set()).add(finding.code));
  }
  const points = samples.flatMap(({ name, call_rate: callRate, heterozygosity }) =>
    callRate === undefined || heterozygosity === undefined ? [] : [{ name, callRate, heterozygosity }],
  );
  if (points.length < 2) return null;
  const [lowestRate, highestRate] = padded(points.map((point) => point.callRate));
  const format = (/** @type {number} */ share) => `${short(100 * share, 4)}%`;
  /** @type {(x: (value: number) => number, y: (value: number) => number, flagged: boolean) => Child} */
  const series = (x, y, flagged) => {
    // Of the samples that fall on one pixel only one is drawn, so that a biobank's page stays quick.
    const byPixel = new Map(
      points
        .filter(({ name }) => codes.has(name) === flagged)
        .map((point) => [`${Math.round(x(point.callRate))} ${Math.round(y(point.heterozygosity))}`, point]),
    );
    const dots = [...byPixel.values()].map(({ name, callRate, heterozygosity }) => {
      const measures = [`${percent(callRate, 2)} called`, `${percent(heterozygosity, 2)} heterozygous`];
      const tip = `${name}: ${[...measures, ...(codes.get(name) ?? [])].join(", ")}`;
      return svg("circle", { cx: x(callRate), cy: y(heterozygosity), r: flagged ? 4 : 2.5 }, svg("title", {}, tip));
    });
    return svg("g", { class: flagged ? "dots flagged" : "dots" }, dots);
  };
  return figure(
    "Call rate against heterozygosity",
    "A failed sample lies to the left, a contaminated one above the rest, and an inbred or pseudo-haploid one below.",
    plot(
      "Each sample's share of heterozygous calls against its call rate",
      { range: [lowestRate, Math.min(highestRate, 1)], label: "Call rate", format },
      { range: padded(points.map((point) => point.heterozygosity)), label: "Heterozygosity", format },
      (x, y) => [series(x, y, false), series(x, y, true)],
    ),
    legend([
      ["first", "No warning"],
      ["second", "Named in a warning"],
    ]),
  );
}

/**
 * A range a little wider than some shares, even if they are all alike.
 * @param {number[]} shares
 * @returns {[number, number]}
 */
function padded(shares) {
  const [least, most] = extremes(shares);
  const margin = Math.max(0.05 * (most - least), 0.002);
  return [Math.max(0, least - margin), most + margin];
}

/** @param {JobReport} report */
export function convergence({ chunks }) {
  const iterated = chunks.filter((chunk) => chunk.changed.length > 1);
  if (iterated.length === 0) return null;
  const [, steps] = extremes(iterated.map((chunk) => chunk.changed.length));
  const [, highest] = extremes(iterated.flatMap((chunk) => chunk.changed));
  const few = iterated.length <= FEW_CHUNKS;
  return figure(
    "Convergence",
    "It should fall, perhaps step up once burn-in ends, and level off. If it is still falling at the end, choose a more accurate preset.",
    plot(
      "The share of phase that changed in each iteration, with a line for each chunk",
      { range: [1, steps], label: "Iteration", whole: true },
      { range: [0, 1.1 * highest || 0.01], label: "Phase changed", format: shortPercent },
      (x, y) =>
        iterated.map(({ region, changed }) =>
          line(
            changed.map((share, step) => [
              x(step + 1),
              y(share),
              `${region}, iteration ${step + 1}: ${percent(share, 2)}`,
            ]),
            few ? "first" : "first faint",
            few,
          ),
        ),
    ),
  );
}

/**
 * @param {JobReport} report
 * @param {((region: string) => void) | undefined} open Shows a region's haplotypes.
 */
export function alongChromosome({ confidence: tracks }, open) {
  if (tracks.length === 0) return null;
  const holder = h("div", { class: open && "clickable" });
  const show = (/** @type {Track} */ { chrom, bins }) => {
    const shares = bins.map((bin) => bin.doubtful / bin.heterozygotes);
    const [, widest] = extremes(bins.map((bin) => bin.end - bin.start));
    /** @type {(x: (value: number) => number, y: (value: number) => number) => Child} */
    const marks = (x, y) =>
      bins.map(({ start, end, heterozygotes }, index) => {
        const place = `${chrom}:${count(start)}-${count(end)}`;
        const tip = `${place}: ${percent(shares[index])} of ${plural(heterozygotes, "heterozygote")}`;
        const right = Math.min(bins[index + 1]?.start ?? end, start + 2 * widest);
        const bar = box([x(start), x(right)], [y(0), y(shares[index])], tip);
        bar.addEventListener("click", () => open?.(`${chrom}:${Math.max(1, start - 2 * widest)}-${end + 2 * widest}`));
        return bar;
      });
    const chart = plot(
      `The share of doubtful heterozygotes along chromosome ${chrom}`,
      {
        range: [bins[0].start, bins[bins.length - 1].end],
        label: `Position on ${chrom} (Mb)`,
        format: (position) => short(position / 1e6, 7),
      },
      { range: [0, 1.1 * extremes(shares)[1] || 0.01], label: "Doubtful", format: shortPercent },
      marks,
    );
    fill(holder, chart);
  };
  show(tracks[0]);
  const choice = select(
    { "aria-label": "Chromosome", onchange: () => show(tracks[choice.selectedIndex]) },
    tracks.map(({ chrom }) => [chrom, `Chromosome ${chrom}`]),
    tracks[0].chrom,
  );
  return figure(
    "Confidence along the chromosome",
    `Heterozygotes whose phase has a probability below 0.9. Peaks are usual at hotspots and gaps.${open ? " Click one to see it." : ""}`,
    tracks.length > 1 && choice,
    holder,
  );
}

/** @param {JobReport} report */
export function bySample({ samples }) {
  const values = samples.flatMap((sample) => sample.confidence ?? []);
  if (values.length < 2) return null;
  const [least, most] = extremes(values);
  const width = Math.max(most - least, 0.001) / HISTOGRAM_BINS;
  const low = most - width * HISTOGRAM_BINS;
  const counts = new Array(HISTOGRAM_BINS).fill(0);
  for (const value of values) counts[Math.max(0, Math.min(HISTOGRAM_BINS - 1, Math.floor((value - low) / width)))] += 1;
  return figure(
    "Confidence by sample",
    "A sample far to the left may be poorly typed, or have few relatives in the cohort and the panel.",
    plot(
      "A histogram of the samples' mean phase confidence",
      {
        range: [low, most],
        label: "Mean probability that the phase is right",
        format: (probability) => short(probability, 4),
      },
      { range: [0, 1.1 * extremes(counts)[1]], label: "Samples", whole: true, format: count },
      (x, y) =>
        counts.map((samples, bin) => {
          const from = low + bin * width;
          const to = low + (bin + 1) * width;
          const tip = `${plural(samples, "sample")} from ${short(from, 4)} to ${short(to, 4)}`;
          return box([x(from) + 0.5, x(to) - 0.5], [y(0), y(samples)], tip);
        }),
    ),
  );
}

/** @param {JobReport} report */
export function byFrequency({ imputation }) {
  const bins = imputation?.bins ?? [];
  if (!bins.some((bin) => bin.mean_r2 !== null)) return null;
  const edges = [bins[0].maf_from, ...bins.map((bin) => bin.maf_to)];
  return figure(
    "R² by frequency",
    "How well the written dosages are expected to follow the truth, where R² is above 0. Rarer variants impute less well, unless the panel is large.",
    plot(
      "Mean R squared by the panel's minor allele frequency",
      {
        range: [0, bins.length],
        label: "Minor allele frequency in the panel (%)",
        ticks: edges.map((_, edge) => edge),
        format: (edge) => short(100 * edges[edge]),
      },
      { range: [0, 1], label: "Mean R²" },
      (x, y) => {
        /** @type {(mean: "mean_r2" | "mean_er2", size: "varying" | "scored") => [number, number, string][]} */
        const points = (mean, size) =>
          bins.flatMap(({ [mean]: value, [size]: variants }, bin) =>
            value === null ? [] : [[x(bin + 0.5), y(value), `${value.toFixed(3)} over ${plural(variants, "allele")}`]],
          );
        return [line(points("mean_er2", "scored"), "second"), line(points("mean_r2", "varying"))];
      },
    ),
    legend([
      ["first", "Imputed, as estimated"],
      ["second", "Typed, as found by hiding them"],
    ]),
  );
}

/** @param {JobReport} report */
export function againstPanel({ matching }) {
  if (!matching?.frequencies) return null;
  const { grid, correlation } = matching.frequencies;
  const [, most] = extremes(grid.flat());
  const step = 1 / grid.length;
  /** @type {[number, number]} */
  const range = [0, 1];
  return figure(
    "Study against panel frequency",
    `Markers should lie near the diagonal; a stronger colour is more.${correlation === null ? "" : ` The correlation is ${correlation.toFixed(3)}.`}`,
    plot(
      "The ALT frequency of each matched marker in the study against that in the panel",
      { range, label: "ALT frequency in the panel" },
      { range, label: "In the study" },
      (x, y) => [
        grid.map((row, study) =>
          row.map((markers, panel) => {
            const left = panel * step;
            const low = study * step;
            const depth = 0.15 + (0.85 * Math.log1p(markers)) / Math.log1p(most);
            return (
              markers > 0 && box([x(left), x(left + step)], [y(low), y(low + step)], plural(markers, "marker"), depth)
            );
          }),
        ),
        svg("line", { class: "guide", x1: x(0), y1: y(0), x2: x(1), y2: y(1) }),
      ],
    ),
  );
}

/** @param {JobReport} report */
export function markerFates({ matching }) {
  if (!matching?.markers) return null;
  const withoutAlt = matching.without_alt ?? 0;
  const all = matching.markers + withoutAlt;
  const rows = Object.entries({ ...matching.counts, without_alt: withoutAlt })
    .filter(([, markers]) => markers > 0)
    .sort(([, a], [, b]) => b - a);
  return figure(
    "Matching and repairs",
    `${count(matching.matched)} of the study's ${plural(all, "marker")} were matched to the panel. Each ALT allele is a marker.`,
    table(
      ["*Found", "#Markers", "~Share"],
      rows.map(([fate, markers]) => [FATES[fate] ?? fate, count(markers), meter(markers / all)]),
    ),
  );
}
