//! Searches of small cohorts in memory, and the calibration of the probability on a generated one.

use std::ops::Range;
use std::sync::Arc;

use bitvec::vec::BitVec;
use proptest::prelude::*;

use super::chain::{PhaseChain, ScaffoldPlace};
use super::pair::Relation;
use super::{AskedVariants, CompoundHet, CompoundSearch, DEFAULT_MAX_FREQUENCY};
use crate::error::Result;
use crate::formats::testing::{input, spool, vcf};
use crate::formats::{Spool, read_pedigree};
use crate::genome::random::{Seed, below, uniform};
use crate::genome::{Dataset, Gene, Interrupt, Region};
use crate::inputs::JobInputs;
use crate::pipeline::Control;
use crate::workflows::phase::PHASE;
use crate::workflows::{Field, Job, Reading, Settings};

fn dataset(text: &str) -> Arc<dyn Dataset> {
    Arc::new(spool(text))
}

/// Makes a VCF from rows of `POS FORMAT cell…`, all A to G on chromosome 7.
fn rows(picture: &str) -> String {
    let row = |line: &str| format!("7 {}", line.trim().replacen(' ', " A G ", 1));
    let declared = "##FORMAT=<ID=PP,Number=1,Type=Float,Description=\"\">\n#CHROM";
    let text = vcf(&picture.lines().map(row).collect::<Vec<_>>().join("\n"));
    if picture.contains("PP") { text.replace("#CHROM", declared) } else { text }
}

/// A panel of 60 samples, in which ALT has so many carriers at each position.
fn panel(carriers: &[[usize; 2]]) -> Option<Arc<dyn Dataset>> {
    let row = |&[pos, count]: &[usize; 2]| {
        let cells: Vec<&str> = (0..60).map(|sample| if sample < count { "0|1" } else { "0|0" }).collect();
        format!("{pos} GT {}", cells.join(" "))
    };
    let named = rows(&carriers.iter().map(row).collect::<Vec<_>>().join("\n")).replace("\tS", "\tP");
    Some(dataset(&named))
}

fn search(cohort: &Arc<dyn Dataset>) -> CompoundSearch<'_> {
    CompoundSearch {
        cohort,
        panel: None,
        pedigree: None,
        map: None,
        absent_is_ref: false,
        frequency_field: None,
        max_frequency: DEFAULT_MAX_FREQUENCY,
        samples: BitVec::repeat(true, cohort.samples()),
        variants: None,
        max_phased_genotypes: usize::MAX,
        interrupt: Interrupt::default(),
        reserve_memory: &|_| Ok(()),
    }
}

fn with_pedigree<'a>(search: CompoundSearch<'a>, pedigree: &str) -> CompoundSearch<'a> {
    CompoundSearch { pedigree: Some(Arc::new(read_pedigree(input(pedigree)).unwrap().0)), ..search }
}

fn whole_chromosome() -> Gene {
    "7".parse::<Region>().unwrap().into()
}

/// The first sample's pairs, each as its positions, phase, probability, conclusion, evidence, origins and new mutations.
fn table(search: &CompoundSearch) -> Vec<String> {
    let pairs = search.run(&whole_chromosome()).unwrap();
    let rows = pairs.iter().filter(|pair| pair.sample == "S0").map(|pair| {
        let positions = pair.variants.map(|variant| variant.pos);
        let phase = if pair.probability == Some(0.5) { Relation::Unknown } else { pair.phase };
        let cells = serde_json::json!([
            positions,
            phase,
            pair.probability,
            pair.conclusion,
            pair.evidence,
            pair.origins,
            pair.de_novo
        ]);
        cells.to_string().replace(['[', ']', '"'], "").replace(',', " ").replace("null", ".")
    });
    rows.collect()
}

fn warnings(search: &CompoundSearch) -> String {
    search.run(&whole_chromosome()).unwrap().warnings.join("\n")
}

/// The result of a `phase` job with the field PP, on the inputs of a search.
fn phased(search: &CompoundSearch) -> Arc<dyn Dataset> {
    let inputs = JobInputs {
        cohort: Some(search.cohort.clone()),
        panel: search.panel.clone(),
        pedigree: search.pedigree.clone(),
        ..JobInputs::default()
    };
    let job = Job::new(&PHASE, &Settings { fields: vec![Field::Pp], ..Settings::default() }).unwrap();
    let mut result = Spool::new("phased", search.cohort.header().clone()).unwrap();
    job.plan(inputs, Reading::Whole, &Interrupt::default()).unwrap().run(&Control::default(), &mut result).unwrap();
    Arc::new(result)
}

