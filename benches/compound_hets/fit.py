"""Fits the constants of src/analyses/compound/chain.rs and pair.rs, by the likelihood of the pairs' true phase.

The model is written again here, for all pairs at once, so that the children need to be phased only once.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cohort import Cohort, Gene, run

Numbers = NDArray[np.float64]
Indices = NDArray[np.int64]
Constants = dict[str, float]

START: Constants = {
    "SHARING_DECAY": 0.5,
    "UNSHARED_POWER": 4.0,
    "HIDDEN_SWITCH_SHARE": 0.02,
    "ODDS_POWER": 0.85,
    "LEAST_SNP_DOUBT": 0.001,
    "LEAST_INDEL_DOUBT": 0.005,
    "SINGLETONS_CIS_ODDS": 1.5,
}
REACH_LINKS = 6
MAX_FREQUENCY = 0.01

# So many children are phased in one job. Beside thousands in the panel, they tell each other next to nothing.
CHILDREN_PER_JOB = 50

# At most so many pairs of one child in one gene are drawn.
DRAWN_PAIRS = 60

# Their weight is the root of the number that they stand for, up to this. A few children have an archaic haplotype with
# hundreds of rare alleles, and would otherwise decide the fit alone.
MOST_COUNTED_PAIRS = 400

HETEROZYGOTE = np.dtype(
    [
        ("doubt", float),
        ("is_link", bool),
        ("is_rare", bool),
        ("is_singleton", bool),
        ("is_indel", bool),
        ("side", bool),
        ("is_turned", bool),
    ]
)


def phase(
    haploom: Path, work: Path, cohort: Cohort, genes: list[Gene], children: list[str]
) -> Iterator[NDArray[np.void]]:
    """Gives the heterozygotes of each child in each gene."""
    truth = cohort.truth(genes, children)
    gene_of = [
        next(
            (gene for gene in genes if gene.chromosome == record[0] and gene.first <= int(record[1]) <= gene.last), None
        )
        for record in truth.records
    ]
    for start in range(0, len(children), CHILDREN_PER_JOB):
        group = children[start : start + CHILDREN_PER_JOB]
        cohort.write_panel(work / "panel.bcf", genes, group)
        truth.write_unphased(work / "study.vcf", group)
        text = run(haploom, "phase", work / "study.vcf", "--panel", work / "panel.bcf", "--fields", "PP", "-o", "-")
        phased = [line.split("\t")[9:] for line in text.splitlines() if not line.startswith("#")]
        lines = run("bcftools", "query", "-f", "%AC %AN\n", work / "panel.bcf").splitlines()
        counts = [[int(count) for count in line.split()] for line in lines]
        for column, child in enumerate(group):
            rows: dict[Gene | None, list[tuple[float | bool, ...]]] = {}
            for index, true_call in enumerate(truth.calls(child)):
                if true_call[0] == true_call[2]:
                    continue
                call, confidence = phased[index][column].split(":")
                carriers, haplotypes = counts[index]
                minor = min(carriers, haplotypes - carriers)
                _, _, _, ref, alt, *_ = truth.records[index]
                is_link = minor + 1 >= math.ceil((haplotypes + 2) / 1000)
                is_rare = minor <= MAX_FREQUENCY * haplotypes
                kind = (is_link, is_rare, minor == 0, len(ref) != len(alt))
                row = (1 - float(confidence), *kind, call == "0|1", call != true_call)
                rows.setdefault(gene_of[index], []).append(row)
            yield from (np.array(of_gene, dtype=HETEROZYGOTE) for of_gene in rows.values())


@dataclass
class PairEnds:
    """One end of each pair."""

    hets: NDArray[np.void]
    # The number of links before it.
    links: Indices


class Pairs:
    """All chains are laid end to end, with enough sure links between them that none shares a doubt with the next."""

    def __init__(self, chains: list[NDArray[np.void]]) -> None:
        gap = np.zeros(REACH_LINKS + 1, dtype=HETEROZYGOTE)
        gap["is_link"] = True
        generator = np.random.default_rng(1)
        parts = [gap]
        offset = len(gap)
        drawn = []
        weights = []
        for chain in chains:
            rare = np.flatnonzero(chain["is_rare"])
            if len(rare) < 2:
                continue
            pairs = offset + rare[np.array(np.triu_indices(len(rare), 1))].T
            drawn.append(generator.permutation(pairs)[:DRAWN_PAIRS])
            weights.append(np.full(len(drawn[-1]), min(len(pairs), MOST_COUNTED_PAIRS) ** 0.5 / len(drawn[-1])))
            parts += [chain, gap]
            offset += len(chain) + len(gap)
        hets = np.concatenate(parts)
        links_before = np.cumsum(hets["is_link"]) - hets["is_link"]
        self.first, self.second = (PairEnds(hets[end], links_before[end]) for end in np.concatenate(drawn).T)
        self.weights = np.concatenate(weights)
        self.doubts = hets["doubt"][hets["is_link"]]
        self.doubted = np.flatnonzero(self.doubts)

    def shared(self, links: Indices, direction: int, constants: Constants) -> Numbers:
        """The most doubt that the links on one side have to share with each of these."""
        lags = np.arange(REACH_LINKS)[:, None]
        shares: Numbers = self.doubts[links + direction * (lags + 1)] * constants["SHARING_DECAY"] ** lags
        return np.asarray(shares.max(axis=0))

    def probabilities(self, constants: Constants) -> Numbers:
        doubts = self.doubts[self.doubted]
        shared = np.maximum(self.shared(self.doubted, -1, constants), self.shared(self.doubted, 1, constants))
        unshared = np.zeros_like(self.doubts)
        unshared[self.doubted] = doubts * np.maximum(1 - shared / doubts, 0) ** constants["UNSHARED_POWER"]
        switches = np.minimum(unshared[self.doubted] + constants["HIDDEN_SWITCH_SHARE"] * doubts, doubts)
        log_sureness = np.concatenate([[0], np.cumsum(np.log(sureness(switches)))])

        first = self.first
        second = self.second
        through_first = np.searchsorted(self.doubted, first.links + first.hets["is_link"])
        total = np.exp(log_sureness[np.searchsorted(self.doubted, second.links)] - log_sureness[through_first])
        are_links = first.hets["is_link"] & second.hets["is_link"]
        flip_together = are_links & (through_first == np.searchsorted(self.doubted, second.links + 1))
        for end in (first, second):
            flip = np.minimum(self.shared(end.links + 1, -1, constants), self.shared(end.links, 1, constants))
            total *= allele_sureness(flip * (end.hets["is_link"] & ~flip_together), constants)
            total *= allele_sureness(np.where(end.hets["is_link"], unshared[end.links], end.hets["doubt"]), constants)
            least = np.where(end.hets["is_indel"], constants["LEAST_INDEL_DOUBT"], constants["LEAST_SNP_DOUBT"])
            total *= sureness(least)

        direction = np.where(first.hets["side"] == second.hets["side"], 1.0, -1.0)
        are_singletons = first.hets["is_singleton"] & second.hets["is_singleton"]
        odds = (1 + total) / (1 - total) * constants["SINGLETONS_CIS_ODDS"] ** (direction * are_singletons)
        return np.asarray(np.maximum(odds / (1 + odds), 0.5))

    def loss(self, constants: Constants) -> float:
        probabilities = self.probabilities(constants)
        is_right = self.first.hets["is_turned"] == self.second.hets["is_turned"]
        return -float(np.average(np.log(np.where(is_right, probabilities, 1 - probabilities)), weights=self.weights))


def sureness(doubts: Numbers) -> Numbers:
    return np.maximum(1 - 2 * doubts, 1e-6)


def allele_sureness(doubts: Numbers, constants: Constants) -> Numbers:
    odds = (doubts / (1 - doubts)) ** constants["ODDS_POWER"]
    return sureness(odds / (1 + odds))


def best_constants(pairs: Pairs) -> Constants:
    """Scales one constant at a time for as long as that helps, in ever smaller steps."""
    constants = START
    least = pairs.loss(constants)
    for step in (1.6, 1.25, 1.25, 1.1, 1.05):
        for name in START:
            for factor in (step, 1 / step):
                while (loss := pairs.loss(tried := {**constants, name: constants[name] * factor})) < least - 1e-6:
                    constants = tried
                    least = loss
    return constants
