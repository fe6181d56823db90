# For the Snakemake workflow: snakemake --cores 4 --configfile config/workflow.yaml
# Paths are relative to Snakemake's working directory. The first five values are the defaults.

program: haploom
# For each chunk.
threads: 4
# Each has twice the memory and time of the attempt before.
retries: 3
# vcf, vcf.gz, bcf, haps, haps.gz, pgen or bgen.
format: vcf.gz
# Whether indexed inputs stay where they are, for the chunks to read.
in_place: false

# Each job makes results/NAME.vcf.gz and results/NAME.report.json. Its kind is phase, impute or call. Its files are
# input, reads, panel, sites, map, fasta, pedigree and chain. Its options are the command line's, a word each.
jobs:
  demo:
    kind: phase
    input: demo/cohort.vcf.gz
    map: demo/chr20.gmap.gz
    options: [--window, 0.5]
