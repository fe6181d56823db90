//! Writes the phase that reads settle into a study's genotypes as phase sets, which every method then keeps.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};

use super::pileup_reader::{PileupReader, check_chromosomes};
use super::read_checks::{ReadChecks, check_agreement, check_reads};
use super::read_links::{GenotypedReads, ReadPhasedCall, link_heterozygotes};
use super::regions::wanted_spans;
use crate::call::ReadFilters;
use crate::error::{Error, Result, some_names};
use crate::formats::Reads;
use crate::genome::codec::{Decoder, Encoder};
use crate::genome::{
    Call, CallsBuilder, Chromosome, ChromosomeSpan, Dataset, Detail, FieldRules, Header, HeaderSection, Interrupt,
    PhaseChange, Record, Region,
};
use crate::inputs::Notes;
use crate::qc::FindingCode;

const PS: &str = r#"##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Phase set: heterozygotes that reads connect">"#;

pub struct ReadPhaseOptions {
    pub region: Option<Region>,
    pub filters: ReadFilters,
    /// The odds, in phred, at which reads settle the phase of two heterozygotes.
    pub link_quality: u8,
    /// Whether every heterozygote that the input writes with `|` keeps its phase.
    pub keep_all: bool,
}

/// A dataset that adds the reads' phase sets to each block of its input, as the block is read.
pub struct ReadPhased {
    input: Arc<dyn Dataset>,
    header: Header,
    fingerprint: u128,
    field_rules: FieldRules,
    /// For each chromosome, its heterozygotes that lie in a phase set, sorted.
    linked: Vec<Vec<ReadPhasedCall>>,
    /// The findings about the reads.
    pub notes: Notes,
}

impl ReadPhased {
    /// Reads all the files, on the current rayon pool, unless only an `outline` is wanted.
    pub fn new(
        input: Arc<dyn Dataset>,
        reads: &Reads,
        options: &ReadPhaseOptions,
        outline: bool,
        interrupt: &Interrupt,
    ) -> Result<Self> {
        let mut notes = Notes::default();
        let columns = find_columns(&*input, reads, &mut notes)?;
        let spans = wanted_spans(&*input, options.region.as_ref())?;
        let names = spans.iter().map(|wanted| input.chromosomes()[wanted.chromosome].name.as_str());
        check_chromosomes(reads, names, input.name())?;

        let mut linked = vec![Vec::new(); input.chromosomes().len()];
        if !outline {
            let mut seen = GenotypedReads::new(columns.len());
            for ChromosomeSpan { chromosome, span } in spans {
                let reader = PileupReader { reads, filters: options.filters, sites: &*input, chromosome, interrupt };
                linked[chromosome] =
                    link_heterozygotes(&reader, span, &columns, options.keep_all, options.link_quality, &mut seen)?;
            }
            let contradicted = check_samples(reads, &columns, seen, &mut notes);
            for linked in &mut linked {
                linked.retain(|heterozygote| !contradicted.contains(&(heterozygote.sample as usize)));
            }
        }
        if linked.iter().all(Vec::is_empty) {
            let message = format!("the reads of {} connect no two heterozygotes", reads.name);
            notes.add_finding(FindingCode::UnusedReads, message);
        }
        let mut header = input.header().clone();
        if !input.header().declares(HeaderSection::Format, "PS") {
            header.declare(PS);
        }
        let fingerprint = input.fingerprint() ^ reads.fingerprint.rotate_left(1);
        let field_rules = FieldRules::new(&header);
        Ok(Self { input, header, fingerprint, field_rules, linked, notes })
    }

    /// Encodes the phase sets that the reads gave, in a part for each chromosome.
    pub fn links(&self) -> Vec<Vec<u8>> {
        let encode = |linked: &Vec<ReadPhasedCall>| {
            let mut part = Vec::new();
            part.size(linked.len());
            linked.iter().for_each(|heterozygote| heterozygote.encode(&mut part));
            part
        };
        self.linked.iter().map(encode).collect()
    }

    /// Gives an outline the [`Self::links`] of an earlier run.
    pub fn restore_links(&mut self, parts: &[Vec<u8>]) -> Result<()> {
        for (linked, part) in self.linked.iter_mut().zip(parts) {
            *linked = Decoder(part).list(ReadPhasedCall::decode)?;
        }
        Ok(())
    }
}

