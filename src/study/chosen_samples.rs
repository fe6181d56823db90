//! Cuts a job's genotypes and reads down to the samples that the user has chosen, before anything else looks at them.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use xxhash_rust::xxh3::xxh3_128;

use crate::error::{Error, Result, commas, some_names};
use crate::formats::{excluded_samples, listed_samples};
use crate::genome::{Chromosome, Dataset, Detail, GeneticMap, Header, Record, SampleSelection};
use crate::inputs::JobInputs;
use crate::qc::{Finding, FindingCode};

/// Keeps the samples that are `named` or listed, in that order, less those that are to be excluded.
pub fn choose_samples(inputs: &mut JobInputs, named: &[String]) -> Result<()> {
    if named.is_empty() && inputs.sample_list.is_none() && inputs.excluded_samples.is_none() {
        return Ok(());
    }
    let (name, all) = match (&inputs.cohort, &inputs.reads) {
        (Some(cohort), _) => (cohort.name().to_owned(), cohort.header().samples.clone()),
        (None, Some(reads)) => (reads.name.clone(), reads.samples.clone()),
        // The workflow says what is lacking.
        (None, None) => return Ok(()),
    };
    let chosen = chosen_names(inputs, named, &all, &name)?;
    if chosen == all {
        return Ok(());
    }
    let kept: HashSet<String> = chosen.iter().cloned().collect();
    let left_out: Vec<&String> = all.iter().filter(|&sample| !kept.contains(sample)).collect();
    if !left_out.is_empty() {
        let counts = format!("{} of its {} samples", commas(left_out.len()), commas(all.len()));
        inputs.notes.repairs.push(format!("{name}: left out {counts}, as asked: {}", some_names(&left_out)));
    }
    let left_out: HashSet<&String> = left_out.into_iter().collect();
    let is_moot = |finding: &Finding| {
        !finding.samples.is_empty() && finding.samples.iter().all(|sample| left_out.contains(sample))
    };
    inputs.notes.findings.retain(|finding| !is_moot(finding));

    if let Some(reads) = inputs.reads.take() {
        // Beside genotypes, reads of samples that those never had stay, so that the user hears of them.
        let of_reads: Vec<String> = match inputs.cohort {
            Some(_) => reads.samples.iter().filter(|sample| !left_out.contains(sample)).cloned().collect(),
            None => chosen.clone(),
        };
        inputs.reads = (!of_reads.is_empty()).then(|| reads.of_samples(of_reads));
    }
    if let Some(cohort) = &mut inputs.cohort {
        *cohort = Arc::new(SampleSubset::new(cohort.clone(), chosen));
    }
    Ok(())
}

fn chosen_names(inputs: &mut JobInputs, named: &[String], all: &[String], input_name: &str) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let mut chosen = match &inputs.sample_list {
        Some(_) if !named.is_empty() => return Err(Error::usage("give either --samples or --samples-file")),
        Some(list) => {
            let listed = listed_samples(&list.text, &list.name, all)?;
            warnings.extend(listed.warnings);
            listed.names
        }
        None if named.is_empty() => all.to_vec(),
        None => named.to_vec(),
    };
    let known: HashSet<&String> = all.iter().collect();
    let strangers: Vec<&String> = named.iter().filter(|name| !known.contains(name)).collect();
    if !strangers.is_empty() {
        let cause = format!("it has no sample {}. Check the names after --samples", some_names(&strangers));
        return Err(Error::input(cause).at(input_name));
    }

    let mut unwanted = HashSet::new();
    if let Some(list) = &inputs.excluded_samples {
        let excluded = excluded_samples(&list.text, &list.name, all)?;
        warnings.extend(excluded.warnings);
        unwanted.extend(excluded.names);
    }
    // A sample becomes unwanted once it is taken, so that one that is named twice is kept once.
    chosen.retain(|name| unwanted.insert(name.clone()));
    if chosen.is_empty() && !all.is_empty() {
        return Err(Error::input("every sample is excluded. Check the lists").at(input_name));
    }
    inputs.notes.findings.extend(Finding::each(FindingCode::UnmatchedList, warnings));
    Ok(chosen)
}

/// A dataset whose records are cut down to some samples as they are read.
pub struct SampleSubset {
    whole: Arc<dyn Dataset>,
    header: Header,
    selection: SampleSelection,
}

impl SampleSubset {
    /// The dataset must have all the `samples`.
    pub fn new(whole: Arc<dyn Dataset>, samples: Vec<String>) -> Self {
        let columns: HashMap<&String, usize> = whole.header().samples.iter().zip(0..).collect();
        let selection = SampleSelection::new(samples.iter().map(|name| columns[name]).collect(), whole.samples());
        let header = whole.header().with_samples(samples);
        Self { whole: whole.clone(), header, selection }
    }
}

impl Dataset for SampleSubset {
    fn name(&self) -> &str {
        self.whole.name()
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn chromosomes(&self) -> &[Chromosome] {
        self.whole.chromosomes()
    }

    fn fingerprint(&self) -> u128 {
        self.whole.fingerprint().rotate_left(1) ^ xxh3_128(self.header.samples.join("\t").as_bytes())
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        let mut records = self.whole.block(chromosome, block, detail)?;
        for record in &mut records {
            record.calls = record.calls.as_ref().map(|calls| self.selection.calls(calls));
            record.fields = self.selection.fields(&record.fields);
        }
        Ok(records)
    }

    fn map(&self) -> Result<Option<GeneticMap>> {
        self.whole.map()
    }
}
