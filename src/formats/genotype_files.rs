//! Finds the files of genotypes among all that a folder or an archive holds, and the samples of their dataset.
//!
//! A published panel comes with sample sheets, maps and lists of sites. Those are passed over, and the user is told.
//! A file that may stand for a chromosome never is: if it cannot be read, the whole input is refused.

use std::path::PathBuf;

use super::detect::{GenotypeFormat, SniffedFile, open_source};
use super::file_set::{ending, plain_name};
use super::input::{COMPANION_ENDINGS, Input, SetMember};
use super::sample_order::DatasetSamples;
use crate::error::{Error, Result, some_names};
use crate::genome::{chromosome_in_file_name, may_differ_by_sex};

/// The indexes and descriptions of files in other formats.
const FOREIGN_COMPANION_ENDINGS: [&str; 3] = ["tfam", "bgi", "idx"];

/// A file whose name has one of these endings promises genotypes, even if it is empty or a web page.
const GENOTYPE_ENDINGS: [&str; 6] = ["vcf", "bcf", "bref3", "pgen", "hap", "haps"];

/// A file with one of these in its name need not be opened, as a workbook or an archive of maps cannot be.
const SHEET_ENDINGS: [&str; 10] = ["xlsx", "xls", "ods", "docx", "txt", "tsv", "csv", "map", "maps", "gmap"];

pub struct GenotypeFiles {
    /// The name that messages use for the whole.
    pub name: String,
    /// The files, each opened when its turn comes.
    pub inputs: Box<dyn Iterator<Item = Result<Input>>>,
    /// Where they lie, unless the input is a stream.
    pub paths: Vec<PathBuf>,
    /// There are none if the input is one file, or if no file has samples.
    pub samples: Option<DatasetSamples>,
    /// The names of the files that hold no genotypes.
    pub passed_over: Vec<String>,
}

/// A file of a set, with what its start shows.
struct SurveyedFile {
    member: SetMember,
    format: GenotypeFormat,
    /// Whether the files that its format needs beside it are there.
    is_complete: bool,
}

impl GenotypeFiles {
    pub fn find(input: Input) -> Result<Self> {
        let name = input.name.clone();
        let Some(members) = input.members() else {
            let paths = Vec::from_iter(input.path());
            let inputs = Box::new(std::iter::once(Ok(input)));
            return Ok(Self { name, inputs, paths, samples: None, passed_over: Vec::new() });
        };
        let is_companion = |member: &SetMember| {
            let ending = ending(&member.name);
            COMPANION_ENDINGS.iter().chain(&FOREIGN_COMPANION_ENDINGS).any(|&companion| companion == ending)
        };
        let others = members.into_iter().filter(|member| !is_companion(member));
        let files: Vec<SurveyedFile> = others.map(SurveyedFile::new).collect::<Result<_>>()?;

        let certain: Vec<&SurveyedFile> = files.iter().filter(|file| file.is_certain()).collect();
        let mut chosen = Vec::new();
        let mut passed_over = Vec::new();
        for file in &files {
            if file.is_wanted(&certain) {
                chosen.push(file.member.clone());
            } else {
                passed_over.push(file.member.name.escape_debug().to_string());
            }
        }
        if chosen.is_empty() {
            let looked_at =
                if passed_over.is_empty() { String::new() } else { format!(" ({})", some_names(&passed_over)) };
            let cause = format!("none of its files holds genotypes{looked_at}. Folders in a folder are not searched");
            return Err(Error::input(cause).at(name));
        }
        let samples = if chosen.len() > 1 { find_samples(&chosen)? } else { None };
        let paths = chosen.iter().map(SetMember::path).collect();
        let inputs = Box::new(chosen.into_iter().map(|member| member.open()));
        Ok(Self { name, inputs, paths, samples, passed_over })
    }
}

