"""Asks haploom about the children, and compares the probabilities that it states with the truth."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cohort import Cohort, Gene, Indices, run

SURE = 0.99
LIKELY = 0.95

# The children are drawn again, with replacement, so many times for a standard error.
RESAMPLINGS = 1000

# Nothing but reads or parents can make a pair sure unless the panel has both alleles.
PAIR = np.dtype([("gene", "U16"), ("child", int), ("probability", float), ("is_right", bool), ("is_in_panel", bool)])
Pairs = NDArray[np.void]


@dataclass
class Trial:
    haploom: Path
    work: Path
    cohort: Cohort
    # So many children are asked about with one panel, which lacks the families of them all.
    children_per_panel: int
    together: bool
    job_first: bool
    variants_only: bool

    def pairs(self, genes: list[Gene], children: list[str]) -> Iterator[Pairs]:
        """Each chromosome's genes are one input, so that neighbouring genes are each other's flanks."""
        for chromosome in dict.fromkeys(gene.chromosome for gene in genes):
            neighbours = [gene for gene in genes if gene.chromosome == chromosome]
            rows = [f"{gene.chromosome}\t{gene.first - 1}\t{gene.last}\t{gene.name}\n" for gene in neighbours]
            (self.work / "genes.bed").write_text("".join(rows))
            sites = self.cohort.sites_in(neighbours)
            for start in range(0, len(children), self.children_per_panel):
                group = children[start : start + self.children_per_panel]
                self.cohort.write_panel(self.work / "panel.bcf", sites, self.cohort.unrelated_to(group))
                for patients in [group] if self.together else [[child] for child in group]:
                    yield self.judge(self.ask(sites, patients), sites)

    def ask(self, sites: Indices, patients: list[str]) -> str:
        if self.variants_only:
            sites = sites[self.cohort.haplotypes(sites, patients).any(axis=1)]
        study = self.work / "study.bcf"
        self.cohort.write_unphased(study, sites, patients)
        common: list[str | Path] = ["--panel", self.work / "panel.bcf", "--threads", "1"]
        if self.job_first:
            run(self.haploom, "phase", study, *common, "--fields", "PP", "-o", self.work / "phased.vcf")
            study = self.work / "phased.vcf"
        return run(self.haploom, "compound-hets", study, *common, "--genes", self.work / "genes.bed")

    def judge(self, table: str, sites: Indices) -> Pairs:
        # This gives each allele's site, and whether it is ALT.
        alleles = {}
        for index in sites:
            site = self.cohort.sites[index]
            alleles[str(site.pos), site.id, site.ref, site.alt] = (index, True)
            alleles[str(site.pos), site.id, site.ref, site.ref] = (index, False)
        pairs = []
        for row in csv.DictReader(io.StringIO(table), delimiter="\t"):
            child = self.cohort.columns[row["sample"]]
            ends = (alleles[row[f"pos{end}"], row[f"id{end}"], row[f"ref{end}"], row[f"allele{end}"]] for end in "12")
            first, second = (self.cohort.has_alt[index, child, 0] == is_alt for index, is_alt in ends)
            is_right = (first == second) == (row["phase"] == "cis")
            is_in_panel = float(row["af1"]) > 0 and float(row["af2"]) > 0
            pairs.append((row["gene"], child, float(row["probability"]), is_right, is_in_panel))
        return np.array(pairs, dtype=PAIR)


def mean_of_children(pairs: Pairs, values: NDArray[np.bool_]) -> float:
    children = np.unique(pairs["child"], return_inverse=True)[1]
    return float(np.mean(np.bincount(children, values) / np.bincount(children)))


def summary(name: str, pairs: Pairs) -> str:
    sure = pairs[pairs["probability"] >= SURE]
    is_likely = pairs["probability"] >= LIKELY
    shares = [
        np.mean(~sure["is_right"]),
        mean_of_children(sure, ~sure["is_right"]),
        np.mean(is_likely),
        mean_of_children(pairs, is_likely),
        np.mean(is_likely[pairs["is_in_panel"]]),
    ]
    return f"| {name} | {len(pairs):,} | {len(sure):,} | {' | '.join(f'{value:.2%}' for value in shares)} |"


def tenth_row(tenth: int, pairs: Pairs) -> str:
    """One event, such as an allele on the wrong side, turns many pairs of a child at once. So children are resampled."""
    children = np.unique(pairs["child"], return_inverse=True)[1]
    counts = np.bincount(children)
    gaps = np.bincount(children, pairs["is_right"] - pairs["probability"])
    draws = np.random.default_rng(1).integers(len(counts), size=(RESAMPLINGS, len(counts)))
    pooled = f"{gaps.sum() / counts.sum():+.3f} ± {np.std(gaps[draws].sum(axis=1) / counts[draws].sum(axis=1)):.3f}"
    by_child = f"{np.mean(gaps / counts):+.3f} ± {np.std((gaps / counts)[draws].mean(axis=1)):.3f}"
    return f"| {0.5 + tenth / 20:.2f} | {len(pairs):,} | {len(counts)} | {counts.max():,} | {pooled} | {by_child} |"


def report(pairs: Pairs) -> None:
    headings = f"From {SURE} | Wrong | Mean of children | From {LIKELY} | Mean of children | Of those in the panel"
    print(f"| Gene | Pairs | {headings} |\n| --- |{' ---: |' * 7}")
    for gene in np.unique(pairs["gene"]):
        print(summary(gene, pairs[pairs["gene"] == gene]))
    print(summary("All", pairs))

    # After a job, `phase` is the job's, and a probability below 0.5 speaks for the other phase.
    likelier = pairs.copy()
    likelier["is_right"] ^= pairs["probability"] < 0.5
    likelier["probability"] = np.maximum(pairs["probability"], 1 - pairs["probability"])
    tenths = np.minimum(((likelier["probability"] - 0.5) * 20 + 1e-6).astype(int), 9)
    print(f"\n| From | Pairs | Children | Largest child | Right less stated | Mean of children |\n|{' ---: |' * 6}")
    for tenth in np.unique(tenths):
        print(tenth_row(tenth, likelier[tenths == tenth]))
