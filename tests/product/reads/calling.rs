//! Tests of `haploom call` on simulated reads, whose truth is known.

use serde_json::Value;

use super::*;

#[test]
fn genotypes_and_phase_come_out_right_with_a_panel_and_without_one_and_across_chunks() {
    let population = Population::new(3);
    population.write("steep.map", "20 . 0 1\n20 . 0.2 40000\n");
    // Twelve samples have little to copy from each other, and a quarter of the sites are singletons.
    let chunked = "--panel panel.vcf --window 0.1 --map steep.map";
    for (sites, bound) in [
        ("--panel panel.vcf", ErrorRates { discordance: 0.15, switch: 0.1 }),
        ("--sites truth.vcf", ErrorRates { discordance: 0.25, switch: 0.3 }),
        (chunked, ErrorRates { discordance: 0.15, switch: 0.12 }),
    ] {
        // With so few samples the errors vary much from seed to seed, so the bounds are on their means.
        const SEEDS: u32 = 4;
        let mut errors = ErrorRates { discordance: 0.0, switch: 0.0 };
        for seed in 0..SEEDS {
            let records = call(&population, &format!("--reads bams.txt {sites} --seed {seed}"));
            assert_eq!(records.len(), population.sites.len());
            let of_seed = population.errors(&records);
            errors.discordance += of_seed.discordance / f64::from(SEEDS);
            errors.switch += of_seed.switch / f64::from(SEEDS);
        }
        assert!(errors.discordance < bound.discordance && errors.switch < bound.switch, "{sites}: {errors:?}");
    }
}

#[test]
fn the_records_do_not_depend_on_the_threads() {
    let population = Population::new(2);
    let call_on_threads =
        |threads| call(&population, &format!("--reads bams.txt --fasta genome.fa --fields GP,HDS --threads {threads}"));
    assert_eq!(call_on_threads(1), call_on_threads(3));
}

#[test]
fn sites_are_found_in_the_pooled_reads() {
    let population = Population::new(4);
    let found: Vec<usize> =
        call(&population, "--reads bams.txt --fasta genome.fa").iter().map(|record| position(record) - 1).collect();
    let copies = |site: usize| (0..SAMPLES).flat_map(|sample| population.alleles(sample, site)).sum::<u8>();
    let common = (0..population.sites.len()).filter(|&site| copies(site) >= 4).map(|site| population.sites[site]);
    assert!(common.filter(|offset| !found.contains(offset)).count() <= 2);
    assert!(found.iter().filter(|offset| !population.sites.contains(offset)).count() <= 3);
    assert!(refusal(population.path(), "call --reads bams.txt").contains("--fasta"));
}

#[test]
fn the_fields_agree_with_each_other() {
    let population = Population::new(1);
    let numbers = |text: &str| -> Vec<f64> { text.split(',').map(|number| number.parse().unwrap()).collect() };
    let mut doubtful = 0;
    for record in call(&population, "--reads bams.txt --panel panel.vcf --fields GP,HDS") {
        let [gt, ds, hds, gp] = ["GT", "DS", "HDS", "GP"].map(|key| field(&record, key));
        for sample in 0..SAMPLES {
            let ds = numbers(ds[sample])[0];
            let hds = numbers(hds[sample]);
            let gp = numbers(gp[sample]);
            let called = gp[gt[sample].matches('1').count()];
            assert!((gp.iter().sum::<f64>() - 1.0).abs() + (gp[1] + 2.0 * gp[2] - ds).abs() < 1e-9, "{record}");
            assert!((hds[0] + hds[1] - ds).abs() < 1e-9 && gp.iter().all(|other| *other <= called + 0.011), "{record}");
            doubtful += usize::from(called < 0.9);
        }
    }
    assert!(doubtful > 10);
}

