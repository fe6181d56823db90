//! One person's genotypes from 23andMe, AncestryDNA, MyHeritage or FamilyTreeDNA: an ID, a chromosome, a position and
//! the letters seen there.

use super::lines::Lines;
use super::{header, position, record};
use crate::error::{Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::COLUMNS;
use crate::formats::reader::Batch;
use crate::formats::source::Source;
use crate::formats::text::excerpt;
use crate::genome::{Build, Call, CallsBuilder, Header, Record, human_name};

/// The files name nobody, and a file's own name would make an upload differ from an import.
const SAMPLE: &str = "SAMPLE";

pub struct Consumer {
    header: Header,
    lines: Lines,
    /// Rows without a call or a place.
    left_out: usize,
    /// Whether the titles above the first row are passed.
    started: bool,
}

fn words(line: &str) -> Vec<&str> {
    line.split(|own: char| own.is_whitespace() || matches!(own, ',' | ';' | '"'))
        .filter(|word| !word.is_empty())
        .take(COLUMNS)
        .collect()
}

/// The genotype's one or two letters, which may have a column each.
fn letters(words: &[&str]) -> Option<String> {
    let letters = words.get(3..)?.concat().to_ascii_uppercase();
    ((1..=2).contains(&letters.len()) && letters.chars().all(|own| "ACGTDIN0-".contains(own))).then_some(letters)
}

/// Whether it is meant as a row, well formed or not, and is no title.
fn is_row(words: &[&str]) -> bool {
    let number = words.first().and_then(|id| id.strip_prefix("rs").or(id.strip_prefix('i')));
    letters(words).is_some() || number.is_some_and(|own| own.starts_with(|first: char| first.is_ascii_digit()))
}

impl Consumer {
    pub fn fits(line: &str) -> bool {
        let words = words(line);
        letters(&words).is_some()
            && position(words[2]).is_ok()
            && words[0].starts_with(char::is_alphabetic)
            && words[0].contains(|own: char| own.is_ascii_digit())
            && words[3] != "0"
    }

    /// The comments at its `start` name the genome build.
    pub fn new(input: Input, start: &str) -> Result<Self> {
        let (mut header, comments) =
            (header(vec![SAMPLE.to_owned()]), start.lines().filter(|line| line.starts_with('#')));
        header
            .lines
            .extend(Build::named_in(&String::from_iter(comments)).map(|build| format!("##reference={}", build.name)));
        Ok(Self { header, lines: Lines::new(input)?, left_out: 0, started: false })
    }
}

fn row(line: &str, left_out: &mut usize) -> Result<Option<(String, Record)>> {
    let words = words(line);
    if words[0].eq_ignore_ascii_case("rsid") || words[0].eq_ignore_ascii_case("name") {
        return Ok(None);
    }
    let wrong =
        || Error::input(format!("{} is not an ID, a chromosome, a position and a genotype", excerpt(line.as_bytes())));
    let (letters, pos) = (letters(&words).ok_or_else(wrong)?, if words[2] == "--" { 0 } else { position(words[2])? });
    if letters.contains(['0', '-', 'N']) || pos == 0 || matches!(words[1], "0" | "--") {
        *left_out += 1;
        return Ok(None);
    }
    let mut alleles: Vec<&str> = (0..letters.len()).map(|at| &letters[at..=at]).collect();
    alleles.sort_unstable();
    alleles.dedup();
    let mut calls = CallsBuilder::new(1, alleles.len() - 1);
    let last = Some(alleles.len() as u16 - 1);
    calls.push(if letters.len() == 1 {
        Call::Haploid(last)
    } else {
        Call::Diploid { alleles: [Some(0), last], phased: false }
    });
    Ok(Some((human_name(words[1]).unwrap_or(words[1]).to_owned(), record(pos, words[0], &alleles, calls.finish())?)))
}

impl Source for Consumer {
    fn format(&self) -> &'static str {
        "consumer genotypes"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn next_batch(&mut self) -> Result<Option<Batch<'_>>> {
        let mut batch = Batch::new();
        while batch.len() < 1 << 14
            && let Some(found) = self.lines.next(|line| {
                self.started |= is_row(&words(line));
                if self.started { row(line, &mut self.left_out) } else { Ok(None) }
            })?
        {
            batch.extend(found.map(|(chromosome, record)| (chromosome.into(), record)));
        }
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    }

    fn repairs(&self) -> Vec<String> {
        Vec::from_iter(
            (self.left_out > 0)
                .then(|| format!("left out {} rows that have no call or no position", commas(self.left_out))),
        )
    }
}
