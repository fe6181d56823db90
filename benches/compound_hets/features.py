"""Phases the children once, and keeps all that the model needs to know of their heterozygotes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cohort import Cohort, Flags, Gene, Indices, run

MAX_FREQUENCY = 0.01

# So many children are phased in one job. Beside thousands in the panel, they tell each other next to nothing.
CHILDREN_PER_JOB = 50

# A side is true if the minor allele is on the second haplotype.
HETEROZYGOTE = np.dtype(
    [("doubt", float), ("is_link", bool), ("is_rare", bool), ("is_indel", bool), ("side", bool), ("true_side", bool)]
)


@dataclass
class Chain:
    """One child's heterozygotes in one gene."""

    hets: NDArray[np.void]
    # For any two of the rare alleles, the panel's haplotypes that have both. The diagonal has each one's carriers.
    shared_carriers: Indices


def phase(haploom: Path, work: Path, cohort: Cohort, genes: list[Gene], children: list[str]) -> Iterator[Chain]:
    """Gives the chains that have a pair of rare alleles."""
    sites = cohort.sites_in(genes)
    rows_by_gene = [np.searchsorted(sites, cohort.sites_in([gene])) for gene in genes]
    is_indel = np.array([len(cohort.sites[site].ref) != len(cohort.sites[site].alt) for site in sites])
    for start in range(0, len(children), CHILDREN_PER_JOB):
        group = children[start : start + CHILDREN_PER_JOB]
        others = cohort.unrelated_to(group)
        cohort.write_panel(work / "panel.bcf", sites, others)
        cohort.write_unphased(work / "study.bcf", sites, group)
        text = run(haploom, "phase", work / "study.bcf", "--panel", work / "panel.bcf", "--fields", "PP", "-o", "-")
        cells = [line.split("\t")[9:] for line in text.splitlines() if not line.startswith("#")]

        panel = cohort.haplotypes(sites, others)
        haplotypes = panel.shape[1]
        alt_copies = np.count_nonzero(panel, axis=1)
        is_alt_major = 2 * alt_copies > haplotypes
        minor_copies = np.minimum(alt_copies, haplotypes - alt_copies)
        truth = cohort.haplotypes(sites, group).reshape(len(sites), -1, 2)
        for column in range(len(group)):
            is_heterozygous = truth[:, column, 0] != truth[:, column, 1]
            for rows in (rows[is_heterozygous[rows]] for rows in rows_by_gene):
                hets = np.zeros(len(rows), dtype=HETEROZYGOTE)
                hets["doubt"] = [1 - float(cells[row][column].split(":")[1]) for row in rows]
                hets["is_link"] = minor_copies[rows] + 1 >= math.ceil((haplotypes + 2) / 1000)
                hets["is_rare"] = minor_copies[rows] <= MAX_FREQUENCY * haplotypes
                hets["is_indel"] = is_indel[rows]
                hets["side"] = [cells[row][column].startswith("0") != is_alt_major[row] for row in rows]
                hets["true_side"] = truth[rows, column, 1] != is_alt_major[rows]
                rare = rows[hets["is_rare"]]
                if len(rare) > 1:
                    yield Chain(hets, count_shared(panel[rare] != is_alt_major[rare, None]))


def count_shared(carriers: Flags) -> Indices:
    ones = carriers[:, carriers.any(axis=0)].astype(np.float32)
    return np.asarray(ones @ ones.T, dtype=np.int64)
