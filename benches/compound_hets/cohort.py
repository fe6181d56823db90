"""The trios of the 1000 Genomes Project: who is whose relative, where the genes are, and files cut from them."""

import random
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Gene:
    name: str
    chromosome: str
    first: int
    last: int

    def region(self) -> str:
        return f"{self.chromosome}:{self.first}-{self.last}"


def run(*words: str | Path, given: str | None = None) -> str:
    done = subprocess.run(words, input=given, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(map(str, words))}\n{done.stderr}")
    return done.stdout


class Cohort:
    """A folder with the phased and indexed haplotypes.bcf, pedigree.fam and regions.bed."""

    def __init__(self, folder: Path) -> None:
        self.haplotypes = folder / "haplotypes.bcf"
        self.samples = set(run("bcftools", "query", "-l", self.haplotypes).split())
        people = [line.split() for line in (folder / "pedigree.fam").read_text().splitlines()]
        self.parents = {row[1]: set(row[2:4]) & self.samples for row in people}
        rows = [line.split() for line in (folder / "regions.bed").read_text().splitlines()]
        self.genes = [Gene(name, chromosome, int(start) + 1, int(end)) for chromosome, start, end, name in rows]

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

    def write_panel(self, path: Path, genes: list[Gene], children: list[str]) -> None:
        """Writes everyone but the children's families."""
        families = ",".join(sorted(set().union(*map(self.family, children))))
        run("bcftools", "view", "-r", regions(genes), "-s", f"^{families}", "-Ou", "-o", path, self.haplotypes)

    def truth(self, genes: list[Gene], children: list[str]) -> "Truth":
        text = run("bcftools", "view", "-I", "-r", regions(genes), "-s", ",".join(children), self.haplotypes)
        lines = text.splitlines()
        header = [line for line in lines if line.startswith("##")]
        titles, *records = (line.split("\t") for line in lines[len(header) :])
        return Truth(header, titles, records)


def regions(genes: list[Gene]) -> str:
    return ",".join(gene.region() for gene in genes)


@dataclass
class Truth:
    """Some children's phased VCF."""

    header: list[str]
    titles: list[str]
    records: list[list[str]]

    def calls(self, child: str) -> list[str]:
        column = self.titles.index(child)
        return [record[column] for record in self.records]

    def write_unphased(self, path: Path, children: list[str], variants_only: bool = False) -> None:
        columns = [self.titles.index(child) for child in children]
        lines = [*self.header, "\t".join(self.titles[:9] + children)]
        for record in self.records:
            calls = ["/".join(sorted(record[column].split("|"))) for column in columns]
            if not variants_only or any("1" in call for call in calls):
                lines.append("\t".join(record[:9] + calls))
        path.write_text("\n".join(lines) + "\n")
