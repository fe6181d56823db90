// Tests the parts of the haplotype browser that need no browser.

import assert from "node:assert/strict";
import { test } from "node:test";

import { columnEdges } from "../../static/browser/raster.js";
import { bandOf } from "../../static/browser/reading.js";
import { moved, parseRegion, readView, scrolled, writeView } from "../../static/browser/view.js";

test("a view is read back from its URL, and moves stay in bounds", () => {
  const chromosomes = ["1", "HLA-A*01:01"].map((name) => ({ name, first: 100, last: 900, variants: 9 }));
  assert.deepEqual(parseRegion(" chr1:1,000 - 2,000", chromosomes), {
    chromosome: "1",
    first: 1000,
    last: 2000,
    at: 1500,
  });
  assert.equal(parseRegion("HLA-A*01:01", chromosomes).last, 900);
  assert.throws(() => parseRegion("1:9-3", chromosomes), /ends before/);
  const view = {
    ...readView(new URLSearchParams(), chromosomes),
    samples: ["a,b", "c&d=+"],
    sample: "#?",
    from: 8,
    to: 40,
    maf: 0,
  };
  assert.deepEqual(readView(new URLSearchParams(writeView(view)), chromosomes), view);
  assert.deepEqual(moved(view, -5), { first: 1, last: 801, at: 500 });
  assert.deepEqual(
    [scrolled(view, 50, 9), scrolled(view, 50, 0, 2)],
    [
      { from: 18, to: 50 },
      { from: 0, to: Infinity },
    ],
  );
});

test("variants that are crowded, or share a position, each get pixels of their own", () => {
  const positions = [1, 100, 100, 100, 101, 102, 5000, 9999, 10_000, 10_000];
  const edges = columnEdges(positions, { first: 50, last: 10_000 }, 200);
  assert.equal(edges.length, positions.length);
  edges.forEach(({ left, right }, index) => {
    assert.ok((edges[index - 1]?.right ?? 0) <= left && left < right && right <= 200, JSON.stringify(edges));
  });
  assert.ok(edges[6].left < 100 && edges[6].right > 100);
});

test("a rank is looked for in the band that the server puts it in", () => {
  const picture = { from: 10, to: 17, bands: 3 };
  const bands = [9, 10, 11, 12, 13, 14, 15, 16, 17].map((rank) => bandOf(picture, rank));
  assert.deepEqual(bands, [0, 0, 0, 1, 1, 2, 2, 2, 2]);
});
