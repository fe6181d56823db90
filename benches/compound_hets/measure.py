"""Asks haploom about each child alone, and compares the probabilities that it states with the truth."""

import csv
import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cohort import Cohort, Gene, Truth, run

SURE = 0.99
LIKELY = 0.95


@dataclass(frozen=True)
class Pair:
    gene: str
    child: str
    probability: float
    is_right: bool
    # The panel has both alleles. Nothing but reads or parents can make a pair sure otherwise.
    is_in_panel: bool


@dataclass
class Trial:
    haploom: Path
    work: Path
    # So many children are asked about with one panel, which lacks the families of them all.
    children_per_panel: int
    job_first: bool
    variants_only: bool

    def pairs(self, cohort: Cohort, genes: list[Gene], children: list[str]) -> Iterator[Pair]:
        """Each chromosome's genes are one input, so that neighbouring genes are each other's flanks."""
        for chromosome in dict.fromkeys(gene.chromosome for gene in genes):
            neighbours = [gene for gene in genes if gene.chromosome == chromosome]
            rows = [f"{gene.chromosome}\t{gene.first - 1}\t{gene.last}\t{gene.name}\n" for gene in neighbours]
            (self.work / "genes.bed").write_text("".join(rows))
            truth = cohort.truth(neighbours, children)
            for start in range(0, len(children), self.children_per_panel):
                group = children[start : start + self.children_per_panel]
                cohort.write_panel(self.work / "panel.bcf", neighbours, group)
                for child in group:
                    yield from judge(self.ask(truth, child), truth, child)

    def ask(self, truth: Truth, child: str) -> str:
        patient = self.work / "patient.vcf"
        truth.write_unphased(patient, [child], self.variants_only)
        common: list[str | Path] = ["--panel", self.work / "panel.bcf", "--threads", "1"]
        if self.job_first:
            run(self.haploom, "phase", patient, *common, "--fields", "PP", "-o", self.work / "phased.vcf")
            patient = self.work / "phased.vcf"
        return run(self.haploom, "compound-hets", patient, *common, "--genes", self.work / "genes.bed")


def judge(table: str, truth: Truth, child: str) -> Iterator[Pair]:
    # This says of each allele of each heterozygote whether it is on the second haplotype.
    sides = {}
    for (_, pos, name, ref, alt, *_), call in zip(truth.records, truth.calls(child), strict=True):
        if call in ("0|1", "1|0"):
            sides[pos, name, alt] = call == "0|1"
            sides[pos, name, ref] = call == "1|0"
    for row in csv.DictReader(io.StringIO(table), delimiter="\t"):
        first, second = (sides[row[f"pos{end}"], row[f"id{end}"], row[f"allele{end}"]] for end in "12")
        is_right = (first == second) == (row["phase"] == "cis")
        is_in_panel = float(row["af1"]) > 0 and float(row["af2"]) > 0
        yield Pair(row["gene"], child, float(row["probability"]), is_right, is_in_panel)


def share(flags: list[bool]) -> float:
    return sum(flags) / max(len(flags), 1)


def by_child(pairs: list[Pair]) -> list[list[Pair]]:
    groups = defaultdict(list)
    for pair in pairs:
        groups[pair.child].append(pair)
    return list(groups.values())


def summary(name: str, pairs: list[Pair]) -> str:
    sure = [pair for pair in pairs if pair.probability >= SURE]
    wrong_by_child = [share([not pair.is_right for pair in group]) for group in by_child(sure)]
    shares = [
        share([not pair.is_right for pair in sure]),
        sum(wrong_by_child) / max(len(wrong_by_child), 1),
        share([pair.probability >= LIKELY for pair in pairs]),
        share([pair.probability >= LIKELY for pair in pairs if pair.is_in_panel]),
    ]
    return f"| {name} | {len(pairs):,} | {len(sure):,} | {' | '.join(f'{value:.2%}' for value in shares)} |"


def report(pairs: list[Pair]) -> None:
    print(f"| Gene | Pairs | From {SURE} | Wrong | Wrong, mean of children | From {LIKELY} | Of those in the panel |")
    print("| --- | ---: | ---: | ---: | ---: | ---: | ---: |")
    for gene in dict.fromkeys(pair.gene for pair in pairs):
        print(summary(gene, [pair for pair in pairs if pair.gene == gene]))
    print(summary("All", pairs))

    # One switch turns many pairs of a child at once, so a tenth is often a few events. Its largest child shows that.
    print("\n| From | Pairs | Children | Largest child | Stated | Right | Right less stated, mean of children |")
    print("| ---: | ---: | ---: | ---: | ---: | ---: | ---: |")
    for tenth in range(10):
        within = [pair for pair in pairs if min(int((pair.probability - 0.5) * 20 + 1e-6), 9) == tenth]
        if not within:
            continue
        groups = by_child(within)
        stated = sum(pair.probability for pair in within) / len(within)
        right = share([pair.is_right for pair in within])
        gaps = [sum(pair.is_right - pair.probability for pair in group) / len(group) for group in groups]
        counts = f"{len(within):,} | {len(groups)} | {max(map(len, groups)):,}"
        print(f"| {0.5 + tenth / 20:.2f} | {counts} | {stated:.3f} | {right:.3f} | {sum(gaps) / len(gaps):+.3f} |")
