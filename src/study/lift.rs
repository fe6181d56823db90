//! Lifts a study over to its panel's build.

use super::datasets::Study;
use super::mitochondrion::is_on_panels_mitochondrion;
use crate::error::{Error, Result, commas, some_names};
use crate::formats::{Bases, Spool};
use crate::genome::{
    ChainChromosome, Dataset, Declaration, FieldRules, Header, HeaderSection, InheritanceMode, LiftoverChain, Record,
    Site, find_chromosome, left_aligned,
};
use crate::inputs::Notes;
use crate::qc::{Finding, FindingCode, MarkerFate, MatchingReport};

/// What becomes of one chromosome's records.
#[derive(Clone, Copy)]
enum ChromosomeLift<'a> {
    Moved(&'a ChainChromosome),
    /// They are on the new build already.
    Kept,
    /// The chain does not have the chromosome.
    Lost,
}

/// Moves the indels that a chain has turned round to the left end of their repeats, where a panel has them.
struct IndelAligner<'a> {
    study: &'a Study,
    /// The number and the bases of the chromosome that was last needed.
    loaded: Option<(usize, Bases)>,
    /// The number of indels that could not be moved.
    unaligned: usize,
}

/// Records that the chain does not cover are dropped, and counted in the report.
pub fn lift_over(
    study: &Study,
    chain: &LiftoverChain,
    report: &mut MatchingReport,
    notes: &mut Notes,
) -> Result<Spool> {
    let input = &*study.input;
    let lifts = chromosome_lifts(study, chain, notes)?;
    let mut indels = IndelAligner { study, loaded: None, unaligned: 0 };
    let field_rules = FieldRules::new(input.header());
    let lifted = Spool::rewrite(input, lifted_header(study, chain, &lifts), |chromosome, record| {
        match lifts[chromosome] {
            ChromosomeLift::Kept => return Ok(Some(record)),
            ChromosomeLift::Moved(alignment) => {
                if let Some(site) = alignment.lift(&record.site) {
                    if !alignment.reverses(&record.site) {
                        return Ok(Some(Record { site, ..record }));
                    }
                    let mut record = Record { site: indels.align(chromosome, site)?, ..record };
                    field_rules.follow_strand(&mut record);
                    return Ok(Some(record));
                }
            }
            ChromosomeLift::Lost => {}
        }
        for alt in record.site.alts() {
            report.add(study.chromosome_name(chromosome), &record.site, alt, MarkerFate::NotLifted);
        }
        Ok(None)
    })?;

    let kept = (&lifted as &dyn Dataset).records();
    let given = commas(input.records());
    if kept == 0 {
        let cause = format!("it covers none of the study's {given} records. Give the chain from the study's build");
        return Err(Error::input(cause).at(&chain.name));
    }
    notes.repairs.push(format!("lifted {} of {given} records over with {}", commas(kept), chain.name));
    notes.repairs.extend(field_rules.repairs());
    notes.findings.extend(indels.finding());
    Ok(lifted)
}

fn chromosome_lifts<'a>(study: &Study, chain: &'a LiftoverChain, notes: &mut Notes) -> Result<Vec<ChromosomeLift<'a>>> {
    let mut lifts = Vec::new();
    let mut lost = Vec::new();
    for chromosome in 0..study.input.chromosomes().len() {
        let name = study.chromosome_name(chromosome);
        let alignment = chain.chromosome(name);
        let is_mitochondrial = study.input.inheritance_mode(chromosome) == InheritanceMode::Mitochondrial;
        if is_mitochondrial && is_on_panels_mitochondrion(study, chromosome, alignment, notes)? {
            notes.repairs.push(format!("left chromosome {name} in place, since it is the same in the new build"));
            lifts.push(ChromosomeLift::Kept);
        } else if let Some(alignment) = alignment {
            lifts.push(ChromosomeLift::Moved(alignment));
        } else {
            lost.push(name);
            lifts.push(ChromosomeLift::Lost);
        }
    }
    if !lost.is_empty() {
        let message = format!("{}: it lacks {}, whose records are left out", chain.name, some_names(&lost));
        notes.add_finding(FindingCode::Liftover, message);
    }
    Ok(lifts)
}

impl IndelAligner<'_> {
    /// Any other kind of site stays as it is.
    fn align(&mut self, chromosome: usize, site: Site) -> Result<Site> {
        if site.alts().all(|alt| alt.len() == site.reference().len()) {
            return Ok(site);
        }
        self.loaded.take_if(|(loaded, _)| *loaded != chromosome);
        if let Some(genome) = self.study.genome.as_ref().filter(|_| self.loaded.is_none()) {
            self.loaded = Some((chromosome, genome.chromosome(self.study.chromosome_name(chromosome))?));
        }
        let aligned = self.loaded.as_ref().and_then(|(_, bases)| left_aligned(&site, bases));
        self.unaligned += usize::from(aligned.is_none());
        Ok(aligned.unwrap_or(site))
    }

    fn finding(&self) -> Option<Finding> {
        let remedy = match &self.study.genome {
            Some(genome) => format!("Their REF is not what {} has there: is it the panel's genome?", genome.name),
            None => "Give the panel's genome with --fasta.".to_owned(),
        };
        let count = commas(self.unaligned);
        (self.unaligned > 0).then(|| {
            let message =
                format!("{count} indels were lifted to the other strand, where those in repeats miss the panel's");
            Finding::new(FindingCode::Liftover, message).with_remedy(remedy)
        })
    }
}

/// Takes out all that the header says of the old build, and gives each contig its length on the new one.
fn lifted_header(study: &Study, chain: &LiftoverChain, lifts: &[ChromosomeLift]) -> Header {
    let kept_chromosomes = (0..lifts.len()).filter(|&chromosome| matches!(lifts[chromosome], ChromosomeLift::Kept));
    let kept_names: Vec<&str> = kept_chromosomes.map(|chromosome| study.chromosome_name(chromosome)).collect();
    let mut header = study.input.header().clone();
    header.lines.retain(|line| !line.starts_with("##reference") && !line.starts_with("##assembly"));
    for line in &mut header.lines {
        if let Some(Declaration { section: HeaderSection::Contig, id, .. }) = Declaration::parse(line)
            && find_chromosome(kept_names.iter().copied(), id).is_none()
        {
            *line = match chain.chromosome(id) {
                Some(alignment) => format!("##contig=<ID={id},length={}>", alignment.length),
                None => format!("##contig=<ID={id}>"),
            };
        }
    }
    header
}
