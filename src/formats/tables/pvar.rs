//! Reads PLINK 2's list of variants, a line at a time. It may also be a `.bim`, or a whole VCF.

use super::lines::{TableLines, is_blank_or_comment};
use super::plink::{HUMAN_NUMBERS_REPAIR, is_part_of_x, unplaced_repair};
use super::records::parse_position;
use crate::error::{At, Error, Result};
use crate::formats::input::Input;
use crate::formats::limits::{ALTS, HEADER, HEADER_LINES};
use crate::formats::map::{CentimorganColumn, parse_number};
use crate::formats::text::excerpt;
use crate::genome::{Position, Site, human_name, numbers_are_human};

/// The columns of a file without a header, with centimorgans and without.
const BIM_COLUMNS: [&str; 6] = ["CHROM", "ID", "CM", "POS", "ALT", "REF"];
const SHORT_BIM_COLUMNS: [&str; 5] = ["CHROM", "ID", "POS", "ALT", "REF"];

/// The columns of a [`Site`], in its order.
const SITE_COLUMNS: [&str; 6] = ["ID", "REF", "ALT", "QUAL", "FILTER", "INFO"];

pub struct PvarVariant {
    pub chromosome: String,
    pub site: Site,
    /// A variant on chromosome 0, or at a position of 0 or below, is to be left out.
    pub is_placed: bool,
    cm: Option<f64>,
}

pub struct PvarReader {
    /// The lines of the header that start with `##`.
    pub meta_lines: Vec<String>,
    pub centimorgans: CentimorganColumn,
    lines: TableLines,
    columns: PvarColumns,
    /// In a file without a header, the first variant is met in looking for one.
    first_variant: Option<PvarVariant>,
    /// The same file again. It is read only if a chromosome is numbered 23 to 26, to tell whether they are human.
    unread_copy: Option<Input>,
    has_human_numbers: bool,
    unplaced: usize,
}

/// Which column holds what. The chromosome is in the first.
struct PvarColumns {
    /// The number of columns before any FORMAT.
    count: usize,
    pos: usize,
    cm: Option<usize>,
    /// There is an entry for each of [`SITE_COLUMNS`].
    site: [Option<usize>; 6],
}

impl PvarColumns {
    fn new(titles: &[&str]) -> Result<Self> {
        let count = titles.iter().position(|&title| title == "FORMAT").unwrap_or(titles.len());
        let find = |wanted: &str| titles[..count].iter().position(|&title| title == wanted);
        match [find("POS"), find("REF"), find("ALT")] {
            [Some(pos), Some(_), Some(_)] => Ok(Self { count, pos, cm: find("CM"), site: SITE_COLUMNS.map(find) }),
            _ => Err(Error::input("the #CHROM line must name the columns POS, REF and ALT")),
        }
    }

    fn parse(&self, line: &str) -> Result<PvarVariant> {
        // A VCF may have spaces in INFO, so spaces part the columns only if tabs do not.
        let mut words: Vec<&str> = line.split('\t').map(str::trim).take(self.count).collect();
        if words.len() < self.count || words.contains(&"") {
            words = line.split_whitespace().take(self.count).collect();
        }
        if words.len() < self.count {
            return Err(Error::input(format!("{} columns where a variant has {}", words.len(), self.count)));
        }
        let pos = parse_position(words[self.pos].trim_start_matches('-'))?;
        let mut site_words = self.site.map(|column| column.map_or(".", |column| words[column]));
        // PLINK writes 0 or a dot for an allele that it does not know.
        let [_, reference, alt, ..] = &mut site_words;
        if matches!(*reference, "0" | ".") {
            *reference = "N";
        }
        if *alt == "0" {
            *alt = ".";
        }
        if reference.contains(',') || alt.split(',').any(str::is_empty) {
            return Err(Error::input(format!("a stray comma in the alleles of {}", excerpt(line.as_bytes()))));
        }
        let site = Site::new(pos, site_words.join("\t")).expect("words hold no tab");
        ALTS.check(site.alts().count())?;
        Ok(PvarVariant {
            chromosome: words[0].to_owned(),
            site,
            is_placed: words[0] != "0" && pos > 0 && !words[self.pos].starts_with('-'),
            cm: self.cm.and_then(|column| parse_number(words[column])).filter(|cm| cm.is_finite()),
        })
    }
}

