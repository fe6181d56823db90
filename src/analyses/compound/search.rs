//! Makes a gene ready to be searched: matches it to the panel and the pedigree, and phases it if it has no PP that suits.
//!
//! PP is the FORMAT field with the probability that a heterozygote is phased rightly.

use std::sync::Arc;

use bitvec::vec::BitVec;
use hashbrown::HashSet;

use super::chain::ScaffoldPlace;
use super::markers::MarkerReader;
use super::pair::CompoundHet;
use super::parents::ParentColumns;
use super::rare_hets::{RareHets, RatingSource, SearchedRecord, single_carriers};
use super::rarity::{AlleleFrequency, DEFAULT_MAX_FREQUENCY, FrequencySource, RarityJudge, can_tell_rarity};
use super::variants::AskedVariants;
use crate::error::{At, Error, Result, commas, some_names};
use crate::formats::Spool;
use crate::genome::{
    ChromosomeSpan, Dataset, Detail, Gene, GeneticMap, HeaderSection, InheritanceMode, Interrupt, Marker, Pedigree,
    Position, Record, Region, Span,
};
use crate::inputs::{JobInputs, Notes};
use crate::phase::least_copies;
use crate::pipeline::Control;
use crate::workflows::phase::PHASE;
use crate::workflows::{ChildWithParents, Field, Job, PlannedJob, Reading, Settings, was_made_with_panel, within};

/// The base pairs on each side of a gene that are phased with it.
const FLANK: Position = 250_000;

/// The base pairs on each side whose heterozygotes can share a doubt, or a phase set, with those of the gene.
const CONTEXT: Position = 20_000;

/// A panel's sample is only copied from, so this many cost about as much as one that is phased.
const PANEL_SAMPLES_PER_SAMPLE: usize = 10;

/// The frequency from which an allele is on the scaffold of a large panel.
const SCAFFOLD_FREQUENCY: f64 = 0.001;

/// A search for compound heterozygotes in one cohort, which can be run on any number of genes.
pub struct CompoundSearch<'a> {
    pub cohort: &'a Arc<dyn Dataset>,
    /// It gives the frequencies, and its haplotypes are copied if a gene is phased.
    pub panel: Option<Arc<dyn Dataset>>,
    pub pedigree: Option<Arc<Pedigree>>,
    pub map: Option<Arc<GeneticMap>>,
    /// Whether a site of the panel that the cohort lacks is 0/0.
    pub absent_is_ref: bool,
    /// The INFO field that gives the frequencies.
    pub frequency_field: Option<&'a str>,
    /// The highest frequency at which an allele is rare.
    pub max_frequency: f64,
    /// For each sample, whether its pairs are wanted. The others still count, and are still phased.
    pub samples: BitVec,
    pub variants: Option<&'a AskedVariants>,
    /// The most genotypes that may be phased for one gene.
    pub max_phased_genotypes: usize,
    pub interrupt: Interrupt,
    /// Is given the bytes that phasing a gene will take, before it does. It may wait for them, or refuse.
    pub reserve_memory: &'a (dyn Fn(u64) -> Result<()> + Sync),
}

/// What a search has found in one gene.
#[derive(Default)]
pub struct GenePairs<'a> {
    rare_hets: Option<RareHets<'a>>,
    /// What was repaired or doubted in matching the gene to the panel and the pedigree.
    pub notes: Notes,
    /// Why the pairs may not be those that the user expects.
    pub warnings: Vec<String>,
}

/// A gene with the records to search.
struct PreparedGene<'a> {
    gene: &'a Gene,
    /// The gene's place in the cohort as it was given, or as the plan has it.
    place: ChromosomeSpan,
    planned: Option<&'a PlannedJob>,
    rephased: Option<&'a Spool>,
}

impl GenePairs<'_> {
    /// Whether the gene had enough heterozygotes to be worth a search.
    pub fn was_searched(&self) -> bool {
        self.rare_hets.is_some()
    }

    /// The pairs, in order of sample and then of position.
    pub fn iter(&self) -> impl Iterator<Item = CompoundHet<'_>> {
        self.rare_hets.iter().flat_map(RareHets::pairs)
    }
}

fn widened(span: Span, margin: Position) -> Span {
    Span::new(span.first.saturating_sub(margin), span.last.saturating_add(margin))
}

