//! Tests of the Snakemake workflow in `workflow/`.

use serde_json::json;

use super::*;

impl Lab {
    fn run_workflow(&self, config: &Value) {
        fs::write(self.path().join("config.json"), config.to_string()).unwrap();
        let snakefile = concat!(env!("CARGO_MANIFEST_DIR"), "/workflow/Snakefile");
        let arguments =
            ["--snakefile", snakefile, "--configfile", "config.json", "--cores", "2", "--scheduler", "greedy"];
        output(Command::new("snakemake").args(arguments).current_dir(self.path()));
    }
}

#[test]
#[ignore = "needs Snakemake"]
fn the_workflow_runs_the_waves_of_an_input_in_place() {
    let lab = Lab::new();
    lab.run("import cohort few.vcf --name few");
    lab.run("export few -o few.bcf");
    let options = "--window 20 --states 16 --burn-in 0 --iterations 1";
    let words = Vec::from_iter(options.split(' '));
    let jobs = json!({"phased": {"kind": "phase", "input": "few.bcf", "map": "steep.map", "options": words}});
    let program = env!("CARGO_BIN_EXE_haploom");
    lab.run_workflow(&json!({"program": program, "format": "vcf", "in_place": true, "threads": 1, "jobs": jobs}));
    assert_eq!(lab.json("results/phased.plan/plan.json")["chunks"][0]["kind"], "read");
    assert!(lab.read("results/phased.vcf") == lab.in_one_process(&format!("phase few.bcf --map steep.map {options}")));
}

#[test]
#[ignore = "needs Snakemake"]
fn the_workflow_gives_the_files_of_one_process() {
    let lab = Lab::new();
    // The first words of a job name its kind and its files, which the workflow takes under keys of their own.
    let options = |job: &'static str, first_words: usize| Vec::from_iter(job.split(' ').skip(first_words));
    fs::copy(lab.path().join("few.vcf"), lab.path().join("a cohort's $NAME.vcf")).unwrap();
    let jobs = json!({
        "phased": {"kind": "phase", "input": "a cohort's $NAME.vcf", "map": "steep.map", "options": options(PHASE, 4)},
        "imputed": {"kind": "impute", "input": "wide.vcf", "panel": "narrow.vcf", "map": "steep.map", "options": options(IMPUTE, 6)},
        "called": {"kind": "call", "reads": "bams.txt", "panel": "panel.vcf", "fasta": "genome.fa", "options": options(CALL, 7)},
    });
    let config = json!({"program": env!("CARGO_BIN_EXE_haploom"), "format": "vcf", "threads": 1, "jobs": jobs});
    lab.run_workflow(&config);
    for (name, job) in [("phased", PHASE), ("imputed", IMPUTE), ("called", CALL)] {
        // The command in the header names the input, and the workflow's has another name.
        let result = lab.read(&format!("results/{name}.vcf")).replace(r"'a cohort'\''s $NAME.vcf'", "few.vcf");
        assert!(result == lab.in_one_process(job), "{name}");
    }
}
