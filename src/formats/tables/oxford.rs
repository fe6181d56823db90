//! The haplotypes of SHAPEIT and IMPUTE: `.haps` with its `.sample`, or `.hap` with its `.legend` and `.sample`.

use super::lines::Lines;
use super::{BATCH, header, position, record, sample_names};
use crate::error::{At, Error, Result, commas};
use crate::formats::input::Input;
use crate::formats::limits::SAMPLES;
use crate::formats::reader::Batch;
use crate::formats::source::Source;
use crate::formats::text::excerpt;
use crate::genome::{Call, CallsBuilder, Header, Record};

pub struct Oxford {
    header: Header,
    lines: Lines,
    legend: Option<Lines>,
    /// The one that the file's name has, for rows that name none.
    chromosome: Option<String>,
}

fn is_allele(word: &&str) -> bool {
    matches!(word.trim_end_matches('*'), "0" | "1" | "?" | "-")
}

impl Oxford {
    /// By the first words of a line.
    pub fn fits(words: &[&str]) -> bool {
        let bare = words.len() > 1 && words.iter().all(is_allele);
        bare || words.len() > 6 && words[2].parse::<u32>().is_ok() && words[5..].iter().all(is_allele)
    }

    pub fn new(input: Input, words: &[&str]) -> Result<Self> {
        let mut legend = words.iter().all(is_allele).then(|| Lines::new(input.companion("legend")?)).transpose()?;
        if let Some(legend) = &mut legend {
            let titled = |line: &str| line.split_whitespace().nth(1).is_some_and(|word| position(word).is_err());
            legend.next(|line| {
                if titled(line) {
                    Ok(())
                } else {
                    Err(Error::input("a legend starts with the line 'id position a0 a1'"))
                }
            })?;
        }
        let samples = input.companion(if input.has_companion("samples") { "samples" } else { "sample" })?;
        let (name, chromosome) = (samples.name.clone(), input.chromosome_in_name());
        let header = header(read_samples(samples).and_then(|pairs| sample_names(&pairs).at(name))?);
        Ok(Self { header, lines: Lines::new(input)?, legend, chromosome })
    }

    fn next_record(&mut self) -> Result<Option<(String, Record)>> {
        let (samples, named) = (self.header.samples.len(), self.chromosome.as_deref());
        let Some(legend) = &mut self.legend else {
            return self.lines.next(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
                [first, id, pos, a, b, ref cells @ ..] => row(
                    Some(first.split(':').next().unwrap_or(first)).filter(|own| *own != "--").or(named),
                    [id, pos, a, b],
                    cells,
                    samples,
                ),
                _ => Err(Error::input("a row needs a chromosome, an ID, a position, two alleles and the haplotypes")),
            });
        };
        let site = legend.next(|line| match line.split_whitespace().collect::<Vec<_>>()[..] {
            [id, pos, a, b, ..] => position(pos).map(|_| [id, pos, a, b].map(str::to_owned)),
            _ => Err(Error::input("a variant needs an ID, a position and two alleles")),
        })?;
        let found = self.lines.next(|line| {
            let site = site.as_ref().ok_or_else(|| Error::input("its legend has no more variants"))?;
            let in_id = site[0].split_once(':').map(|own| own.0).filter(|own| !own.starts_with("rs"));
            row(
                named.or(in_id),
                site.each_ref().map(String::as_str),
                &line.split_whitespace().collect::<Vec<_>>(),
                samples,
            )
        })?;
        if found.is_none() && site.is_some() {
            return Err(crate::formats::damage::truncated("its legend has more variants").at(&self.lines.name));
        }
        Ok(found)
    }
}

/// SHAPEIT's has a line of titles, one of types, and two names a sample. IMPUTE's has titles and one name.
fn read_samples(input: Input) -> Result<Vec<[String; 2]>> {
    let rows = Lines::new(input)?
        .all(SAMPLES, |line| Ok(line.split_whitespace().take(2).map(str::to_owned).collect::<Vec<_>>()))?;
    let typed = rows.get(1).is_some_and(|row| row.iter().all(|word| word == "0"));
    let titled =
        rows.first().is_some_and(|row| ["id", "id_1", "sample"].contains(&row[0].to_ascii_lowercase().as_str()));
    let own = usize::from(typed && rows[0].get(1).is_some_and(|title| title.eq_ignore_ascii_case("ID_2")));
    let rows = rows.iter().skip(if typed { 2 } else { titled.into() });
    Ok(rows.map(|row| [row[0].clone(), row.get(own).unwrap_or(&row[0]).clone()]).collect())
}

fn row(
    chromosome: Option<&str>,
    [id, pos, a, b]: [&str; 4],
    cells: &[&str],
    samples: usize,
) -> Result<(String, Record)> {
    let chromosome = chromosome
        .ok_or_else(|| Error::input("no chromosome is named. Put one into the files' names, as in panel.chr20.hap"))?;
    if cells.len() != 2 * samples {
        return Err(Error::input(format!(
            "{} haplotypes, but its sample file names {} samples",
            commas(cells.len()),
            commas(samples)
        )));
    }
    // 0 stands for a second allele that nobody has.
    let alleles = &[a, b][..if matches!(b, "0" | ".") { 1 } else { 2 }];
    let allele = |word: &str| match word.trim_end_matches('*') {
        "0" => Ok(Some(0)),
        "1" if alleles.len() > 1 => Ok(Some(1)),
        "?" => Ok(None),
        _ => Err(Error::input(format!("{} is not 0, 1 or ?", excerpt(word.as_bytes())))),
    };
    let mut calls = CallsBuilder::new(samples, alleles.len() - 1);
    for &[first, second] in cells.as_chunks().0 {
        // A dash stands for the haplotype that a haploid sample lacks, and a star marks an unphased allele.
        calls.push(match second {
            "-" => Call::Haploid(allele(first)?),
            _ => Call::Diploid { alleles: [allele(first)?, allele(second)?], phased: !first.ends_with('*') },
        });
    }
    Ok((chromosome.to_owned(), record(position(pos)?, id, alleles, calls.finish())?))
}

impl Source for Oxford {
    fn format(&self) -> &'static str {
        "Oxford haplotypes"
    }

    fn header(&self) -> &Header {
        &self.header
    }

    fn next_batch(&mut self) -> Result<Option<Batch<'_>>> {
        let count = BATCH.div_ceil(self.header.samples.len()).min(1 << 14);
        let rows = std::iter::from_fn(|| self.next_record().transpose()).take(count);
        let batch: Batch =
            rows.map(|row| row.map(|(chromosome, record)| (chromosome.into(), record))).collect::<Result<_>>()?;
        Ok(Some(batch).filter(|batch| !batch.is_empty()))
    }
}
