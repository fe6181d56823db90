//! Tests of `--samples` and of the lists that leave samples and variants out.

use super::*;
use crate::reads::simulate::Population;

const LISTS: &str = "--exclude-samples-file samples.tsv --exclude-variants-file variants.tsv";

/// The VCF with only these samples, in this order, and without the records of these IDs.
fn cut(vcf: &str, samples: &[usize], ids: &[&str]) -> String {
    let mut text = String::new();
    for line in vcf.lines() {
        let columns = Vec::from_iter(line.split('\t'));
        if line.starts_with("##") {
            text += &format!("{line}\n");
        } else if !ids.contains(&columns[2]) {
            let kept = columns[..9].iter().copied().chain(samples.iter().map(|sample| columns[9 + sample]));
            text += &format!("{}\n", Vec::from_iter(kept).join("\t"));
        }
    }
    text
}

#[test]
fn the_tables_give_the_records_of_a_file_without_what_they_mark_wherever_the_job_runs() {
    let lab = Lab::new();
    lab.log("qc plate.vcf --report samples.tsv --report variants.tsv");
    let kept = Vec::from_iter((0..SAMPLES).filter(|&sample| sample != FAILED_SAMPLE));
    lab.write("cut.vcf", cut(&plate(), &kept, &["rs7"]));
    let expected = lab.phase("cut.vcf");

    let result = lab.phase(&format!("plate.vcf {LISTS}"));
    assert_eq!((sample_names(&result), records(&result)), (sample_names(&expected), records(&expected)));
    for line in [LISTS, "##haploom_exclude_samples_file_fingerprint=", "##haploom_exclude_variants_file_fingerprint="] {
        assert!(result.contains(line), "{line}");
    }
    lab.log(&format!("plan phase plate.vcf {LISTS} {QUICK} --dir job"));
    lab.log("chunk job 0");
    assert_eq!(output(&mut lab.command("join job -o -")), result);
    // Each list is part of the key, so the folder's results are not taken for those of a job without it.
    for list in ["--exclude-samples-file samples.tsv", "--exclude-variants-file variants.tsv"] {
        let other = failure(&mut lab.command(&format!("plan phase plate.vcf {list} {QUICK} --dir job")));
        assert!(other.message.contains("a plan of other inputs or settings"), "{}", other.message);
    }

    let server = Server::start(lab.path(), &[]);
    let remote = output(&mut lab.on_server(&server, &format!("phase plate.vcf {LISTS} {QUICK} -o -")));
    assert_eq!(records(&remote), records(&expected));
}

#[test]
fn chosen_samples_come_in_their_order_and_must_exist() {
    let lab = Lab::new();
    lab.write("cut.vcf", cut(&plate(), &[9, 2, 5], &[]));
    lab.write("list.csv", "\u{feff}Sample ID;age\r\nS9;3\r\nS2;4\r\nS5;5\r\nS2;4\r\n");
    let expected = lab.phase("cut.vcf");
    for choice in ["--samples S9,S2,S5", "--samples-file list.csv"] {
        let result = lab.phase(&format!("plate.vcf {choice}"));
        assert_eq!((sample_names(&result), records(&result)), (vec!["S9", "S2", "S5"], records(&expected)));
    }
    assert!(failure(&mut lab.command("qc plate.vcf --samples S1,s2")).message.contains("it has no sample s2"));
    let nobody = failure(&mut lab.command("qc plate.vcf --samples S9 --exclude-samples-file list.csv"));
    assert!(nobody.message.contains("every sample is excluded"));
}

#[test]
fn the_families_of_samples_that_are_left_out_are_forgotten() {
    let lab = Lab::new();
    lab.write("set.map", "7 rs1 0 100\n7 rs2 0 200\n");
    lab.write("set.ped", "F dad 0 0 1 0 A C G T\nF kid dad 0 1 0 A A G G\nG lone 0 0 2 0 A C G G\n");
    assert!(lab.log("qc set --samples kid,dad").contains("name a parent for 1 sample,"));
    assert!(lab.log("qc set --samples lone,dad").ends_with("Verdict: pass\n"));
    assert!(!lab.phase("set --samples lone,dad").contains("kid"));
}

