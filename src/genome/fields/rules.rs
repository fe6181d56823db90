//! The treatment of each field that one header declares, and what has been done to each so far.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU8, Ordering};

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::table::{Treatment, WhenFilled};
use crate::genome::{Header, HeaderSection, InfoEdit, Site};

/// Something done to a field that the user is told of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FieldChange {
    Recomputed,
    Replaced,
    DroppedWithCall,
    DroppedWithPhase,
    DroppedWithAlt,
    DroppedWithStrand,
    DroppedInImputation,
}

impl FieldChange {
    const ALL: [Self; 7] = [
        Self::Recomputed,
        Self::Replaced,
        Self::DroppedWithCall,
        Self::DroppedWithPhase,
        Self::DroppedWithAlt,
        Self::DroppedWithStrand,
        Self::DroppedInImputation,
    ];

    fn bit(self) -> u8 {
        1 << self as u8
    }

    fn sentence(self, keys: &str) -> String {
        match self {
            Self::Recomputed => format!("recomputed {keys} from the result's genotypes"),
            Self::Replaced => format!("dropped the input's {keys}, whose key the result uses for its new values"),
            Self::DroppedWithCall => format!("dropped {keys} where a missing call was filled"),
            Self::DroppedWithPhase => format!("dropped {keys} where the input's phase was not kept"),
            Self::DroppedWithAlt => format!("dropped {keys} where an ALT allele moved to the panel's record"),
            Self::DroppedWithStrand => format!("dropped {keys} where a record was lifted to the other strand"),
            Self::DroppedInImputation => format!("dropped the study's {keys}, which imputed records do not carry"),
        }
    }
}

/// The keys to which each kind of change has been made.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct FieldChanges(BTreeMap<FieldChange, ChangedKeys>);

#[derive(Clone, Default, Serialize, Deserialize)]
struct ChangedKeys {
    info: BTreeSet<String>,
    format: BTreeSet<String>,
}

impl FieldChanges {
    pub fn extend(&mut self, other: &Self) {
        for (&change, keys) in &other.0 {
            let known = self.0.entry(change).or_default();
            known.info.extend(keys.info.iter().cloned());
            known.format.extend(keys.format.iter().cloned());
        }
    }

    /// Gives a sentence for each kind of change, which names its fields.
    pub fn repairs(&self) -> Vec<String> {
        let sentence = |(change, keys): (&FieldChange, &ChangedKeys)| {
            let info = keys.info.iter().map(|key| format!("{}/{key}", HeaderSection::Info));
            let format = keys.format.iter().map(|key| format!("{}/{key}", HeaderSection::Format));
            change.sentence(&info.chain(format).collect::<Vec<_>>().join(", "))
        };
        self.0.iter().map(sentence).collect()
    }
}

pub(super) struct FieldRule {
    pub treatment: Treatment,
    /// Whether the header gives it a value for each ALT allele.
    pub is_by_alt: bool,
    /// A bit for each [`FieldChange`] that has been made to it, by any thread.
    changes: AtomicU8,
}

impl FieldRule {
    pub fn note(&self, change: FieldChange) {
        // Reading first keeps the threads from taking the cache line from each other at every record.
        if self.changes.load(Ordering::Relaxed) & change.bit() == 0 {
            self.changes.fetch_or(change.bit(), Ordering::Relaxed);
        }
    }
}

pub struct FieldRules {
    pub(super) info: HashMap<String, FieldRule>,
    pub(super) format: HashMap<String, FieldRule>,
    // These spare the usual input a look at each record's INFO.
    pub(super) has_counts: bool,
    pub(super) has_genotype_statistics: bool,
}

impl FieldRules {
    pub fn new(header: &Header) -> Self {
        let rules_of = |section| {
            let mut rules = HashMap::new();
            for declared in header.section(section).filter(|declared| declared.id != "GT") {
                let treatment = Treatment::of(&declared);
                let is_by_alt = declared.get("Number") == Some("A");
                rules.insert(declared.id.to_owned(), FieldRule { treatment, is_by_alt, changes: AtomicU8::new(0) });
            }
            rules
        };
        let info = rules_of(HeaderSection::Info);
        let has_counts = info.values().any(|rule| matches!(rule.treatment.filled, WhenFilled::Recomputed(_)));
        let has_genotype_statistics = info.values().any(|rule| rule.treatment.filled == WhenFilled::Dropped);
        Self { info, format: rules_of(HeaderSection::Format), has_counts, has_genotype_statistics }
    }

    /// Each FORMAT key other than GT, with its treatment.
    pub fn format_treatments(&self) -> impl Iterator<Item = (&str, Treatment)> {
        self.format.iter().map(|(key, rule)| (key.as_str(), rule.treatment))
    }

    /// Remembers that the caller has done something to a field.
    pub fn note(&self, section: HeaderSection, key: &str, change: FieldChange) {
        let rules = if section == HeaderSection::Info { &self.info } else { &self.format };
        if let Some(rule) = rules.get(key) {
            rule.note(change);
        }
    }

    /// Takes out the INFO fields that `is_dropped` chooses.
    pub fn drop_info(&self, site: &mut Site, change: FieldChange, is_dropped: impl Fn(&str, Treatment) -> bool) {
        site.edit_info(|key, _| match self.info.get(key) {
            Some(rule) if is_dropped(key, rule.treatment) => {
                rule.note(change);
                InfoEdit::Drop
            }
            _ => InfoEdit::Keep,
        });
    }

    /// The changes that have been made so far.
    pub fn changes(&self) -> FieldChanges {
        let mut changes = FieldChanges::default();
        for change in FieldChange::ALL {
            let keys =
                ChangedKeys { info: changed_keys(&self.info, change), format: changed_keys(&self.format, change) };
            if !keys.info.is_empty() || !keys.format.is_empty() {
                changes.0.insert(change, keys);
            }
        }
        changes
    }

    pub fn repairs(&self) -> Vec<String> {
        self.changes().repairs()
    }
}

fn changed_keys(rules: &HashMap<String, FieldRule>, change: FieldChange) -> BTreeSet<String> {
    let changed = rules.iter().filter(|(_, rule)| rule.changes.load(Ordering::Relaxed) & change.bit() != 0);
    changed.map(|(key, _)| key.clone()).collect()
}
