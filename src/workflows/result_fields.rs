//! Which of the input's fields a result carries, and the FORMAT field `PP`, which every workflow can write.

use std::io::Write;

use hashbrown::HashMap;

use crate::genome::{
    Confidence, DosageField, FieldChange, FieldRules, Header, HeaderSection, PhaseChange, PhasedMarker,
    RatedHeterozygote, Record, WhenPhased,
};

const PP: &str =
    r#"##FORMAT=<ID=PP,Number=1,Type=Float,Description="Probability that a heterozygote is correctly phased">"#;

/// What a job does with the phase that its input has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InputPhase {
    /// It is drawn afresh, at least between phase sets.
    Redrawn,
    /// Every phased heterozygote keeps it, and the others are phased.
    Kept,
    /// Nothing is phased.
    TakenAsItIs,
}

/// The fields of one job's input, on their way into its result.
pub struct ResultFields {
    pub rules: FieldRules,
    pub input_phase: InputPhase,
    /// The FORMAT keys whose values no record keeps, each with the reason.
    dropped: HashMap<String, FieldChange>,
}

impl ResultFields {
    /// `written_keys` are the FORMAT keys that the job writes itself.
    pub fn new(input: &Header, input_phase: InputPhase, written_keys: &[&str]) -> Self {
        let rules = FieldRules::new(input);
        let mut dropped = HashMap::new();
        for (key, treatment) in rules.format_treatments() {
            let change = match treatment.phased {
                _ if written_keys.contains(&key) => FieldChange::Replaced,
                WhenPhased::Confidence if input_phase == InputPhase::Redrawn => FieldChange::DroppedWithPhase,
                WhenPhased::Dropped => FieldChange::DroppedWithPhase,
                _ => continue,
            };
            dropped.insert(key.to_owned(), change);
        }
        Self { rules, input_phase, dropped }
    }

    /// An imputed result keeps only a confidence in `PP`. The rest would be wrong where REF and ALT are exchanged to
    /// match the panel, and absent from most records. A study that `is_prephased` gets no new confidence, so it
    /// keeps the one that it has.
    pub fn for_imputation(mut self, is_prephased: bool) -> Self {
        for (key, treatment) in self.rules.format_treatments() {
            if key != "PP" || treatment.phased != WhenPhased::Confidence {
                self.dropped.entry(key.to_owned()).or_insert(FieldChange::DroppedInImputation);
            } else if is_prephased {
                self.dropped.remove(key);
            }
        }
        self
    }

    /// Gives the input's header without the FORMAT fields that no record keeps.
    pub fn header(&self, input: &Header) -> Header {
        let mut header = input.clone();
        header.undeclare(HeaderSection::Format, |key| self.dropped.contains_key(key));
        header
    }

    /// Whether a field that is kept tells a sample's two haplotypes apart even where their alleles are the same.
    pub fn has_values_by_haplotype(&self) -> bool {
        let mut kept = self.rules.format_treatments().filter(|(key, _)| !self.dropped.contains_key(*key));
        kept.any(|(_, treatment)| treatment.phased.is_by_haplotype())
    }

    /// Takes a record that has its new calls, and makes its fields agree with them.
    pub fn follow_calls(&self, record: &mut Record, change: PhaseChange) {
        let drop_key = |key: &str| {
            let change = self.dropped.get(key);
            change.inspect(|&&change| self.rules.note(HeaderSection::Format, key, change)).is_some()
        };
        record.fields.remove(drop_key);
        // A stored result has its dosages as numbers, which go or stay together.
        record
            .fields
            .dosages
            .take_if(|dosages| dosages.shown.fields().filter(|field| drop_key(field.key())).count() > 0);
        self.rules.follow_calls(record, change);
    }
}

pub fn declare_confidence(header: &mut Header) {
    header.declare(PP);
}

/// Lists a finished record's heterozygotes, with the confidence that phasing had at its `markers`. If
/// `writes_confidence`, they also get it as `PP`.
pub fn rate_phase<'a>(
    record: &mut Record,
    markers: impl DoubleEndedIterator<Item = &'a PhasedMarker>,
    writes_confidence: bool,
) -> Vec<RatedHeterozygote> {
    let Some(calls) = &record.calls else { return Vec::new() };
    let heterozygotes = RatedHeterozygote::list(calls, markers);
    if writes_confidence {
        let mut confidences: Vec<Option<Confidence>> = vec![None; calls.samples()];
        for heterozygote in &heterozygotes {
            confidences[heterozygote.sample as usize] = Some(heterozygote.confidence);
        }
        record.fields.set("PP", calls.samples(), |sample, out| match confidences[sample] {
            Some(confidence) => write_probability(confidence.thousandths(), out),
            None => out.push(b'.'),
        });
    }
    heterozygotes
}

/// Writes 1000 thousandths as `1`, and 950 as `0.95`.
fn write_probability(thousandths: u32, out: &mut Vec<u8>) {
    if thousandths == 1000 {
        return out.push(b'1');
    }
    let digits = [thousandths / 100, thousandths / 10 % 10, thousandths % 10].map(|digit| b'0' + digit as u8);
    let trailing_zeros = digits.iter().rev().take_while(|&&digit| digit == b'0').count();
    out.extend(b"0.");
    out.extend(&digits[..3 - trailing_zeros]);
}

/// Writes a probability that is given as a share of [`DosageField::ONE`], and a comma after it.
pub fn write_genotype_probability(value: u16, out: &mut Vec<u8>) {
    match value {
        0 => out.extend(b"0,"),
        DosageField::ONE => out.extend(b"1,"),
        _ => write!(out, "{},", f32::from(value) / f32::from(DosageField::ONE)).expect("memory takes any write"),
    }
}