#[test]
fn a_list_of_samples_to_exclude_is_read_as_it_was_meant() {
    let lab = Lab::new();
    lab.log("qc plate.vcf --report samples.tsv");
    lab.log("qc plate.vcf --samples S0,S1,S2 --report few.samples.tsv");
    let table = lab.read("samples.tsv");
    let first_rows = String::from_iter(table.split_inclusive('\n').take(3));
    for (list, expected, doubted) in [
        (String::new(), "", false),
        ("FID IID\nF S1\nF S2\n".to_owned(), "S1 S2", false),
        ("S1\ns-2\n".to_owned(), "S1", true),
        (table.replace('\t', ";").replace("S5;no", "S5;yes"), "S3 S5", false),
        (first_rows, "S0 S1", false),
        (lab.read("few.samples.tsv"), "", false),
        (lab.read("few.samples.tsv") + &table, "S3", false),
    ] {
        lab.write("list.txt", &list);
        lab.log("qc plate.vcf --exclude-samples-file list.txt --report qc.json");
        let report = lab.json("qc.json");
        let is_kept = |name: &String| report["samples"].as_array().unwrap().iter().any(|kept| kept["name"] == *name);
        let left_out = Vec::from_iter((0..SAMPLES).map(|sample| format!("S{sample}")).filter(|name| !is_kept(name)));
        assert_eq!((&*left_out.join(" "), codes(&report).contains(&"unmatched_list")), (expected, doubted), "{list}");
    }
}

#[test]
fn a_list_of_variants_may_have_any_usual_layout() {
    let lab = Lab::new();
    let vcf = "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tA\tB
        1 1000 rs1 A G . . . GT 0/1 0/0
        1 1000 rs2;old A T . . . GT 0/0 0/1
        1 2000 AX-3 C G,T . . . GT 1/2 0/1
        2 1000 . A G . . . GT 0/1 1/1";
    lab.write("few.vcf", String::from_iter(vcf.lines().map(|line| line.trim().replace(' ', "\t") + "\n")));
    for (list, kept) in [
        ("", "rs1 rs2;old AX-3 ."),
        ("rs1\r\nAX-3\r\n", "rs2;old ."),
        ("rs1,rs2", "AX-3 ."),
        ("SNP\tcomment\nold\tbad cluster\n", "rs1 AX-3 ."),
        ("chr1:1,000\n", "AX-3 ."),
        ("1:1000:T:A\n2_1000_A_G\n", "rs1 AX-3"),
        ("1:2000:C:G,T\n", "rs1 rs2;old ."),
        ("1 2000\n2 1e+03\n", "rs1 rs2;old"),
        ("1\t1000\tA\tG\n", "rs2;old AX-3 ."),
        ("1\tx\t0\t1000\tT\tA\n", "rs1 AX-3 ."),
        ("##a,b\n#CHROM\tPOS\tID\tREF\tALT\n2\t1000\trs9\tA\tG\n", "rs1 rs2;old AX-3"),
        ("variant,exclude\n1:1000:A:G,no\n\"1:2000:C:G,T\",yes\n", "rs1 rs2;old ."),
    ] {
        lab.write("list.txt", list);
        let result = records(&lab.phase("few.vcf --exclude-variants-file list.txt"));
        let ids = Vec::from_iter(result.iter().map(|record| record.split('\t').nth(2).unwrap()));
        assert_eq!(ids.join(" "), kept, "{list}");
    }
    lab.write("list.txt", "rs9\n1:1000:A:C\n");
    assert!(lab.log("qc few.vcf --exclude-variants-file list.txt").contains("none of its 2 variants is in the study"));
    for ranges in ["1\t999\t1000\n", "1:999-1000\n"] {
        lab.write("list.txt", ranges);
        let refused = failure(&mut lab.command("qc few.vcf --exclude-variants-file list.txt"));
        assert!(refused.message.contains("list.txt, line 1: a list of variants takes no ranges"));
    }
}