#[test]
fn likelihoods_stand_in_for_reads_as_pl_or_as_gl() {
    let population = Population::new(3);
    let counted = call(&population, "--reads bams.txt --sites truth.vcf --fields AD");
    // This turns the allele depths into likelihoods, as if every base had quality 30. GL is PL divided by -10.
    let vcf = |key: &str, scale: f64| {
        let truth = String::from_utf8(population.read("truth.vcf")).unwrap();
        let mut text: String = truth.split_inclusive('\n').take(2).collect();
        for record in &counted {
            let site = Vec::from_iter(record.split('\t').take(7)).join("\t");
            text += &format!("{site}\t.\t{key}");
            for depths in field(record, "AD") {
                let (ref_reads, alt_reads) = depths.split_once(',').unwrap();
                let ref_reads: f64 = ref_reads.parse().unwrap();
                let alt_reads: f64 = alt_reads.parse().unwrap();
                let phred = [30.0 * alt_reads, 3.0 * (ref_reads + alt_reads), 30.0 * ref_reads];
                let [hom_ref, het, hom_alt] = phred.map(|likelihood| likelihood / scale);
                text += &format!("\t{hom_ref},{het},{hom_alt}");
            }
            text.push('\n');
        }
        text
    };
    population.write("pl.vcf", vcf("PL", 1.0));
    population.write("gl.vcf", vcf("GL", -10.0));
    for (arguments, bound) in [("pl.vcf", 0.28), ("gl.vcf --panel panel.vcf", 0.17)] {
        let errors = population.errors(&call(&population, arguments));
        assert!(errors.discordance < bound, "{arguments}: {errors:?}");
    }
    population.write("bad.vcf", vcf("PL", 1.0).replacen("PL\t", "PL\t7,", 1));
    assert!(refusal(population.path(), "call bad.vcf").contains("PL of sample 1 is '7,"));
    assert!(refusal(population.path(), "call genotypes.vcf").contains("neither PL nor GL"));
}

#[test]
fn a_sample_without_reads_gets_a_warning_and_is_imputed_and_the_report_has_every_depth() {
    let population = Population::new(2);
    population.write_bam("S3.bam", &population.sam(3, 0, &population.genome));
    let records = call(&population, "--reads bams.txt --panel panel.vcf --report report.json");
    assert!(records.iter().any(|record| field(record, "DS")[3].starts_with("0.")));
    let report: Value = serde_json::from_slice(&population.read("report.json")).unwrap();
    let warning = report["warnings"][0].as_str().unwrap();
    assert!(warning.starts_with("there are almost no reads at the sites for S3 (0.000x)"), "{warning}");
    for (sample, summary) in report["samples"].as_array().unwrap().iter().enumerate() {
        let true_depth = if sample == 3 { 0.0 } else { 2.0 };
        assert!((summary["depth"].as_f64().unwrap() - true_depth).abs() < 0.4, "{summary}");
    }
}

#[test]
fn haploid_samples_and_sites_of_several_alleles_or_none_are_written_as_such() {
    let population = Population::new(6);
    let truth = String::from_utf8(population.read("truth.vcf")).unwrap();
    let widened = truth.replace("\tA\tG\t", "\tA\tT,G,<DEL>\t").replace("\tC\tT\t", "\tC\t.\t");
    let sites = widened.lines().map(|line| Vec::from_iter(line.split('\t').take(8)).join("\t") + "\n");
    population.write("sites.vcf", String::from_iter(sites));
    let records = call(&population, "--reads bams.txt --sites sites.vcf --haploid S0 --fields GP,AD");
    let mut right = 0;
    let mut all = 0;
    for (site, record) in records.iter().enumerate() {
        assert_eq!(field(record, "GT")[0].len(), 1);
        if record.contains("T,G,<DEL>") {
            assert_eq!([0, 1].map(|sample| field(record, "GP")[sample].split(',').count()), [4, 10]);
            let copies = |sample: usize| usize::from(population.alleles(sample, site).iter().sum::<u8>());
            let carriers = (1..SAMPLES).filter(|&sample| copies(sample) > 0);
            all += carriers.clone().count();
            right +=
                carriers.filter(|&sample| field(record, "GT")[sample].matches('2').count() == copies(sample)).count();
        }
    }
    assert!(all > 50 && 10 * right > 9 * all, "{right} of {all}");
}

#[test]
fn batches_of_samples_keep_each_samples_reads_and_accuracy() {
    let population = Population::new(3);
    let [whole, batched] = ["", " --batch 5"]
        .map(|batch| call(&population, &format!("--reads bams.txt --panel panel.vcf --fields AD{batch}")));
    assert!(
        whole != batched
            && whole.iter().map(|record| field(record, "AD")).eq(batched.iter().map(|record| field(record, "AD")))
    );
    let errors = population.errors(&batched);
    assert!(errors.discordance < 0.15 && errors.switch < 0.1, "{errors:?}");
}
