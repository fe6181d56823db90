"""Fits and measures the probabilities of `haploom compound-hets` on children of the 1000 Genomes Project.

A child's published phase rests on its parents, and is the truth. Haploom sees the child unphased, with a panel that
lacks its family. `fit` uses every gene but those that `measure` does. Both need bcftools.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import features
import fit
import measure
from cohort import Cohort

ROOT = Path(__file__).resolve().parents[2]

MEASURED_GENES = "CFTR,CYP2C19,CYP2C9,CYP2C8,CYP3A4,CYP3A5,CYP3A7,CYP3A43"


def main() -> None:
    parser = argparse.ArgumentParser(prog="benches/compound_hets", description=__doc__)
    parser.add_argument("folder", type=Path, help="it has haplotypes.bcf, pedigree.fam and regions.bed")
    parser.add_argument("step", choices=["fit", "measure"])
    parser.add_argument("--bin", type=Path, default=ROOT / "target/release/haploom")
    parser.add_argument("--genes", default=MEASURED_GENES, help="those to measure, and not to fit")
    parser.add_argument("--children", type=int, default=600)
    parser.add_argument("--children-per-panel", type=int, default=1, help="more is quicker, but shrinks the panel")
    parser.add_argument(
        "--together", action="store_true", help="ask about a panel's children at once, which is quicker"
    )
    parser.add_argument("--job-first", action="store_true", help="ask of the result of 'haploom phase --panel'")
    parser.add_argument("--variants-only", action="store_true", help="leave a child's 0/0 calls out")
    args = parser.parse_args()
    cohort = Cohort(args.folder)
    children = cohort.children(args.children)
    names = set(args.genes.split(","))
    if unknown := names - {gene.name for gene in cohort.genes}:
        parser.error(f"no such gene: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as work:
        if args.step == "fit":
            genes = [gene for gene in cohort.genes if gene.name not in names]
            for name, value in fit.fit(list(features.phase(args.bin, Path(work), cohort, genes, children))).items():
                print(f"const {name}: f64 = {value};")
        else:
            genes = [gene for gene in cohort.genes if gene.name in names]
            trial = measure.Trial(
                args.bin, Path(work), cohort, args.children_per_panel, args.together, args.job_first, args.variants_only
            )
            measure.report(np.concatenate(list(trial.pairs(genes, children))))


main()
