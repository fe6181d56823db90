"""The trios of the 1000 Genomes Project: who is whose relative, where the genes are, and files cut from them."""

import gzip
import random
import struct
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

BCF_MAGIC = b"BCF\2\2"

# The site's part of a BCF record has the count of samples in three bytes at this offset.
SAMPLE_COUNT_OFFSET = 20


@dataclass(frozen=True)
class Gene:
    name: str
    chromosome: str
    first: int
    last: int


@dataclass(frozen=True)
class Site:
    chromosome: str
    pos: int
    id: str
    ref: str
    alt: str


def run(*words: str | Path) -> str:
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(map(str, words))}\n{done.stderr}")
    return done.stdout


class Cohort:
    """A folder with pedigree.fam, regions.bed, and haplotypes.bcf, which is biallelic, phased, and has only GT.

    Hundreds of panels are cut from the BCF, which would take bcftools longer than haploom takes to use them. So its
    records are kept here as bytes.
    """

    def __init__(self, folder: Path) -> None:
        path = folder / "haplotypes.bcf"
        self.samples = run("bcftools", "query", "-l", path).split()
        self.columns = {sample: column for column, sample in enumerate(self.samples)}
        people = [line.split() for line in (folder / "pedigree.fam").read_text().splitlines()]
        self.parents = {row[1]: set(row[2:4]) & self.columns.keys() for row in people}
        rows = [line.split() for line in (folder / "regions.bed").read_text().splitlines()]
        self.genes = [Gene(name, chromosome, int(start) + 1, int(end)) for chromosome, start, end, name in rows]
        lines = run("bcftools", "query", "-f", "%CHROM %POS %ID %REF %ALT\n", path).splitlines()
        self.sites = [Site(chromosome, int(pos), *rest) for chromosome, pos, *rest in map(str.split, lines)]

        # For each site, the record's bytes before the genotypes, and whether each haplotype of each sample has ALT.
        self.site_bytes: list[bytes] = []
        self.format_bytes: list[bytes] = []
        self.has_alt = np.zeros((len(self.sites), len(self.samples), 2), dtype=bool)
        genotype_bytes = 2 * len(self.samples)
        with gzip.open(path) as bcf:
            (header_length,) = struct.unpack("<I", bcf.read(len(BCF_MAGIC) + 4)[-4:])
            self.header = bcf.read(header_length).decode().split("\tFORMAT\t")[0]
            for has_alt in self.has_alt:
                site_length, samples_length = struct.unpack("<II", bcf.read(8))
                self.site_bytes.append(bcf.read(site_length))
                self.format_bytes.append(bcf.read(samples_length - genotype_bytes))
                # An allele is stored as twice its number from 1, and 1 is added if it is phased.
                has_alt[:] = np.frombuffer(bcf.read(genotype_bytes), dtype=np.uint8).reshape(-1, 2) >= 4

    def children(self, count: int) -> list[str]:
        """The same random choice each time, of those who have both parents and so a phase that can be trusted."""
        children = [child for child, parents in self.parents.items() if len(parents) == 2]
        random.Random(1).shuffle(children)
        return children[:count]

    def family(self, child: str) -> set[str]:
        """A child with its parents, grandparents, siblings and children."""
        trio = {child} | self.parents[child]
        offspring = {person for person, parents in self.parents.items() if parents & trio}
        return trio.union(offspring, *(self.parents[parent] for parent in self.parents[child]))

    def unrelated_to(self, children: list[str]) -> list[str]:
        families = set().union(*map(self.family, children))
        return [sample for sample in self.samples if sample not in families]

    def sites_in(self, genes: list[Gene]) -> Indices:
        chromosomes = np.array([site.chromosome for site in self.sites])
        positions = np.array([site.pos for site in self.sites])
        in_gene = [
            (chromosomes == gene.chromosome) & (gene.first <= positions) & (positions <= gene.last) for gene in genes
        ]
        return np.flatnonzero(np.any(in_gene, axis=0))

    def haplotypes(self, sites: Indices, samples: list[str]) -> Flags:
        """Has a row for each site, and two columns for each sample."""
        columns = np.array([self.columns[sample] for sample in samples])
        # A sample's two flags are moved as one number.
        calls = self.has_alt.view(np.uint16)[:, :, 0]
        return np.ascontiguousarray(calls[np.ix_(sites, columns)]).view(bool)

    def write_panel(self, path: Path, sites: Indices, samples: list[str]) -> None:
        genotypes = 2 + 2 * self.haplotypes(sites, samples).view(np.uint8)
        genotypes[:, 1::2] += 1
        self.write_bcf(path, sites, samples, genotypes)

    def write_unphased(self, path: Path, sites: Indices, samples: list[str]) -> None:
        calls = self.haplotypes(sites, samples).view(np.uint8).reshape(len(sites), -1, 2)
        self.write_bcf(path, sites, samples, 2 + 2 * np.sort(calls).reshape(len(sites), -1))

    def write_bcf(self, path: Path, sites: Indices, samples: list[str], genotypes: NDArray[np.uint8]) -> None:
        header = "\t".join([self.header, "FORMAT", *samples]).encode() + b"\n\0"
        with path.open("wb") as bcf:
            bcf.write(BCF_MAGIC + struct.pack("<I", len(header)) + header)
            for site, row in zip(sites, genotypes, strict=True):
                site_bytes = bytearray(self.site_bytes[site])
                site_bytes[SAMPLE_COUNT_OFFSET : SAMPLE_COUNT_OFFSET + 3] = len(samples).to_bytes(3, "little")
                sample_bytes = self.format_bytes[site] + row.tobytes()
                bcf.write(struct.pack("<II", len(site_bytes), len(sample_bytes)) + site_bytes + sample_bytes)