/// The probability of the phase between the first and the last of some heterozygotes on the scaffold.
fn across(confidences: &[f64]) -> f64 {
    let mut chain = PhaseChain::default();
    let points: Vec<_> = confidences.iter().map(|pp| chain.add(ScaffoldPlace::On, 1.0 - pp)).collect();
    let rated = chain.rated();
    0.5 + 0.5 * rated.end(points[0], false).sureness_with(&rated.end(points[points.len() - 1], false))
}

#[test]
fn a_switch_between_two_alleles_counts_and_a_flip_does_not() {
    assert!((0.99..0.999).contains(&across(&[1.0, 1.0, 1.0, 1.0])));
    assert!((0.59..0.61).contains(&across(&[1.0, 0.6, 1.0, 1.0])));
    assert!(across(&[1.0, 0.6, 0.6, 1.0]) > 0.97);
    // Here it is the last heterozygote that may be switched, since nothing after it shares its doubt.
    assert!(across(&[1.0, 1.0, 1.0, 0.6]) < 0.61);
}

proptest! {
    #[test]
    fn what_lies_off_the_scaffold_changes_no_other_pair(
        hets in prop::collection::vec((any::<bool>(), prop_oneof![Just(0.0), 0.0..0.5f64]), 0..30),
    ) {
        let rate = |keeps_all: bool| {
            let mut chain = PhaseChain::default();
            let first = chain.add(ScaffoldPlace::On, 0.0);
            for &(is_on, doubt) in hets.iter().filter(|(is_on, _)| keeps_all || *is_on) {
                chain.add(if is_on { ScaffoldPlace::On } else { ScaffoldPlace::Off }, doubt);
            }
            let last = chain.add(ScaffoldPlace::On, 0.0);
            let rated = chain.rated();
            rated.end(first, false).sureness_with(&rated.end(last, false))
        };
        prop_assert_eq!(rate(true), rate(false));
        prop_assert!((0.0..1.0).contains(&rate(true)));
    }
}

#[test]
fn a_panel_tells_one_patients_rare_alleles_from_the_common_links_between_them() {
    let patient = dataset(&rows(
        "10 GT:PP 0|1:1
         20 GT:PP 0|1:1
         30 GT:PP 0|1:0.7
         40 GT:PP 1|0:1
         50 GT:PP 1|0:1",
    ));
    let with_panel = CompoundSearch { panel: panel(&[[10, 1], [20, 30], [30, 30], [50, 30]]), ..search(&patient) };
    assert_eq!(table(&with_panel), ["10 40 trans 0.699 unresolved population . . . ."]);
    let pairs = with_panel.run(&whole_chromosome()).unwrap();
    assert_eq!(pairs.iter().next().unwrap().variants.map(|variant| variant.frequency), [1.0 / 120.0, 0.0]);
    assert_eq!(warnings(&with_panel), "");
    assert!(warnings(&search(&patient)).contains("one sample is too few to tell which alleles are rare"));
}

/// The probability that two of a patient's alleles are in cis. Its rows are `POS call:PP carriers`, where the carriers
/// are a range of the 300 samples of a panel.
fn cis_probability(picture: &[(usize, &str, Range<usize>)], variants: &str) -> f64 {
    let patient_row = |(pos, cell, _): &(usize, &str, Range<usize>)| format!("{pos} GT:PP {cell}\n");
    let panel_row = |(pos, _, carriers): &(usize, &str, Range<usize>)| {
        let cells = (0..300).map(|sample| if carriers.contains(&sample) { " 0|1" } else { " 0|0" });
        format!("{pos} GT{}\n", String::from_iter(cells))
    };
    let patient = dataset(&rows(&String::from_iter(picture.iter().map(patient_row))));
    let panel = dataset(&rows(&String::from_iter(picture.iter().map(panel_row))).replace("\tS", "\tP"));
    let asked = AskedVariants::parse(variants).unwrap();
    let search = CompoundSearch { panel: Some(panel), variants: Some(&asked), ..search(&patient) };
    let pairs = search.run(&whole_chromosome()).unwrap();
    let [pair] = &Vec::from_iter(pairs.iter())[..] else { panic!("there is not just one pair") };
    if pair.phase == Relation::Cis { pair.probability.unwrap() } else { 1.0 - pair.probability.unwrap() }
}

