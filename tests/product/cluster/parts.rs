//! Tests of `plan --format` and `plan --in-place`, with which chunks write the result and read the input.

use super::*;

/// Windows of a few records' worth of phasing, which is all that joining them needs.
const QUICK: &str = "--map steep.map --window 9 --states 16 --burn-in 0 --iterations 1";

impl Lab {
    fn write(&self, name: &str, text: &str) {
        fs::write(self.path().join(name), text).unwrap();
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path().join(name)).unwrap()
    }

    /// Makes an indexed copy of a VCF.
    fn index(&self, name: &str, copy: &str) {
        self.run(&format!("import cohort {name} --name {copy}"));
        self.run(&format!("export {copy} -o ./{copy}"));
    }

    /// Runs a plan's chunks from the first to the last, and gives their kinds.
    fn run_plan(&self, job: &str, folder: &str) -> Vec<String> {
        for chunk in 0..self.plan(job, folder) {
            self.run(&format!("chunk {folder} {chunk} --threads {}", 1 + chunk % 2));
        }
        self.kinds(folder)
    }

    fn kinds(&self, folder: &str) -> Vec<String> {
        let plan = self.json(&format!("{folder}/plan.json"));
        plan["chunks"].as_array().unwrap().iter().map(|chunk| chunk["kind"].as_str().unwrap().to_owned()).collect()
    }

    fn assert_same_as_one_process(&self, job: &str, folder: &str) {
        let expected = self.in_one_process(&format!("{job} --report one.json"));
        assert!(self.run(&format!("join {folder} -o - --report joined.json")) == expected, "{job}");
        let [mut single, joined] = ["one.json", "joined.json"].map(|name| self.json(name));
        single["timing"] = joined["timing"].clone();
        assert_eq!(single, joined, "{job}");
    }

    /// Writes `rich.vcf`: the records of `few.vcf`, with all that one window hands on to the next. The first sample is
    /// haploid, with runs of missing calls. The next two have phase sets that reach across the splices.
    fn write_rich_cohort(&self) {
        let mut text = String::new();
        let few = self.read("few.vcf");
        for (row, line) in few.lines().filter(|line| !line.starts_with("##")).enumerate() {
            let mut columns: Vec<String> = line.split('\t').take(9 + 12).map(str::to_owned).collect();
            if row == 0 {
                text += "##fileformat=VCFv4.2\n##FORMAT=<ID=PS,Number=1,Type=Integer,Description=\"\">\n";
                text += "##FORMAT=<ID=DP,Number=1,Type=Integer,Description=\"\">\n";
                text += "##INFO=<ID=AN,Number=1,Type=Integer,Description=\"\">\n";
            } else {
                columns[7] = "AN=1".to_owned();
                columns[8] = "GT:DP:PS".to_owned();
                for (sample, call) in columns[9..].iter_mut().enumerate() {
                    *call = match sample {
                        0 if row % 10 > 5 => ".".to_owned(),
                        0 => call[..1].to_owned(),
                        1 | 2 => format!("{}:9:{}", call.replace('/', "|"), 1 + row / 170),
                        _ => format!("{call}:{}", (row + sample) % 200),
                    };
                }
            }
            text += &(columns.join("\t") + "\n");
        }
        self.write("rich.vcf", &text);
    }
}

fn count(kinds: &[String], kind: &str) -> usize {
    kinds.iter().filter(|listed| *listed == kind).count()
}

#[test]
fn written_parts_give_the_file_and_the_report_of_one_process() {
    let lab = Lab::new();
    lab.write_rich_cohort();
    let mut likelihoods = lab.read("few.vcf").replace("\tGT\t", "\tPL\t");
    for (call, values) in [("0/0", "0,5,30"), ("0/1", "9,0,9"), ("1/1", "30,5,0"), ("./.", ".")] {
        likelihoods = likelihoods.replace(call, values);
    }
    lab.write("pl.vcf", &likelihoods);
    lab.write("haploid.vcf", &lab.read("rich.vcf").replace("ID=PS", "ID=XS").replace(":PS", ":XS"));
    let jobs = [
        format!("phase rich.vcf {QUICK} --fields PP"),
        format!("phase haploid.vcf {QUICK} --draws 2"),
        format!("impute rich.vcf --panel narrow.vcf {QUICK} --fields HDS"),
        format!("call pl.vcf --panel narrow.vcf --batch 12 {QUICK}"),
    ];
    for (number, job) in jobs.iter().enumerate() {
        let folder = format!("plan{number}");
        // The last chunk of a plan runs those that it needs, and the others are then run from the end.
        for chunk in (0..lab.plan(&format!("{job} --format vcf"), &folder)).rev() {
            lab.run(&format!("chunk {folder} {chunk}"));
        }
        assert!(count(&lab.kinds(&folder), "write") > 1, "{job}");
        lab.assert_same_as_one_process(job, &folder);
    }
}

