$schema: https://json-schema.org/draft/2020-12/schema
type: object
required: [jobs]
additionalProperties: false
properties:
  program: { type: string, default: haploom }
  threads: { type: integer, minimum: 1, default: 4 }
  retries: { type: integer, minimum: 0, default: 3 }
  format: { enum: [vcf, vcf.gz, bcf, haps, haps.gz, pgen, bgen], default: vcf.gz }
  in_place: { type: boolean, default: false }
  jobs:
    type: object
    minProperties: 1
    propertyNames: { type: string, pattern: '^\w[\w.-]*$' }
    additionalProperties:
      type: object
      required: [kind]
      additionalProperties: false
      properties:
        kind: { enum: [phase, impute, call] }
        input: { type: string }
        reads: { type: string }
        panel: { type: string }
        sites: { type: string }
        map: { type: string }
        fasta: { type: string }
        pedigree: { type: string }
        chain: { type: string }
        options: { type: array, items: { type: [string, number] } }