#[test]
fn shared_carriers_in_the_panel_settle_a_pair_across_a_switch() {
    let across_switch = |call: &'static str, carriers: Range<usize>| {
        cis_probability(&[(10, "0|1:1", 0..4), (20, "0|1:0.52", 100..200), (30, call, carriers)], "10,30")
    };
    assert!(across_switch("0|1:1", 0..4) > 0.95);
    assert!(across_switch("1|0:1", 0..4) > 0.95);
    assert!((0.6..0.9).contains(&across_switch("0|1:1", 3..7)));
    assert!((0.35..0.5).contains(&across_switch("0|1:1", 4..8)));
    // A common allele has a rare one's carriers by chance.
    assert!((0.51..0.53).contains(&across_switch("0|1:1", 0..150)));
}

#[test]
fn an_allele_in_doubt_goes_with_its_companions_though_they_were_not_asked_about() {
    let with_companions = |carriers: Range<usize>| {
        let mut picture = vec![(10, "0|1:0.52", 0..1)];
        picture.extend([20, 30, 40].map(|pos| (pos, "1|0:1", carriers.clone())));
        picture.push((50, "0|1:1", 8..12));
        cis_probability(&picture, "10,50")
    };
    assert!(with_companions(0..2) < 0.05);
    assert!((0.35..0.5).contains(&with_companions(4..6)));
}

#[test]
fn an_info_field_gives_each_alt_allele_its_frequency() {
    let text = |last_info: &str| {
        let records =
            ["G\t.\t.\tPOP=0.001", "G\t.\t.\tPOP=0.3", "G,T\t.\t.\tPOP=0.4,0.002", "G\t.\t.\tPOP=0.999", last_info];
        let calls = ["0|1", "0|1", "1|2", "0|1", "1|0"];
        let lines = records
            .iter()
            .zip(calls)
            .zip(1..)
            .map(|((record, call), pos)| format!("7\t{pos}\t.\tA\t{record}\tGT\t{call}\n"));
        dataset(&format!(
            "##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tS0\n{}",
            String::from_iter(lines)
        ))
    };
    let alleles = |last_info: &str, key: &str| -> Result<Vec<String>> {
        let patient = text(last_info);
        let by_field = CompoundSearch { frequency_field: Some(key), ..search(&patient) };
        let pairs = by_field.run(&whole_chromosome())?;
        assert!(pairs.warnings.is_empty());
        let with_first = pairs.iter().filter(|pair| pair.variants[0].pos == 1).map(|pair| pair.variants[1]);
        Ok(with_first.map(|variant| format!("{}{} {:.3}", variant.pos, variant.allele, variant.frequency)).collect())
    };
    assert_eq!(alleles("G\t.\t.\t.", "POP").unwrap(), ["3T 0.002", "4A 0.001", "5G 0.000"]);
    assert!(alleles("G\t.\t.\tPOP=12", "POP").unwrap_err().to_string().contains("(7:5): INFO/POP is '12'"));
    assert!(alleles("G,T\t.\t.\tPOP=0.1", "POP").unwrap_err().to_string().contains("each of the 2 ALT alleles"));
    assert!(alleles("G\t.\t.\t.", "AF").unwrap_err().to_string().contains("no INFO field 'AF'; it has POP"));

    let counted = dataset(&rows("10 GT 0|1\n20 GT 0|1").replace("\t.\tGT", "\tAF=0.5\tGT"));
    let by_field = CompoundSearch { frequency_field: Some("AF"), ..search(&counted) };
    assert!(warnings(&by_field).contains("INFO/AF was counted in these samples"));
}

const TRIO: &str = "10 GT:AD 0/1:9,9 0/1:9,9 0/0:9,0
                    20 GT:AD 0/1:9,9 0/0:9,0 0/1:9,9
                    30 GT:AD 0/1:9,9 0/0:9,0 0/0:9,1
                    40 GT:AD 0/1:9,9 0/0:9,3 0/0:9,0
                    50 GT:AD 0/1:9,9 0/0:0,0 0/0:9,0";