impl PvarReader {
    /// Takes the file twice.
    pub fn new(input: Input, copy: Input) -> Result<Self> {
        Ok(Self { unread_copy: Some(copy), ..Self::after_header(input)? })
    }

    fn after_header(input: Input) -> Result<Self> {
        let mut lines = TableLines::new(input)?;
        let mut meta_lines = Vec::new();
        let mut header_bytes = 0;
        let mut first_variant = None;
        let mut read_line = |line: &str| {
            let line = line.trim();
            let words = || Vec::from_iter(line.split_whitespace());
            if line.starts_with("#CHROM") {
                return PvarColumns::new(&words()).map(Some);
            }
            if line.starts_with("##") {
                header_bytes += line.len();
                HEADER.check(header_bytes)?;
                HEADER_LINES.check(meta_lines.len())?;
                meta_lines.push(line.to_owned());
            }
            if is_blank_or_comment(line) {
                return Ok(None);
            }
            let has_cm = words().len() != SHORT_BIM_COLUMNS.len();
            let columns = PvarColumns::new(if has_cm { &BIM_COLUMNS } else { &SHORT_BIM_COLUMNS })?;
            first_variant = Some(columns.parse(line)?);
            Ok(Some(columns))
        };
        let columns = loop {
            match lines.parse_next_unless(|_| false, &mut read_line)? {
                Some(Some(columns)) => break columns,
                Some(None) => {}
                None => return Err(Error::input("it lists no variant")).at(&lines.file_name),
            }
        };
        Ok(Self {
            meta_lines,
            centimorgans: CentimorganColumn::default(),
            lines,
            columns,
            first_variant,
            unread_copy: None,
            has_human_numbers: false,
            unplaced: 0,
        })
    }

    /// Gives the next variant, with the name that a VCF has for its chromosome.
    pub fn next_variant(&mut self) -> Result<Option<PvarVariant>> {
        let Some(mut variant) = self.next_as_written()? else { return Ok(None) };
        if is_part_of_x(&variant.chromosome) {
            "X".clone_into(&mut variant.chromosome);
        } else if let Some(name) = human_name(&variant.chromosome) {
            if let Some(copy) = self.unread_copy.take() {
                self.has_human_numbers = Self::after_header(copy)?.numbers_are_human()?;
            }
            if self.has_human_numbers {
                name.clone_into(&mut variant.chromosome);
            }
        }
        if !variant.is_placed {
            self.unplaced += 1;
        } else if let Some(cm) = variant.cm {
            self.centimorgans.push(&variant.chromosome, variant.site.pos, cm);
        }
        Ok(Some(variant))
    }

    fn next_as_written(&mut self) -> Result<Option<PvarVariant>> {
        match self.first_variant.take() {
            Some(variant) => Ok(Some(variant)),
            None => self.lines.parse_next(|line| self.columns.parse(line)),
        }
    }

    fn numbers_are_human(mut self) -> Result<bool> {
        let mut ends = hashbrown::HashMap::<String, Position>::new();
        while let Some(PvarVariant { chromosome, site, is_placed, .. }) = self.next_as_written()? {
            if is_placed {
                let end = ends.entry(chromosome).or_default();
                *end = site.pos.max(*end);
                HEADER_LINES.check(ends.len()).at(&self.lines.file_name)?;
            }
        }
        Ok(numbers_are_human(ends.iter().map(|(name, &end)| (name.as_str(), end))))
    }

    pub fn repairs(&self) -> Vec<String> {
        let renamed = self.has_human_numbers.then(|| HUMAN_NUMBERS_REPAIR.to_owned());
        unplaced_repair(self.unplaced).into_iter().chain(renamed).collect()
    }
}
