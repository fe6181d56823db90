import json
from functools import lru_cache
from pathlib import Path

PLAN = "results/{job}.plan"
DONE = PLAN + "/plan.chunks/{chunk}/done"
FILES = ["input", "reads", "panel", "sites", "map", "fasta", "pedigree", "chain"]


wildcard_constraints:
    job=r"[\w.-]+",
    chunk=r"\d+",


def job_files(wildcards) -> dict[str, str]:
    job = config["jobs"][wildcards.job]
    return {role: job[role] for role in FILES if role in job}


def plan_arguments(wildcards) -> list[str]:
    job, files = config["jobs"][wildcards.job], job_files(wildcards)
    named = [f"--{role}={path}" for role, path in files.items() if role != "input"]
    last = ["--", files["input"]] if "input" in files else []
    folder = PLAN.format(job=wildcards.job)
    return [f"--dir={folder}", *named, *map(str, job.get("options", [])), *last]


@lru_cache
def read_plan(path: Path, _modified: int) -> dict:
    return json.loads(path.read_text())


def plan_of(wildcards) -> dict:
    path = Path(checkpoints.plan.get(job=wildcards.job).output.manifest)
    return read_plan(path, path.stat().st_mtime_ns)


def piece(wildcards) -> dict:
    """The plan's entry for a chunk, or else for the join."""
    plan, chunk = plan_of(wildcards), wildcards.get("chunk")
    return plan["join"] if chunk is None else plan["chunks"][int(chunk)]


def earlier_chunk(wildcards) -> list[str]:
    before = piece(wildcards)["after"]
    return [] if before is None else [DONE.format(job=wildcards.job, chunk=before)]


def all_chunks(wildcards) -> list[str]:
    return expand(DONE, job=wildcards.job, chunk=range(len(plan_of(wildcards)["chunks"])))


def megabytes(wildcards, attempt: int) -> int:
    return (piece(wildcards)["memory"] // 10**6 + 1) * 2 ** (attempt - 1)


def minutes(wildcards, attempt: int) -> int:
    """Three times the estimate and ten minutes, as with --executor slurm."""
    return (3 * piece(wildcards)["seconds"] // 60 + 10) * 2 ** (attempt - 1)
