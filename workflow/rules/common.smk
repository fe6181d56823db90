import json
from functools import lru_cache
from pathlib import Path

PLAN = "results/{job}.plan"
DONE = PLAN + "/plan.chunks/{chunk}/done"
WAVE_DONE = "results/{job}.waves/{wave}"
FILES = ["input", "reads", "panel", "sites", "map", "fasta", "pedigree", "chain"]


wildcard_constraints:
    job=r"[\w.-]+",
    chunk=r"\d+",
    wave=r"\d+",


def job_files(wildcards) -> dict[str, str]:
    job = config["jobs"][wildcards.job]
    return {role: job[role] for role in FILES if role in job}


def plan_arguments(wildcards) -> list[str]:
    job, files = config["jobs"][wildcards.job], job_files(wildcards)
    named = [f"--{role}={path}" for role, path in files.items() if role != "input"]
    last = ["--", files["input"]] if "input" in files else []
    folder = PLAN.format(job=wildcards.job)
    how = [f"--format={config['format']}"] + ["--in-place"] * config["in_place"]
    return [f"--dir={folder}", *how, *named, *map(str, job.get("options", [])), *last]


@lru_cache
def read_plan(path: Path, _modified: int) -> dict:
    return json.loads(path.read_text())


def plan_of(wildcards) -> dict:
    path = Path(checkpoints.plan.get(job=wildcards.job).output.manifest)
    return read_plan(path, path.stat().st_mtime_ns)


def estimates(wildcards) -> dict:
    """With in_place, a chunk plans the job, and estimates the later chunks and the join anew."""
    plan = plan_of(wildcards)
    kinds = [chunk["kind"] for chunk in plan["chunks"]]
    if "plan" not in kinds or int(wildcards.get("chunk", len(kinds))) <= kinds.index("plan"):
        return plan
    path = Path(DONE.format(job=wildcards.job, chunk=kinds.index("plan"))).with_name("estimates.json")
    return read_plan(path, path.stat().st_mtime_ns) if path.exists() else plan


def piece(wildcards) -> dict:
    """The estimate for a chunk, or else for the join."""
    plan, chunk = estimates(wildcards), wildcards.get("chunk")
    return plan["join"] if chunk is None else plan["chunks"][int(chunk)]


def earlier_wave(wildcards) -> list[str]:
    wave = plan_of(wildcards)["chunks"][int(wildcards.chunk)]["wave"]
    return [WAVE_DONE.format(job=wildcards.job, wave=wave - 1)] if wave > 0 else []


def chunks_of_wave(wildcards) -> list[str]:
    waves = [chunk["wave"] for chunk in plan_of(wildcards)["chunks"]]
    numbers = [number for number, wave in enumerate(waves) if wave == int(wildcards.wave)]
    return expand(DONE, job=wildcards.job, chunk=numbers)


def all_chunks(wildcards) -> list[str]:
    return expand(DONE, job=wildcards.job, chunk=range(len(plan_of(wildcards)["chunks"])))


def megabytes(wildcards, attempt: int) -> int:
    return (piece(wildcards)["memory"] // 10**6 + 1) * 2 ** (attempt - 1)


def minutes(wildcards, attempt: int) -> int:
    """Three times the estimate and ten minutes, as with --executor slurm."""
    return (3 * piece(wildcards)["seconds"] // 60 + 10) * 2 ** (attempt - 1)