impl SurveyedFile {
    fn new(member: SetMember) -> Result<Self> {
        let sniffed = match member.open().and_then(SniffedFile::new) {
            Ok(sniffed) => sniffed,
            Err(_) if is_sheet(&member.name) => {
                return Ok(Self { member, format: GenotypeFormat::Unknown, is_complete: false });
            }
            Err(error) => return Err(error),
        };
        let is_complete = match sniffed.format {
            GenotypeFormat::PlinkPed => sniffed.input.has_companion("map"),
            GenotypeFormat::Oxford => {
                // A table of zeros and ones is not haplotypes just because it lies beside their sample file.
                let is_named = GENOTYPE_ENDINGS.contains(&ending(&member.name).as_str());
                is_named || ["sample", "samples", "legend"].iter().any(|ending| sniffed.input.has_companion(ending))
            }
            GenotypeFormat::Unknown => match ending(&member.name).as_str() {
                "bed" => sniffed.input.has_companion("bim"),
                "ped" => sniffed.input.has_companion("map"),
                _ => false,
            },
            _ => true,
        };
        Ok(Self { member, format: sniffed.format, is_complete })
    }

    /// Whether it holds genotypes that can be read, beyond doubt. A list of SNPs can look like a consumer's file, and a
    /// pedigree like a `.ped`.
    fn is_certain(&self) -> bool {
        let is_readable = !matches!(self.format, GenotypeFormat::Foreign(_) | GenotypeFormat::Unknown);
        is_readable && self.is_complete && !matches!(self.format, GenotypeFormat::Consumer | GenotypeFormat::SiteTable)
    }

    /// Whether it is to be read, or else refused, beside the files that are `certain`.
    fn is_wanted(&self, certain: &[&Self]) -> bool {
        let name = &self.member.name;
        // PLINK 2 leaves a `.pgen` beside the file that it has converted, and that file has no less in it.
        let is_original =
            |other: &&Self| other.format != self.format && are_of_one_chromosome(name, &other.member.name);
        if (self.format == GenotypeFormat::Pgen || ending(name) == "pgen") && certain.iter().any(is_original) {
            return false;
        }
        if self.is_certain() || GENOTYPE_ENDINGS.contains(&ending(name).as_str()) {
            return true;
        }
        match self.format {
            GenotypeFormat::Foreign(_) => !certain.iter().any(|other| are_of_one_chromosome(name, &other.member.name)),
            GenotypeFormat::Unknown => self.is_complete,
            // Among other `.ped` files, it is one that has lost its map.
            GenotypeFormat::PlinkPed if certain.iter().any(|other| other.format == self.format) => true,
            _ => certain.is_empty(),
        }
    }
}

fn is_sheet(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let has_any = |endings: &[&str]| name.split('.').skip(1).any(|part| endings.contains(&part));
    has_any(&SHEET_ENDINGS) && !has_any(&GENOTYPE_ENDINGS)
}

/// Whether two files' names show the same chromosome, or differ only in their folders and endings.
fn are_of_one_chromosome(name: &str, other_name: &str) -> bool {
    let stem = |name: &str| PathBuf::from(plain_name(name)).file_stem().map(ToOwned::to_owned);
    let chromosome = chromosome_in_file_name(name);
    stem(name) == stem(other_name) || (chromosome.is_some() && chromosome == chromosome_in_file_name(other_name))
}

/// The samples of the first file that starts with an autosome, or without one those of the file that has the most.
fn find_samples(members: &[SetMember]) -> Result<Option<DatasetSamples>> {
    let mut most: Option<DatasetSamples> = None;
    for member in members {
        let input = member.open()?;
        let file_name = input.name.clone();
        let mut source = open_source(input)?;
        let samples = DatasetSamples { file_name, names: source.header().samples.clone() };
        if samples.names.is_empty() {
            continue;
        }
        // A faulty record is reported when it is read in earnest, which for a region it may never be.
        let is_autosomal = match source.next_records() {
            Ok(records) => records.iter().flatten().next().is_some_and(|(name, _)| !may_differ_by_sex(name)),
            Err(_) => true,
        };
        if is_autosomal {
            return Ok(Some(samples));
        }
        if most.as_ref().is_none_or(|most| most.names.len() < samples.names.len()) {
            most = Some(samples);
        }
    }
    Ok(most)
}