#[test]
fn parents_give_the_origin_and_show_a_new_mutation() {
    let trio = dataset(&rows(TRIO));
    let asked = AskedVariants::parse("7:10,chr7:20:A:G,7-30-A-G,40,50").unwrap();
    let direct = with_pedigree(CompoundSearch { variants: Some(&asked), ..search(&trio) }, "S0 S1 S2");
    let expected = [
        "10 20 trans 0.999 trans parents paternal maternal false false",
        "10 30 unknown 0.5 unresolved population paternal . false true",
        // The father has reads of the one allele, and no reads at all at the other.
        "10 40 unknown 0.5 unresolved population paternal . false .",
        "10 50 cis 0.997 cis parents paternal paternal false .",
    ];
    assert_eq!(table(&direct)[..4], expected);

    // The result of a job says whose parents it used, so the pedigree need not be given again.
    let result = phased(&direct);
    assert_eq!(table(&CompoundSearch { variants: Some(&asked), ..search(&result) })[..3], expected[..3]);
    let without_parents = phased(&CompoundSearch { cohort: &result, ..search(&trio) });
    let again = CompoundSearch { variants: Some(&asked), ..search(&without_parents) };
    assert!(table(&again)[0].ends_with("population . . . ."));
    assert_eq!(table(&with_pedigree(again, "S0 S1 S2"))[0], expected[0]);
}

#[test]
fn an_allele_that_the_one_known_parent_has_may_still_be_the_others() {
    let duo = dataset(&rows("10 GT 0/1 0/1\n20 GT 0/1 0/0\n30 GT 0/1 0/0"));
    let with_panel = CompoundSearch { panel: panel(&[[10, 0], [20, 30], [30, 1]]), ..search(&duo) };
    assert_eq!(
        table(&with_pedigree(with_panel, "S0 0 S1")),
        ["10 30 trans 0.977 trans parents maternal paternal false ."]
    );
}

#[test]
fn a_parent_may_be_in_the_panel() {
    let patient = dataset(&rows("10 GT 0/1\n20 GT 0/1\n30 GT 0/1"));
    let with_panel = CompoundSearch { panel: panel(&[[10, 1], [20, 30], [30, 0]]), ..search(&patient) };
    let pairs = table(&with_pedigree(with_panel, "S0 P59 P0"));
    assert_eq!(pairs, ["10 30 unknown 0.5 unresolved population maternal . false true"]);
}

#[test]
fn reads_settle_a_pair_in_one_phase_set_and_the_origin_of_a_new_mutation() {
    let patient = dataset(&rows("10 GT:PS 0|1:10\n20 GT:PS 1|0:10\n30 GT:PS 1|0:30"));
    let expected = ["10 20 trans 0.998 trans reads . . . .", "10 30 unknown . unresolved . . . . ."];
    assert_eq!(table(&search(&patient))[..2], expected);

    let trio = dataset(&rows(
        "10 GT:PS 0/1:.  0/1:. 0/0:.
         20 GT:PS 0|1:20 0/0:. 1/1:.
         30 GT:PS 0|1:20 0/0:. 0/0:.",
    ));
    let asked = AskedVariants::parse("10,30").unwrap();
    let both = with_pedigree(CompoundSearch { variants: Some(&asked), ..search(&trio) }, "S0 S1 S2");
    assert_eq!(table(&both), ["10 30 trans 0.998 trans reads paternal maternal false true"]);
}

#[test]
fn variants_are_found_by_name_or_refused() {
    let text =
        vcf("7 10 A G GT 0|1 0|0\n7 20 A G,T GT 0|2 0|1\n8 30 A G GT 0|1 0|0").replacen("\t10\t.", "\t10\trs1;rs2", 1);
    let cohort = dataset(&text);
    let locate = |list: &str| match AskedVariants::parse(list).and_then(|asked| asked.genes(&*cohort, Vec::new())) {
        Ok(genes) => genes[0].name.clone(),
        Err(error) => error.to_string(),
    };
    assert_eq!([locate("rs2,chr7:20"), locate("20,10"), locate("7:10,7:20:a:t")], ["7:10-20"; 3]);
    assert!(locate("rs2,7:20:A:C").contains("no variant 7:20:A:C"));
    assert!(locate("rs2,8:30").contains("different chromosomes"));
    assert!(locate("rs2,rs2").contains("two or more"));

    let asked = AskedVariants::parse("rs1,7:20:A:T").unwrap();
    let mut of_all = CompoundSearch { variants: Some(&asked), ..search(&cohort) };
    assert_eq!(table(&of_all).len(), 1);
    assert_eq!(warnings(&of_all), "");
    of_all.samples.set(0, false);
    assert!(warnings(&of_all).contains("there is no pair in S1"));
}