#[test]
fn an_excluded_variant_is_imputed_and_not_taken_for_a_reference_call() {
    let lab = Lab::new();
    lab.write("panel.vcf", cut(&lab.read("clean.vcf"), &[0, 1, 2, 3, 4, 5, 6, 7], &[]).replace('/', "|"));
    lab.write("list.txt", "rs7\n");
    let job = "impute clean.vcf --samples S9 --panel panel.vcf --absent-is-ref --exclude-variants-file list.txt";
    let result = records(&output(&mut lab.command(&format!("{job} {QUICK} -o -"))));
    let imputed = Vec::from_iter(result.iter().filter(|record| record.contains("IMPUTED")));
    assert!(result.len() == MARKERS && imputed.len() == 1 && imputed[0].starts_with("1\t8000\t"), "{imputed:?}");
}

#[test]
fn with_a_chain_a_list_may_have_the_positions_of_either_build() {
    let lab = Lab::new();
    lab.write("shift.chain", "chain 1 1 300000 + 0 299000 1 300000 + 7 299007 1\n299000\n");
    let panel = cut(&lab.read("clean.vcf"), &[0, 1, 2, 3], &[]).replace('/', "|").replace("000\trs", "007\trs");
    lab.write("panel.vcf", panel);
    lab.write("list.txt", "1:2000:A:G\n1:3007:A:G\nrs3\n");
    let job = "clean.vcf --samples S9 --panel panel.vcf --chain shift.chain --exclude-variants-file list.txt";
    let result = records(&lab.phase(job));
    assert!(result.len() == MARKERS - 3 && result[0].starts_with("1\t1007\t") && result[1].starts_with("1\t5007\t"));
    let refused = failure(&mut lab.command(&format!("qc {job} --absent-is-ref")));
    assert!(refused.message.contains("would come back as 0/0"), "{}", refused.message);
}

#[test]
fn samples_and_sites_are_left_out_of_a_call_even_from_a_shared_file() {
    let population = Population::new(0);
    let sams = [0, 1, 2].map(|sample| population.sam(sample, 1, &population.genome));
    let mut reads = Vec::from_iter(sams[..2].iter().flat_map(|sam| sam.lines().skip(2)));
    reads.sort_by_key(|read| read.split('\t').nth(3).unwrap().parse::<usize>().unwrap());
    let header = Vec::from_iter(sams[0].lines().take(2).chain(sams[1].lines().nth(1)));
    population.write_bam("both.bam", &([header, reads].concat().join("\n") + "\n"));
    population.write_bam("S1.bam", &sams[1]);
    population.write_bam("S2.bam", &sams[2]);
    population.write("all.txt", "both.bam\nS2.bam\nS3.bam\n");
    population.write("chosen.txt", "S2.bam\nS1.bam\n");
    population.write("site.txt", format!("20:{}\n", population.sites[1] + 1));

    let run = |arguments: &str| {
        let job = format!("{arguments} --panel panel.vcf --region 20:1-5000 --exclude-variants-file site.txt");
        output(haploom(population.path(), &[]).args(job.split(' ')))
    };
    let expected = run(&format!("call --reads chosen.txt {QUICK} --fields AD -o -"));
    let result = run(&format!("call --reads all.txt --samples S2,S1 {QUICK} --fields AD -o -"));
    assert_eq!((sample_names(&result), records(&result)), (vec!["S2", "S1"], records(&expected)));
    assert!(records(&result)[1].starts_with(&format!("20\t{}\t", population.sites[2] + 1)));

    run(&format!("plan call --reads all.txt --samples S2,S1 {QUICK} --fields AD --dir job"));
    output(&mut haploom(population.path(), &["chunk", "job", "0"]));
    assert_eq!(output(&mut haploom(population.path(), &["join", "job", "-o", "-"])), result);
}