#[test]
fn every_format_is_joined_from_parts_with_its_index_and_sidecars() {
    let lab = Lab::new();
    let job = "phase few.vcf --map steep.map --window 20 --states 16 --burn-in 0 --iterations 1";
    for (format, companions) in [
        ("vcf.gz", &["vcf.gz.tbi"][..]),
        ("bcf", &["bcf.csi"]),
        ("haps", &["sample"]),
        ("haps.gz", &["sample"]),
        ("pgen", &["pvar", "psam"]),
        ("bgen", &["sample", "bgen.bgi"]),
    ] {
        assert_eq!(count(&lab.run_plan(&format!("{job} --format {format}"), format), "write"), 2);
        lab.run(&format!("join {format} -o joined.{format}"));
        lab.run(&format!("{job} -o one.{format}"));
        for ending in companions.iter().chain([&format]) {
            assert!(lab.bytes(&format!("joined.{ending}")) == lab.bytes(&format!("one.{ending}")), "{ending}");
        }
    }
    assert!(lab.refusal("join bcf -o out.vcf.gz").contains("the plan's chunks write bcf"));
    assert!(lab.refusal(&format!("plan {job} --dir d --format tsv")).contains("it must be vcf, vcf.gz"));
    // Planning again for another format keeps the phasing, and none of the parts.
    lab.plan(&format!("{job} --format vcf"), "bcf");
    assert!(lab.refusal("join bcf -o out.vcf").contains("from another plan"));
    lab.run_plan(&format!("{job} --format vcf"), "bcf");
    assert!(lab.run("join bcf -o - --report again.json") == lab.in_one_process(job));
    assert!(lab.json("again.json")["resumed_steps"].as_u64() > Some(0));
    lab.write("spaced.vcf", &lab.read("few.vcf").replace("FORMAT\t", "FORMAT\tsample "));
    assert!(lab.refusal("plan phase spaced.vcf --dir d --format pgen").contains("neither a space"));
}

#[test]
fn inputs_in_place_give_the_file_and_the_report_of_one_process() {
    let lab = Lab::new();
    lab.write_rich_cohort();
    lab.index("rich.vcf", "rich.vcf.gz");
    lab.index("rich.vcf", "rich.bcf");
    lab.index("narrow.vcf", "narrow.bcf");
    lab.run("import panel narrow.vcf --name stored");
    let rich = lab.read("rich.vcf");
    let header = rich.lines().find(|line| line.starts_with("#CHROM")).unwrap();
    lab.write("dropped.txt", header.split('\t').next_back().unwrap());
    let jobs = [
        (format!("phase ./rich.vcf.gz {QUICK} --exclude-samples-file dropped.txt"), "--format vcf"),
        (format!("phase ./rich.bcf {QUICK} --region 20:1,030,000-1,090,000"), "--format vcf"),
        (format!("impute ./rich.bcf --panel stored --db haploom.db {QUICK}"), "--format vcf"),
        (format!("impute ./rich.vcf.gz --panel ./narrow.bcf {QUICK}"), "--quiet"),
    ];
    for (number, (job, flag)) in jobs.iter().enumerate() {
        let folder = format!("plan{number}");
        let kinds = lab.run_plan(&format!("{job} --in-place {flag}"), &folder);
        // The index of so small a file has no place to cut within the region.
        let fewest_pieces = if job.contains("--region") { 1 } else { 2 };
        assert!(count(&kinds, "read") >= fewest_pieces && count(&kinds, "solve") > 1, "{job}: {kinds:?}");
        lab.assert_same_as_one_process(job, &folder);
    }
    // The planner's archive has no copy of the records, so it is smaller than those of the pieces.
    let size = |chunk: usize| lab.bytes(&format!("plan0/plan.chunks/{chunk}/data")).len();
    let planner = count(&lab.kinds("plan0"), "read");
    assert!(2 * size(planner) < (0..planner).map(size).sum());
}