/// Haplotypes of which each copies earlier ones, with a few crossovers and new mutations (Li and Stephens 2003). So a
/// rare allele lies on haplotypes that are related around it. Each is a list of alleles.
fn population(haplotypes: usize, markers: usize) -> Vec<Vec<bool>> {
    let mut stream = Seed(22).stream();
    let mut drawn = vec![vec![false; markers]];
    // A marker mutates once, most often in an early haplotype, as in a coalescent.
    let mutants: Vec<usize> =
        (0..markers).map(|_| libm::powf(haplotypes as f32, uniform(&mut stream)) as usize).collect();
    for haplotype in 1..haplotypes {
        let mut source = below(&mut stream, haplotype);
        let mut alleles = Vec::with_capacity(markers);
        for (marker, &mutant) in mutants.iter().enumerate() {
            if uniform(&mut stream) < 0.5 / (haplotype as f32 + 10.0) {
                source = below(&mut stream, haplotype);
            }
            alleles.push(drawn[source][marker] || mutant == haplotype);
        }
        drawn.push(alleles);
    }
    drawn
}

#[test]
fn pairs_are_right_as_often_as_stated_with_a_job_first_or_without() {
    const PATIENTS: usize = 60;
    const MARKERS: usize = 1200;
    const SPACING: usize = 200;
    let haplotypes = population(2 * (200 + PATIENTS), MARKERS);
    let (in_panel, in_patients) = haplotypes.split_at(haplotypes.len() - 2 * PATIENTS);
    let write = |haplotypes: &[Vec<bool>], cell: fn([u8; 2]) -> String| {
        let row = |marker: usize| {
            let cells = haplotypes.chunks(2).map(|pair| cell([0, 1].map(|side| pair[side][marker].into())));
            format!("{} GT {}", SPACING * (marker + 1), cells.collect::<Vec<_>>().join(" "))
        };
        rows(&(0..MARKERS).map(row).collect::<Vec<_>>().join("\n"))
    };
    let patients =
        dataset(&write(in_patients, |[first, second]| format!("{}/{}", first.min(second), first.max(second))));
    let panel = dataset(&write(in_panel, |[first, second]| format!("{first}|{second}")).replace("\tS", "\tP"));
    let direct = CompoundSearch { panel: Some(panel.clone()), max_frequency: 0.03, ..search(&patients) };
    let result = phased(&direct);
    let after_job = CompoundSearch { panel: Some(panel), max_frequency: 0.03, ..search(&result) };
    let pairs = direct.run(&whole_chromosome()).unwrap();
    // A job's phase stays as it is, and has a probability below 0.5 where the other is the likelier.
    let thousandths_of_cis = |pair: CompoundHet| {
        let stated = (1000.0 * pair.probability.unwrap()).round();
        if pair.phase == Relation::Cis { stated } else { 1000.0 - stated }
    };
    let of_job = after_job.run(&whole_chromosome()).unwrap();
    assert!(pairs.iter().map(thousandths_of_cis).eq(of_job.iter().map(thousandths_of_cis)));

    for range in [0.5..0.9, 0.9..0.99, 0.99..1.1] {
        let mut count = 0.0;
        let mut stated = 0.0;
        let mut right = 0.0;
        for pair in pairs.iter().filter(|pair| range.contains(&pair.probability.unwrap())) {
            let first_haplotype = &in_patients[2 * pair.sample[1..].parse::<usize>().unwrap()];
            let [first, second] = pair.variants.map(|variant| {
                first_haplotype[variant.pos as usize / SPACING - 1] == (variant.allele != variant.reference)
            });
            count += 1.0;
            stated += pair.probability.unwrap();
            right += f64::from((first == second) == (pair.phase == Relation::Cis));
        }
        let tolerance = if range.start < 0.99 { 0.05 } else { 0.007 };
        assert!(
            count > 100.0 && (right - stated).abs() < tolerance * count,
            "{range:?}: {right} of {count}, not {stated}"
        );
    }
}