impl CompoundSearch<'_> {
    /// The span that the cohort and the panel must have for a gene in this one.
    pub fn needed_span(gene: Span) -> Span {
        widened(gene, FLANK)
    }

    /// Whether each gene must be phased first, for want of PP.
    pub fn must_phase(&self) -> bool {
        !self.cohort.header().has_phase_confidence() && (self.cohort.samples() > 1 || self.panel.is_some())
    }

    /// Refuses options that are wrong whatever the gene.
    pub fn check(&self) -> Result<()> {
        within("max-af", self.max_frequency, 0.0..=0.5)?;
        if self.absent_is_ref && self.panel.is_none() {
            return Err(Error::usage("'absent_is_ref' is about a panel's sites. Give a panel"));
        }
        let Some(key) = self.frequency_field else { return Ok(()) };
        if self.panel.is_some() {
            return Err(Error::usage("the frequencies come from a panel or from an INFO field. Give only one"));
        }
        let keys: Vec<&str> = self.cohort.header().section(HeaderSection::Info).map(|line| line.id).collect();
        if keys.contains(&key) {
            return Ok(());
        }
        let others = if keys.is_empty() { "it has none".to_owned() } else { format!("it has {}", some_names(&keys)) };
        Err(Error::usage(format!("it has no INFO field '{}'; {others}", key.escape_debug())).at(self.cohort.name()))
    }

    pub fn run(&self, gene: &Gene) -> Result<GenePairs<'_>> {
        self.check()?;
        let mut place = self.locate(&**self.cohort, gene)?;
        if !self.has_two_heterozygotes(place)? {
            let names = self.samples.iter_ones().map(|sample| self.cohort.header().samples[sample].as_str());
            return Ok(GenePairs { warnings: self.unpaired_warning(&Vec::from_iter(names)), ..GenePairs::default() });
        }
        // A panel and a pedigree are matched to the gene by planning, whether or not it is then phased.
        let has_panel_or_pedigree = self.panel.is_some() || self.pedigree.is_some();
        let planned = (has_panel_or_pedigree || self.must_phase()).then(|| self.plan(place)).transpose()?;
        let input = planned.as_ref().map_or(&**self.cohort, |planned| &*planned.study.input);
        place = self.locate(input, gene)?;

        let mut children = ChildWithParents::in_header(self.cohort.header());
        let mut source = if self.must_phase() { RatingSource::Rephasing } else { RatingSource::Cohort };
        if let Some(report) = planned.as_ref().and_then(|planned| planned.plan.pedigree_report.as_ref()) {
            let phased_with: HashSet<ChildWithParents> = children.into_iter().collect();
            children = ChildWithParents::in_report(report);
            if source == RatingSource::Cohort && !children.iter().all(|child| phased_with.contains(child)) {
                source = RatingSource::CohortButForChildren;
            }
        }
        if !matches!(input.inheritance_mode(place.chromosome), InheritanceMode::Autosomal | InheritanceMode::X) {
            children.clear();
        }
        let to_phase = planned.as_ref().filter(|_| source != RatingSource::Cohort);
        let rephased = to_phase.map(|planned| self.phase(planned)).transpose()?;

        // Between two phase sets the order of the alleles means nothing, unless a job has joined them.
        let header = self.cohort.header();
        let is_order_trusted = header.has_phase_confidence() || !header.limits_phase_to_sets();
        let parents = ParentColumns::find(&children, input, self.panel.as_deref());
        let mut rare_hets = RareHets::new(&header.samples, &self.samples, parents, source, is_order_trusted);
        let prepared = PreparedGene { gene, place, planned: planned.as_ref(), rephased: rephased.as_ref() };
        let rarity = self.collect(input, &prepared, &mut rare_hets)?;

        let mut warnings = self.unpaired_warning(&rare_hets.unpaired_samples());
        warnings.extend(rarity.warning(&**self.cohort).filter(|_| self.variants.is_none()));
        let notes = planned.filter(|_| has_panel_or_pedigree).map(|planned| planned.plan.notes).unwrap_or_default();
        Ok(GenePairs { rare_hets: Some(rare_hets), notes, warnings })
    }

    fn locate(&self, input: &dyn Dataset, gene: &Gene) -> Result<ChromosomeSpan> {
        let absent = || Error::usage(format!("it has no records on chromosome {}", gene.region.chromosome));
        gene.region.locate(input.chromosomes()).ok_or_else(absent).at(self.cohort.name())
    }

    /// Whether any chosen sample could have a pair. Most genes of one patient are spared their phasing by this.
    fn has_two_heterozygotes(&self, place: ChromosomeSpan) -> Result<bool> {
        let mut has_one: BitVec = BitVec::repeat(false, self.samples.len());
        for records in self.cohort.stream(place.chromosome, place.span, Detail::Calls) {
            for calls in records?.iter().filter_map(|record| record.calls.as_ref()) {
                for sample in single_carriers(calls).into_iter().filter(|&sample| self.samples[sample]) {
                    if has_one.replace(sample, true) || calls.alts.len() > 1 {
                        return Ok(true);
                    }
                }
            }
        }
        Ok(false)
    }

    /// Says why a question about particular variants has no answer, or none for some of the samples that it names.
    fn unpaired_warning(&self, unpaired: &[&str]) -> Vec<String> {
        let is_expected = self.samples.all() && unpaired.len() < self.samples.len();
        if self.variants.is_none() || unpaired.is_empty() || is_expected {
            return Vec::new();
        }
        let names = some_names(unpaired);
        vec![format!("there is no pair in {names}, since fewer than two of the variants are heterozygous there")]
    }

    /// Plans the phasing of a gene with its flanks, which also matches it to the panel and checks the pedigree.
    fn plan(&self, gene: ChromosomeSpan) -> Result<PlannedJob> {
        let Span { first, last } = widened(gene.span, FLANK);
        if self.must_phase() {
            self.check_size(&**self.cohort, ChromosomeSpan { span: Span { first, last }, ..gene })?;
        }
        let region = Region { chromosome: self.cohort.chromosomes()[gene.chromosome].name.clone(), first, last };
        let settings = Settings {
            region: Some(region),
            fields: vec![Field::Pp],
            absent_is_ref: self.absent_is_ref,
            ..Settings::default()
        };
        let mut inputs = JobInputs {
            cohort: Some(self.cohort.clone()),
            panel: self.panel.clone(),
            pedigree: self.pedigree.clone(),
            map: self.map.clone(),
            ..JobInputs::default()
        };
        if inputs.map.is_none() && inputs.panel.is_some() {
            inputs.map = inputs.map_of_datasets()?.map(Arc::new);
        }
        Job::new(&PHASE, &settings)?.plan(inputs, Reading::Whole, &self.interrupt)
    }

    fn check_size(&self, input: &dyn Dataset, place: ChromosomeSpan) -> Result<()> {
        let mut records = 0;
        for block in input.stream(place.chromosome, place.span, Detail::Sites) {
            records += block?.len();
        }
        let panel_samples = self.panel.as_ref().map_or(0, |panel| panel.samples());
        let genotypes = records * (input.samples() + panel_samples / PANEL_SAMPLES_PER_SAMPLE);
        if genotypes <= self.max_phased_genotypes {
            return Ok(());
        }
        let lack = if self.must_phase() { "it has no PP" } else { "it was not phased with this pedigree" };
        let cause = format!(
            "{lack}, and {} genotypes around the region are too many to phase at once. Run a phase job with the field \
             PP, and ask of its output",
            commas(genotypes)
        );
        Err(Error::usage(cause).at(self.cohort.name()))
    }

    /// Gives the records of a gene and its flanks with their PP. They are the plan's input's, but in other blocks.
    fn phase(&self, planned: &PlannedJob) -> Result<Spool> {
        for place in planned.plan.spans() {
            self.check_size(&*planned.study.input, place)?;
        }
        (self.reserve_memory)(planned.costs()?.of_whole_job(rayon::current_num_threads()).memory)?;
        let mut rephased = Spool::new(self.cohort.name(), self.cohort.header().clone())?;
        planned.run(&Control { interrupt: self.interrupt.clone(), ..Control::default() }, &mut rephased)?;
        Ok(rephased)
    }

    fn frequency_source(&self) -> FrequencySource<'_> {
        match self.frequency_field {
            Some(key) => FrequencySource::Field(key),
            None if self.panel.is_some() => FrequencySource::Panel,
            None => FrequencySource::Cohort,
        }
    }

    /// Gives `rare_hets` the records in and around the gene.
    fn collect(
        &self,
        input: &dyn Dataset,
        prepared: &PreparedGene,
        rare_hets: &mut RareHets,
    ) -> Result<RarityJudge<'_>> {
        let PreparedGene { gene, place, planned, rephased } = *prepared;
        let chromosome = &input.chromosomes()[place.chromosome].name;
        let span = widened(place.span, CONTEXT);
        // A contig whose name holds a colon is found whole, and what was read as the gene's span is part of that name.
        let is_whole_contig = place.span != Span::new(gene.region.first, gene.region.last);
        let is_panel_unseen = self.is_panel_unseen();
        let mut rarity = RarityJudge::new(self.frequency_source(), self.max_frequency);
        let mut marker_reader = MarkerReader::new(input, planned, ChromosomeSpan { span, ..place })?;
        let mut rephased_blocks =
            rephased.iter().flat_map(|&spool| (spool as &dyn Dataset).stream(0, span, Detail::Everything));
        let mut rephased_records = Vec::new().into_iter();
        for records in input.stream(place.chromosome, span, Detail::Everything) {
            self.interrupt.check()?;
            let records = records?;
            for (given, markers) in records.iter().zip(marker_reader.read(&records)?) {
                while rephased_records.len() == 0 {
                    let Some(block) = rephased_blocks.next() else { break };
                    rephased_records = block?.into_iter();
                }
                let rephased = rephased_records.next();
                let Some(calls) = &given.calls else { continue };
                let locate = |error: Error| error.at(format!("{} ({chromosome}:{})", input.name(), given.site.pos));
                let frequencies = rarity.judge(&given.site, calls, &markers).map_err(locate)?;
                let is_in_gene = is_whole_contig || gene.contains(given.site.pos);
                let rephased_places: Vec<ScaffoldPlace> = markers.iter().map(scaffold_place).collect();
                let mut given_places = rephased_places.clone();
                if is_panel_unseen {
                    self.guess_places(&mut given_places, &frequencies[1..]);
                }
                rare_hets.add(&SearchedRecord {
                    chromosome,
                    given,
                    rephased: rephased.as_ref(),
                    markers: &markers,
                    wanted: &self.wanted_alleles(chromosome, given, &frequencies, is_in_gene),
                    given_places: &given_places,
                    rephased_places: &rephased_places,
                });
            }
        }
        Ok(rarity)
    }

    /// For each allele of a record, REF first, its frequency if it is to be paired.
    fn wanted_alleles(
        &self,
        chromosome: &str,
        record: &Record,
        frequencies: &[AlleleFrequency],
        is_in_gene: bool,
    ) -> Vec<Option<f64>> {
        let alts = [None].into_iter().chain(record.site.alts().map(Some));
        let if_wanted = |(judged, alt): (&AlleleFrequency, Option<&str>)| {
            let is_wanted = match self.variants {
                Some(variants) => alt.is_some_and(|alt| variants.contains(chromosome, &record.site, alt)),
                None => is_in_gene && judged.is_rare,
            };
            is_wanted.then_some(judged.frequency)
        };
        frequencies.iter().zip(alts).map(if_wanted).collect()
    }

    /// Whether the cohort's PP comes from phasing with a panel that this search lacks. A few samples are taken to have
    /// had one, even if the header does not say so.
    fn is_panel_unseen(&self) -> bool {
        let is_small = !can_tell_rarity(self.cohort.samples(), DEFAULT_MAX_FREQUENCY);
        self.panel.is_none() && (is_small || was_made_with_panel(self.cohort.header()))
    }

    /// Corrects the places that the cohort alone would give its ALT alleles, for a panel that is not at hand.
    fn guess_places(&self, places: &mut [ScaffoldPlace], frequencies: &[AlleleFrequency]) {
        for (place, &AlleleFrequency { frequency, .. }) in places.iter_mut().zip(frequencies) {
            *place = match self.frequency_field {
                Some(_) if frequency.min(1.0 - frequency) >= SCAFFOLD_FREQUENCY => ScaffoldPlace::On,
                None if *place == ScaffoldPlace::On => ScaffoldPlace::On,
                Some(_) => ScaffoldPlace::Off,
                None => ScaffoldPlace::Unknown,
            };
        }
    }
}

/// Where the methods put a marker. One that the panel lacks is judged by the study alone, as its subset does.
fn scaffold_place(marker: &Marker) -> ScaffoldPlace {
    let (_, known_haplotypes) = marker.counts();
    if marker.minor_count() >= least_copies(known_haplotypes) { ScaffoldPlace::On } else { ScaffoldPlace::Off }
}
