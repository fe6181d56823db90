"""How often a heterozygote's phase is right, by the PP that it was given."""

import subprocess
from collections.abc import Iterator
from pathlib import Path

from results import Figures

# Phase is not judged across a longer stretch without markers.
GAP = 1_000_000


def records(path: Path, fields: str) -> Iterator[list[str]]:
    command = ["bcftools", "query", "-f", f"%POS[\t{fields}]\n", str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as query:
        yield from (line.rstrip("\n").split("\t") for line in query.stdout or [])


def by_tenth(folder: Path) -> Figures:
    """For each tenth of the range from 0.5 to 1: the count, the mean PP, and the share that is right."""
    names = subprocess.check_output(["bcftools", "query", "-l", folder / "truth.bcf"], text=True).split()
    listed = set((folder / "judged.txt").read_text().split() if (folder / "judged.txt").exists() else names)
    judged = [sample for sample, name in enumerate(names) if name in listed]
    sums = [[0.0, 0.0, 0.0] for _ in range(10)]
    # By sample, whether its last heterozygote on the scaffold was the other way round from the truth.
    anchors: dict[int, bool] = {}
    last = 0
    both = zip(records(folder / "truth.bcf", "%GT"), records(folder / "out/result.vcf.gz", "%GT:%PP"), strict=True)
    for (position, *truth), (_, *calls) in both:
        if int(position) - last > GAP:
            anchors.clear()
        last, copies = int(position), sum(call[:3].count("1") for call in calls)
        on_scaffold = min(copies, 2 * len(names) - copies) >= max(3, 2 * len(names) / 1000)
        for sample in judged:
            true, call = truth[sample], calls[sample]
            if true[0] == true[2] or call[0] == call[2]:
                continue
            turned = true[0] != call[0]
            if sample in anchors:
                stated = float(call[4:])
                own = sums[min(9, int((stated - 0.5) * 20 + 1e-6))]
                own[:] = own[0] + 1, own[1] + stated, own[2] + (turned == anchors[sample])
            if on_scaffold:
                anchors[sample] = turned
    figures: Figures = {}
    for tenth, (count, stated, right) in enumerate(sums):
        if count:
            figures |= {f"count{tenth}": count, f"stated{tenth}": stated / count, f"right{tenth}": right / count}
    return figures
