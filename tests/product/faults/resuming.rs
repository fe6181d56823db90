//! A job that goes on after a stop neither writes its finished windows again nor plans again.

use tempfile::TempDir;

use super::*;
use crate::reads::simulate::Population;
use crate::server::endless_job;

/// The slots of a job's plan and of its bookmark.
const PLAN_SLOT: i64 = u32::MAX as i64;
const BOOKMARK_SLOT: i64 = PLAN_SLOT - 1;

fn slots(folder: &Path) -> Vec<i64> {
    let store = sqlite(folder);
    let mut select = store.prepare("SELECT DISTINCT chunk FROM checkpoints ORDER BY chunk").unwrap();
    select.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
}

/// Makes the store refuse to save a slot, which pauses the job there, or ends its command.
fn refuse_slot(folder: &Path, slot: i64) {
    let refusal = "BEGIN SELECT raise(ABORT, 'refused'); END";
    let trigger = format!("CREATE TRIGGER refusal BEFORE INSERT ON checkpoints WHEN new.chunk = {slot} {refusal}");
    sqlite(folder).execute_batch(&trigger).unwrap();
}

fn end_refusal(folder: &Path) {
    sqlite(folder).execute_batch("DROP TRIGGER refusal").unwrap();
}

fn run_up_to_slot(server: &Server, folder: &Path, request: &Value, slot: i64) -> String {
    refuse_slot(folder, slot);
    let job = server.submit(request);
    server.until(&job, |job| job["state"] == "paused");
    end_refusal(folder);
    job
}

/// A report without what tells how the job was run.
fn lasting_part(mut report: Value) -> Value {
    report["timing"].take();
    report["resumed_steps"].take();
    for window in report["chunks"].as_array_mut().unwrap() {
        window["resumed_steps"].take();
    }
    report
}

/// Twelve samples at 450 sites over 45 cM, which make three windows of 20 cM. Each haplotype is one of five founders'.
fn small_cohort() -> String {
    let mut text = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT".to_owned();
    text.extend((0..12).map(|sample| format!("\tS{sample}")));
    for site in 1..=450u64 {
        let allele = |founder: u64| (site * site * 2_654_435_761) >> (20 + founder % 5) & 1;
        text += &format!("\n1\t{}\t.\tA\tC\t.\t.\t.\tGT", 100_000 * site);
        text.extend((0..12).map(|sample| format!("\t{}/{}", allele(sample), allele(sample / 3))));
    }
    text + "\n"
}

fn small_server() -> (TempDir, Server) {
    let (folder, server) = empty_server(&["--threads", "1"]);
    server.upload("cohorts", "cohort", small_cohort()).json(201);
    (folder, server)
}

fn quick_job_of_windows() -> Value {
    json!({"kind": "phase", "cohort": "cohort", "window": 20, "states": 16, "burn_in": 0, "iterations": 1})
}

#[test]
fn written_windows_lose_their_checkpoints_and_are_neither_solved_nor_written_again() {
    let (folder, server) = small_server();
    let job = run_up_to_slot(&server, folder.path(), &quick_job_of_windows(), 2);
    assert_eq!(slots(folder.path()), [BOOKMARK_SLOT, PLAN_SLOT]);
    assert_eq!(server.get("/v1/cohorts")["items"].as_array().unwrap().len(), 1);

    drop(server);
    let server = Server::start(folder.path(), &["--threads", "1"]);
    refuse_slot(folder.path(), 0);
    let no_rewriting =
        "CREATE TRIGGER rewriting BEFORE INSERT ON parts WHEN new.block = 1 BEGIN SELECT raise(ABORT, ''); END";
    sqlite(folder.path()).execute_batch(no_rewriting).unwrap();
    server.ask(&format!("POST {job}/resume")).json(200);
    assert_eq!(server.until(&job, |job| job["state"] == "succeeded" || job["state"] == "paused")["state"], "succeeded");
    sqlite(folder.path()).execute_batch("DROP TRIGGER refusal; DROP TRIGGER rewriting").unwrap();

    let unstopped = server.submit(&quick_job_of_windows());
    assert!(server.result(&job) == server.result(&unstopped));
    assert_eq!(server.get("/v1/cohorts/job-1")["fingerprint"], server.get("/v1/cohorts/job-2")["fingerprint"]);
    let [report, expected] = [job, unstopped].map(|job| lasting_part(server.get(&format!("{job}/report"))));
    assert_eq!(report, expected);
}

#[test]
fn a_job_whose_written_windows_are_damaged_starts_again_and_says_so() {
    let (folder, server) = small_server();
    let job = run_up_to_slot(&server, folder.path(), &quick_job_of_windows(), 1);
    let damage = "UPDATE parts SET bytes = x'00' WHERE dataset = (SELECT result FROM jobs) AND (block, part) = (1, 1)";
    assert_eq!(sqlite(folder.path()).execute(damage, []).unwrap(), 1);
    server.ask(&format!("POST {job}/resume")).json(200);
    assert!(server.result(&job) == server.result(&server.submit(&quick_job_of_windows())));
    assert!(server.get(&format!("{job}/report"))["warnings"].to_string().contains("started again"));
}

