# A checkpoint, since the number of chunks follows from the data.
checkpoint plan:
    input:
        unpack(job_files),
    output:
        manifest=PLAN + "/plan.json",
    log:
        "logs/{job}/plan.log",
    threads: config["threads"]
    resources:
        mem_mb=lambda wildcards, attempt: 4000 * 2 ** (attempt - 1),
    params:
        program=config["program"],
        kind=lambda wildcards: config["jobs"][wildcards.job]["kind"],
        arguments=plan_arguments,
    shell:
        "{params.program:q} plan {params.kind:q} --threads {threads} {params.arguments:q} &> {log:q}"


# Only the last file that a chunk writes is its output, so Snakemake leaves its checkpoints alone when it fails.
rule chunk:
    input:
        earlier_wave,
        manifest=rules.plan.output.manifest,
    output:
        DONE,
    log:
        "logs/{job}/chunk-{chunk}.log",
    retries: config["retries"]
    threads: config["threads"]
    resources:
        mem_mb=megabytes,
        runtime=minutes,
    params:
        program=config["program"],
        folder=subpath(input.manifest, parent=True),
    shell:
        "{params.program:q} chunk {params.folder:q} {wildcards.chunk} --threads {threads} &> {log:q}"


# One file stands for a whole wave, so that a chunk need not list every chunk of the wave before.
rule wave:
    input:
        chunks_of_wave,
    output:
        touch(WAVE_DONE),
    localrule: True


rule join:
    input:
        all_chunks,
        manifest=rules.plan.output.manifest,
    output:
        result="results/{job}." + config["format"],
        report="results/{job}.report.json",
    log:
        "logs/{job}/join.log",
    threads: config["threads"]
    resources:
        mem_mb=megabytes,
        runtime=minutes,
    params:
        program=config["program"],
        folder=subpath(input.manifest, parent=True),
    shell:
        "{params.program:q} join {params.folder:q} -o {output.result:q} --report {output.report:q}"
        " --threads {threads} &> {log:q}"
