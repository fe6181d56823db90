//! Each sample's family, parents and sex. VCF has no column for them, so they travel in a header line for each sample,
//! such as `##person=<ID=kid,Family=F1,Father=dad,Mother=mum,Sex=male>`.

use std::fmt::Write;

use hashbrown::{HashMap, HashSet};

use super::{Header, Pedigree, Sex};

const LINE_START: &str = "##person=<ID=";

/// What PLINK's sample files say of a sample.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SampleDetails {
    pub family: Option<String>,
    /// Its ID within the family, if that is not its name.
    pub individual: Option<String>,
    /// The IDs of its father and then its mother, who need not be samples.
    pub parents: [Option<String>; 2],
    pub sex: Option<Sex>,
}

impl SampleDetails {
    fn line(&self, name: &str) -> String {
        let sex = self.sex.map(|sex| if sex == Sex::Male { "male" } else { "female" });
        let attributes = [
            ("Family", self.family.as_deref()),
            ("Individual", self.individual.as_deref()),
            ("Father", self.parents[0].as_deref()),
            ("Mother", self.parents[1].as_deref()),
            ("Sex", sex),
        ];
        let mut line = format!("{LINE_START}{}", escaped(name));
        for (key, value) in attributes {
            if let Some(value) = value {
                line.extend([",", key, "=", &escaped(value)]);
            }
        }
        line + ">"
    }

    /// Gives the sample's name and its details, if the line is one of ours.
    fn parse(line: &str) -> Option<(String, Self)> {
        let mut attributes = line.strip_prefix(LINE_START)?.strip_suffix('>')?.split(',');
        let name = unescaped(attributes.next()?);
        let mut details = Self::default();
        for attribute in attributes {
            match attribute.split_once('=')? {
                ("Family", family) => details.family = Some(unescaped(family)),
                ("Individual", individual) => details.individual = Some(unescaped(individual)),
                ("Father", father) => details.parents[0] = Some(unescaped(father)),
                ("Mother", mother) => details.parents[1] = Some(unescaped(mother)),
                ("Sex", "male") => details.sex = Some(Sex::Male),
                ("Sex", "female") => details.sex = Some(Sex::Female),
                _ => {}
            }
        }
        Some((name, details))
    }
}

impl Header {
    /// The details of each sample, in order.
    pub fn sample_details(&self) -> Vec<SampleDetails> {
        let mut by_name: HashMap<String, SampleDetails> =
            self.lines.iter().filter_map(|line| SampleDetails::parse(line)).collect();
        self.samples.iter().map(|name| by_name.remove(name).unwrap_or_default()).collect()
    }

    /// Replaces the details of all samples. One of whom nothing is known gets no line.
    pub fn set_sample_details(&mut self, details: &[SampleDetails]) {
        self.lines.retain(|line| !line.starts_with(LINE_START));
        let known = self.samples.iter().zip(details).filter(|(_, details)| **details != SampleDetails::default());
        self.lines.extend(known.map(|(name, details)| details.line(name)));
    }

    /// The header of some of the samples, which says nothing of the others.
    pub fn with_samples(&self, samples: Vec<String>) -> Self {
        let mut header = Self { lines: self.lines.clone(), samples };
        if header.samples != self.samples {
            header.set_sample_details(&header.sample_details());
            if header.samples_with_parents().is_some() {
                header.count_samples_with_parents();
            }
        }
        header
    }

    /// Writes the line that says how many samples have a parent among the samples, if any have.
    pub fn count_samples_with_parents(&mut self) {
        let details = self.sample_details();
        let named = details.iter().zip(&self.samples);
        let ids: HashSet<&String> = named.map(|(details, name)| details.individual.as_ref().unwrap_or(name)).collect();
        let has_parent = |details: &&SampleDetails| details.parents.iter().flatten().any(|parent| ids.contains(parent));
        let children = details.iter().filter(has_parent).count();
        self.lines.retain(|line| !line.starts_with(Self::SAMPLES_WITH_PARENTS));
        if children > 0 {
            self.lines.push(format!("{}{children}", Self::SAMPLES_WITH_PARENTS));
        }
    }

    /// Adds what a job knows of its samples. The sexes that it went by outweigh the pedigree, which outweighs the input.
    pub fn add_sample_details(&mut self, pedigree: Option<&Pedigree>, sexes: &[Option<Sex>]) {
        let mut details = self.sample_details();
        if let Some(pedigree) = pedigree {
            add_pedigree(&mut details, &self.samples, pedigree);
        }
        for (details, sex) in details.iter_mut().zip(sexes) {
            details.sex = sex.or(details.sex);
        }
        self.set_sample_details(&details);
    }
}

fn add_pedigree(details: &mut [SampleDetails], names: &[String], pedigree: &Pedigree) {
    let samples = pedigree.samples(names);
    for (person, &sample) in pedigree.people.iter().zip(&samples) {
        if let Some(sample) = sample
            && person.family.is_some()
        {
            details[sample].family = person.family.clone().filter(|family| family != "0");
            details[sample].individual = Some(person.id.clone()).filter(|id| *id != names[sample]);
        }
    }
    for (person, &sample) in pedigree.people.iter().zip(&samples) {
        let Some(sample) = sample else { continue };
        for (role, parent) in person.parents.into_iter().enumerate() {
            let Some(parent) = parent else { continue };
            // A parent who is a sample is named as in that sample's row.
            let individual = samples[parent].and_then(|parent_sample| details[parent_sample].individual.clone());
            details[sample].parents[role] = individual.or_else(|| Some(pedigree.people[parent].id.clone()));
        }
    }
    for (details, sex) in details.iter_mut().zip(pedigree.sexes(names)) {
        details.sex = sex.or(details.sex);
    }
}

/// Percent-encodes whatever could end a value in a header line (VCF 4.3, section 1.2).
fn escaped(text: &str) -> String {
    let mut encoded = String::with_capacity(text.len());
    for byte in text.bytes() {
        if byte.is_ascii_alphanumeric() || b"_-.+:/".contains(&byte) {
            encoded.push(byte.into());
        } else {
            write!(encoded, "%{byte:02X}").expect("memory takes any write");
        }
    }
    encoded
}

fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = Vec::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece.bytes().skip(2))),
            None => bytes.extend([b'%'].into_iter().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