/// Gives, for each sample of the reads, its column in the input. Fails if none has one.
fn find_columns(input: &dyn Dataset, reads: &Reads, notes: &mut Notes) -> Result<Vec<Option<usize>>> {
    let column_of: HashMap<&String, usize> = input.header().samples.iter().zip(0..).collect();
    let strangers: Vec<&str> =
        reads.samples.iter().filter(|name| !column_of.contains_key(name)).map(String::as_str).collect();
    let absent = format!("{} has no sample {}", input.name(), some_names(&strangers));
    if strangers.len() == reads.samples.len() {
        let remedy = "To give a file's reads to another sample, put its name after the path in the list";
        return Err(Error::input(format!("{absent}. {remedy}")).at(&reads.name));
    }
    if !strangers.is_empty() {
        notes.add_finding(FindingCode::UnusedReads, format!("{absent}, whose reads are not used"));
    }
    Ok(reads.samples.iter().map(|name| column_of.get(name).copied()).collect())
}

/// Checks the samples that the input has. Gives the columns of those whose reads contradict their genotypes.
fn check_samples(reads: &Reads, columns: &[Option<usize>], seen: GenotypedReads, notes: &mut Notes) -> HashSet<usize> {
    fn in_input<T>(by_sample: impl IntoIterator<Item = T>, columns: &[Option<usize>]) -> Vec<T> {
        by_sample.into_iter().zip(columns).filter(|(_, column)| column.is_some()).map(|(value, _)| value).collect()
    }
    let names = in_input(reads.samples.iter().map(String::as_str), columns);
    let tallies = in_input(seen.tallies, columns);
    check_reads(&ReadChecks { names: &names, tallies: &tallies, are_called: false }, notes);
    let contradicted = check_agreement(&names, &in_input(seen.agreements, columns), &tallies, notes);
    let columns: Vec<usize> = columns.iter().flatten().copied().collect();
    contradicted.into_iter().map(|sample| columns[sample]).collect()
}

/// Phases the record's heterozygotes that are `linked`, and gives them their `PS`. The other samples keep theirs.
fn write_sets(record: &mut Record, linked: &[ReadPhasedCall], rules: &FieldRules, detail: Detail) {
    let Some(calls) = &mut record.calls else { return };
    let heterozygote_of = |sample: usize| {
        let found = linked.binary_search_by_key(&(sample as u32), |heterozygote| heterozygote.sample).ok()?;
        Some(linked[found])
    };
    let mut builder = CallsBuilder::new(calls.samples(), calls.alts.len());
    for (sample, call) in calls.iter().enumerate() {
        builder.push(match heterozygote_of(sample) {
            Some(heterozygote) => Call::Diploid { alleles: heterozygote.alleles.map(Some), phased: true },
            None => call,
        });
    }
    let given = std::mem::replace(calls, builder.finish());
    if detail == Detail::Everything {
        // The new set takes in any that the heterozygote had, so it is the only one to stay.
        let change = PhaseChange { given: &given, kept: &[], turned_samples: None };
        rules.follow_samples(record, change, linked.iter().map(|heterozygote| heterozygote.sample as usize));
        let given_sets: Vec<Vec<u8>> =
            record.fields.column("PS").into_iter().flatten().take(given.samples()).map(Vec::from).collect();
        record.fields.set("PS", given.samples(), |sample, out| match heterozygote_of(sample) {
            Some(heterozygote) => out.extend(itoa::Buffer::new().format(heterozygote.set).bytes()),
            None => out.extend(given_sets.get(sample).map_or(&b"."[..], Vec::as_slice)),
        });
    }
}

impl Dataset for ReadPhased {
    fn name(&self) -> &str {
        self.input.name()
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn chromosomes(&self) -> &[Chromosome] {
        self.input.chromosomes()
    }

    fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    fn block(&self, chromosome: usize, block: usize, detail: Detail) -> Result<Vec<Record>> {
        let mut records = self.input.block(chromosome, block, detail)?;
        let linked = &self.linked[chromosome];
        let start = linked.partition_point(|heterozygote| heterozygote.record.block < block as u32);
        let end = linked.partition_point(|heterozygote| heterozygote.record.block <= block as u32);
        for of_record in linked[start..end].chunk_by(|heterozygote, next| heterozygote.record == next.record) {
            write_sets(&mut records[of_record[0].record.index as usize], of_record, &self.field_rules, detail);
        }
        Ok(records)
    }
}
