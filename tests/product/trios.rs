//! The 602 trios of the 1000 Genomes Project, against their published phase.

use std::collections::HashMap;
use std::process::Command;

/// The samples, and each record's calls.
fn table(command: &mut Command) -> (Vec<String>, Vec<Vec<[u8; 2]>>) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let text = String::from_utf8(output.stdout).unwrap();
    let mut rows = text.lines().filter(|line| !line.starts_with("##")).map(|line| line.split('\t').skip(9));
    let samples = rows.next().unwrap().map(str::to_owned).collect();
    (samples, rows.map(|row| row.map(|cell| [cell.as_bytes()[0], cell.as_bytes()[2]]).collect()).collect())
}

#[test]
#[ignore = "needs bcftools and the shared data"]
fn children_have_their_published_phase_at_informative_sites() {
    let (cohort, pedigree) = (crate::shared("data/trios/haplotypes.bcf"), crate::shared("data/trios/pedigree.fam"));
    let (samples, published) = table(Command::new("bcftools").args(["view", "-r", "chr1"]).arg(&cohort));
    let mut phase = Command::new(env!("CARGO_BIN_EXE_haploom"));
    let ours = table(
        phase
            .args(["phase", "-o", "-", "--region", "chr1", "--preset", "fast", "--pedigree"])
            .args([&pedigree, &cohort]),
    )
    .1;
    let places: HashMap<&str, usize> = samples.iter().map(String::as_str).zip(0..).collect();
    let trio = |line: &str| {
        line.split_whitespace().skip(1).take(3).map(|name| places.get(name).copied()).collect::<Option<Vec<_>>>()
    };
    let (mut informative, mut same) = (0, 0);
    for trio in std::fs::read_to_string(pedigree).unwrap().lines().filter_map(trio) {
        for (theirs, ours) in published.iter().zip(&ours) {
            let [child, father, mother] = [0, 1, 2].map(|at| theirs[trio[at]]);
            if child[0] != child[1] && father.iter().sum::<u8>() != mother.iter().sum::<u8>() {
                (informative, same) = (informative + 1, same + usize::from(ours[trio[0]] == child));
            }
        }
    }
    assert!(informative > 10_000 && 1000 * same > 995 * informative, "{same} of {informative}");
}
