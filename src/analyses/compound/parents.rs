//! What the calls of a child's parents say of one of its alleles.

use hashbrown::HashMap;

use crate::genome::{Call, Calls, Dataset, IndexSet, Marker, Record};
use crate::study::doubtful_haplotypes;
use crate::workflows::ChildWithParents;

/// A parent with so many reads of an allele may have it, whatever was called. One read may be an error.
const MIN_TELLING_READS: u32 = 2;

/// Where a parent's calls are.
#[derive(Clone, Copy)]
enum ParentColumn {
    Study(usize),
    Panel(usize),
}

/// The father and the mother of each sample that has either.
#[derive(Default)]
pub struct ParentColumns(HashMap<usize, [Option<ParentColumn>; 2]>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AlleleDescent {
    /// The calls leave one way for the allele to have come. With one parent's call only, it may be new all the same.
    Settled { is_maternal: bool, by_both: bool },
    /// The one parent with a call is heterozygous.
    OneCarrier,
    /// Both parents are heterozygous.
    BothCarry,
    /// Neither parent has the allele.
    DeNovo,
    /// The calls break Mendel's law, and are not good enough to show a new mutation.
    Contradicted,
}

/// The calls of everyone's parents at one record.
pub struct ParentCalls<'a> {
    record: &'a Record,
    calls: &'a Calls,
    markers: &'a [Marker],
    doubtful: Option<IndexSet>,
}

/// What a parent can hand down.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Gametes {
    Without,
    Either,
    With,
}

impl ParentColumns {
    /// A name that both the study and the panel have is the study's. A child with no parent in either is left out.
    pub fn find(children: &[ChildWithParents], study: &dyn Dataset, panel: Option<&dyn Dataset>) -> Self {
        if children.is_empty() {
            return Self::default();
        }
        let in_panel = panel.iter().flat_map(|panel| panel.header().samples.iter().zip((0..).map(ParentColumn::Panel)));
        let in_study = study.header().samples.iter().zip((0..).map(ParentColumn::Study));
        let columns: HashMap<&String, ParentColumn> = in_panel.chain(in_study).collect();
        let find_family = |ChildWithParents { child, father, mother }: &ChildWithParents| {
            let ParentColumn::Study(sample) = *columns.get(child)? else { return None };
            let parents = [father, mother].map(|name| columns.get(name.as_ref()?).copied());
            parents.iter().any(Option::is_some).then_some((sample, parents))
        };
        Self(children.iter().filter_map(find_family).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_child(&self, sample: usize) -> bool {
        self.0.contains_key(&sample)
    }

    /// How a heterozygous sample came by one of its alleles, if any parent has a call.
    pub fn inheritance(&self, sample: usize, allele: u16, calls: &ParentCalls) -> Option<AlleleDescent> {
        let parents = self.0.get(&sample)?;
        let settled = |is_maternal, by_both| AlleleDescent::Settled { is_maternal, by_both };
        Some(match parents.map(|parent| calls.gametes(parent?, allele)) {
            [None, None] => return None,
            [Some(Gametes::Either), None] | [None, Some(Gametes::Either)] => AlleleDescent::OneCarrier,
            [Some(father), None] => settled(father == Gametes::Without, false),
            [None, Some(mother)] => settled(mother == Gametes::With, false),
            [Some(Gametes::Either), Some(Gametes::Either)] => AlleleDescent::BothCarry,
            [Some(Gametes::Without), Some(Gametes::Without)] if allele > 0 && !calls.is_doubtful(sample) => {
                let has_reads = parents.iter().flatten().any(|&parent| calls.has_reads_of(parent, allele));
                if has_reads { AlleleDescent::Contradicted } else { AlleleDescent::DeNovo }
            }
            [Some(father), Some(mother)] if father == mother => AlleleDescent::Contradicted,
            [Some(father), Some(mother)] => settled(father == Gametes::Without || mother == Gametes::With, true),
        })
    }
}

impl<'a> ParentCalls<'a> {
    /// `markers` has the panel's carriers of each ALT allele.
    pub fn new(record: &'a Record, calls: &'a Calls, markers: &'a [Marker]) -> Self {
        Self { record, calls, markers, doubtful: doubtful_haplotypes(record) }
    }

    fn is_doubtful(&self, sample: usize) -> bool {
        self.doubtful.as_ref().is_some_and(|haplotypes| haplotypes.contains(2 * sample))
    }

    fn gametes(&self, parent: ParentColumn, allele: u16) -> Option<Gametes> {
        let carries = match parent {
            ParentColumn::Study(sample) if self.is_doubtful(sample) => return None,
            ParentColumn::Study(sample) => match self.calls.get(sample) {
                Call::Haploid(only) => [only? == allele; 2],
                Call::Diploid { alleles: [first, second], .. } => [first? == allele, second? == allele],
            },
            ParentColumn::Panel(sample) => match (allele, self.markers) {
                (0, [only]) => only.panel.as_ref()?.pair(sample).map(|has_alt| !has_alt),
                (0, _) => return None,
                _ => self.markers[usize::from(allele) - 1].panel.as_ref()?.pair(sample),
            },
        };
        Some(match carries {
            [false, false] => Gametes::Without,
            [true, true] => Gametes::With,
            _ => Gametes::Either,
        })
    }

    fn has_reads_of(&self, parent: ParentColumn, allele: u16) -> bool {
        let ParentColumn::Study(sample) = parent else { return false };
        let reads = || {
            let depths = str::from_utf8(self.record.fields.column("AD")?.nth(sample)?).ok()?;
            depths.split(',').nth(allele.into())?.parse::<u32>().ok()
        };
        reads().is_some_and(|reads| reads >= MIN_TELLING_READS)
    }
}