#[test]
fn cancelling_a_paused_job_removes_what_it_had_written() {
    let (folder, server) = small_server();
    let job = run_up_to_slot(&server, folder.path(), &quick_job_of_windows(), 1);
    assert_eq!(count_rows(folder.path(), "datasets"), 2);
    server.ask(&format!("POST {job}/cancel")).json(200);
    assert_eq!([count_rows(folder.path(), "datasets"), count_rows(folder.path(), "checkpoints")], [1, 0]);
}

#[test]
fn what_was_found_in_the_reads_is_kept_with_the_plan() {
    let population = Population::new(1);
    let server = Server::start(population.path(), &["--allowed-dirs", population.path().to_str().unwrap()]);
    server.ask(&format!("POST /v1/reads?name=reads&path={}/bams.txt", population.path().display())).json(201);
    server.upload("genomes", "genome", population.read("genome.fa")).json(201);
    server.upload("cohorts", "genotypes", population.read("genotypes.vcf")).json(201);
    let calling = json!({"kind": "call", "reads": "reads", "fasta": "genome", "burn_in": 1, "iterations": 1});
    let phasing = json!({"kind": "phase", "reads": "reads", "cohort": "genotypes", "preset": "fast"});
    for request in [calling, phasing] {
        let job = run_up_to_slot(&server, population.path(), &request, 0);
        assert_eq!(slots(population.path()), [PLAN_SLOT]);
        // A job that planned again would save its plan again.
        refuse_slot(population.path(), PLAN_SLOT);
        server.ask(&format!("POST {job}/resume")).json(200);
        let ended = server.until(&job, |job| job["state"] == "succeeded" || job["state"] == "paused");
        assert_eq!(ended["state"], "succeeded");
        end_refusal(population.path());
        assert!(server.result(&job) == server.result(&server.submit(&request)), "{request}");
    }
}

#[test]
fn a_large_job_lends_its_memory_to_small_ones_without_stopping() {
    let (folder, server) = demo_server(&[]);
    let large = with_setting(endless_job(), "region", "20:1000000-1100000");
    let estimate = server.send("POST /v1/jobs/estimate", &[], large.to_string().as_bytes()).json(200);
    drop(server);
    let server = Server::start(folder.path(), &["--max-memory", &estimate["memory"].to_string()]);
    server.upload("cohorts", "tiny", TINY).json(201);
    let large = server.submit(&large);
    server.until(&large, |job| job["state"] == "running");
    for _ in 0..3 {
        server.finish(&server.submit(&json!({"kind": "phase", "cohort": "tiny"})));
    }
    assert!(server.get(&large)["resumes"].as_u64() >= Some(2));
    assert!(!server.log().contains("job stopped"), "{}", server.log());
}

#[test]
fn a_command_keeps_its_finished_windows_out_of_sight_and_does_not_solve_them_again() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| haploom(folder.path(), &Vec::from_iter(line.split(' ')));
    let hidden_files = || {
        let names = fs::read_dir(folder.path()).unwrap().map(|entry| entry.unwrap().file_name());
        names.filter(|name| name.to_string_lossy().starts_with('.')).count()
    };
    let read = |name: &str| fs::read(folder.path().join(name)).unwrap();
    fs::write(folder.path().join("cohort.vcf"), small_cohort()).unwrap();
    output(&mut run("import cohort cohort.vcf --name cohort"));
    let job = "phase cohort --db haploom.db --window 20 --states 16 --burn-in 0 --iterations 1";
    let stop_early = |ending: &str| {
        refuse_slot(folder.path(), 1);
        failure(&mut run(&format!("{job} -o stopped.{ending}")));
        end_refusal(folder.path());
        assert!(hidden_files() == 1 && !folder.path().join(format!("stopped.{ending}")).exists());
    };
    for [ending, companion] in [["vcf.gz", "vcf.gz.tbi"], ["pgen", "pvar"]] {
        output(&mut run(&format!("{job} -o whole.{ending}")));
        stop_early(ending);
        refuse_slot(folder.path(), 0);
        output(&mut run(&format!("{job} -o resumed.{ending}")));
        end_refusal(folder.path());
        for ending in [ending, companion] {
            assert!(read(&format!("resumed.{ending}")) == read(&format!("whole.{ending}")), "{ending}");
        }
        assert_eq!(hidden_files(), 0);
    }

    stop_early("bcf");
    output(&mut run(&format!("{job} -o other.vcf.gz --report report.json")));
    assert!(read("other.vcf.gz") == read("whole.vcf.gz"));
    assert!(String::from_utf8(read("report.json")).unwrap().contains("started again"));

    stop_early("bcf");
    let id: i64 = sqlite(folder.path()).query_row("SELECT id FROM jobs", [], |row| row.get(0)).unwrap();
    output(&mut run(&format!("delete --job {id}")));
    assert_eq!(hidden_files(), 0);
}