#[test]
fn an_input_that_changes_after_the_plan_is_noticed() {
    let lab = Lab::new();
    lab.write_rich_cohort();
    lab.index("rich.vcf", "rich.vcf.gz");
    let chunks = lab.plan(&format!("phase ./rich.vcf.gz {QUICK} --in-place --format bcf"), "d");
    lab.run(&format!("chunk d {}", chunks - 2));

    let mut changed = lab.bytes("rich.vcf.gz");
    let middle = changed.len() / 2;
    changed[middle] ^= 1;
    fs::write(lab.path().join("rich.vcf.gz"), changed).unwrap();
    for command in ["chunk d 0", &format!("chunk d {}", chunks - 1), "join d -o out.bcf"] {
        assert!(lab.refusal(command).contains("rich.vcf.gz: it has changed since the plan was made"), "{command}");
    }
    fs::remove_file(lab.path().join("rich.vcf.gz")).unwrap();
    assert!(lab.refusal("chunk d 0").contains("it must stay where it was"));

    let copying = lab.command("plan phase few.vcf --in-place --dir e").output().unwrap();
    assert!(String::from_utf8(copying.stderr).unwrap().contains("few.vcf cannot stay in place"));
    assert_eq!(lab.kinds("e"), ["solve"]);
}

#[test]
fn damaged_pieces_and_parts_are_named_or_made_again() {
    let lab = Lab::new();
    lab.index("few.vcf", "few.bcf");
    let job = format!("phase ./few.bcf {QUICK}");
    let chunks = lab.plan(&format!("{job} --in-place --format vcf"), "d");
    assert!(lab.refusal("join d -o out.vcf").contains(&format!("chunks 0-{} are missing", chunks - 1)));
    let damage = |chunk: usize| {
        let name = format!("d/plan.chunks/{chunk}/data");
        let mut bytes = lab.bytes(&name);
        bytes[20] ^= 1;
        fs::write(lab.path().join(name), bytes).unwrap();
    };

    lab.run(&format!("chunk d {}", count(&lab.kinds("d"), "read")));
    damage(0);
    for chunk in (1..chunks).rev() {
        lab.run(&format!("chunk d {chunk}"));
    }
    damage(chunks - 2);
    damage(chunks - 1);
    let causes = format!("chunks {}-{} are damaged", chunks - 2, chunks - 1);
    assert!(lab.refusal("join d -o out.vcf").contains(&causes) && !lab.path().join("out.vcf").exists());
    lab.run(&format!("chunk d {}", chunks - 2));
    lab.run(&format!("chunk d {}", chunks - 1));
    lab.assert_same_as_one_process(&job, "d");
}

#[test]
#[ignore = "needs bgzip, tabix and bcftools"]
fn untidy_files_in_place_are_read_as_ever_and_htslib_finds_the_same_regions() {
    let lab = Lab::new();
    lab.write_rich_cohort();
    let shell = |script: &str| output(Command::new("bash").args(["-ec", script]).current_dir(lab.path()));
    // These have no contig lines. The first has a key that is not declared, and the second a comment among its records.
    shell("sed '300s/AN=1/AN=1;XY/' rich.vcf | bgzip > undeclared.vcf.gz; tabix undeclared.vcf.gz");
    shell("sed '300i#comment' rich.vcf | bgzip > comment.vcf.gz; tabix comment.vcf.gz");
    shell("sed '300s/DP:PS\t[^\t]*/DP:PS/' rich.vcf | bgzip > short.vcf.gz; tabix short.vcf.gz");
    shell(
        "mkdir split; for n in 20 21; do sed s/^20/$n/ rich.vcf | bgzip > split/$n.vcf.gz; tabix -C split/$n.vcf.gz; done",
    );
    shell("sed s/^20/21/ steep.map | cat steep.map - > both.map; mv both.map steep.map");
    for input in ["undeclared.vcf.gz", "comment.vcf.gz", "split"] {
        let job = format!("phase {input} {QUICK}");
        assert!(count(&lab.run_plan(&format!("{job} --in-place --format vcf"), &format!("{input}.plan")), "read") > 0);
        lab.assert_same_as_one_process(&job, &format!("{input}.plan"));
    }
    let chunks = lab.plan("phase short.vcf.gz --in-place", "short");
    assert!(lab.refusal(&format!("chunk short {}", chunks - 1)).contains("short.vcf.gz, line 300"));

    for format in ["vcf.gz", "bcf"] {
        lab.run_plan(&format!("phase split {QUICK} --in-place --format {format}"), format);
        lab.run(&format!("join {format} -o joined.{format}"));
        for region in ["20:1000000-1016000", "20:1030000-1095000", "21:1110000-", "21"] {
            let by_index = shell(&format!("bcftools view -H -r {region} joined.{format}"));
            assert!(!by_index.is_empty(), "{region}");
            assert!(by_index == shell(&format!("bcftools view -H --targets-overlap 1 -t {region} joined.{format}")));
        }
    }
}
