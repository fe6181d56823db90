//! Reads evidence from the `PL` or `GL` of a VCF or BCF.
//!
//! A record has a likelihood for each genotype of all its alleles, and a marker needs three: for 0, 1 and 2 copies of
//! its ALT. Each of those is that of the likeliest genotype with so many copies.

use std::ops::Range;

use rayon::prelude::*;

use super::blocks::{UnlistedMarkers, lack_reads, reference_evidence, surely_absent};
use super::cell::{CellContent, LikelihoodCell, diploid_genotypes, three_phred_scores};
use super::scales::{LIKELIHOOD_KEYS, LikelihoodScale, LikelihoodScales, scales_of};
use crate::error::{Error, Result, commas};
use crate::genome::codec::damaged;
use crate::genome::{
    ANY_OTHER, BaseChange, Dataset, Detail, Evidence, HeaderSection, PackedLikelihoods, Position, Record, Site, Span,
    find_chromosome, is_reference_block,
};
use crate::study::listing::{Listing, listing_span};

/// No genotype is ruled out beyond this, in log10 against the likeliest.
const MIN_LOG_LIKELIHOOD: f32 = -20.0;

/// If the input and the sites have less than this share of the shorter list in common, they are unrelated.
const MIN_SHARED: f64 = 0.05;

/// A list with fewer sites than this is too short to tell.
const MIN_COMPARED_SITES: usize = 100;

/// An MNP among the sites is found from a record at most this many bases after its start.
const MAX_MNP_LENGTH: Position = 20;

/// A marker that a record speaks of.
struct MarkerAllele {
    marker: u32,
    /// The numbers in the record of the alleles that have the marker's ALT. Several MNPs may hold one SNP.
    alleles: Vec<usize>,
}

/// What one record says of one sample at one marker.
struct MarkerLikelihoods {
    sample: usize,
    marker: u32,
    by_copies: PackedLikelihoods,
    haploid: bool,
}

struct RecordEvidence {
    /// Whether the record is at one of the sites.
    is_shared: bool,
    likelihoods: Vec<MarkerLikelihoods>,
}

/// Fails unless the header declares likelihoods.
pub fn check(input: &dyn Dataset) -> Result<()> {
    if input.header().section(HeaderSection::Format).any(|line| LIKELIHOOD_KEYS.contains(&line.id)) {
        return Ok(());
    }
    let cause = "it has neither PL nor GL. Give likelihoods or --reads; for genotypes, use haploom phase or impute";
    Err(Error::input(cause).at(input.name()))
}

/// Gives the evidence of some samples at `sites`. A sample is haploid if it has likelihoods there, and all are haploid.
pub fn read(
    input: &dyn Dataset,
    chromosome: &str,
    sites: &[Site],
    samples: Range<usize>,
    absent_is_ref: bool,
) -> Result<Vec<Evidence>> {
    let mut first_markers = Vec::with_capacity(sites.len());
    let mut markers = 0;
    for site in sites {
        first_markers.push(markers);
        markers += site.alts().count();
    }
    let mut evidence = vec![Evidence::default(); samples.len()];
    let names = input.chromosomes().iter().map(|chromosome| chromosome.name.as_str());
    let (Some(in_input), Some(first), Some(last)) = (find_chromosome(names, chromosome), sites.first(), sites.last())
    else {
        return Ok(evidence);
    };
    let span = Span::new(first.pos, last.pos);
    let listed_span = listing_span(&input.chromosomes()[in_input], span);
    let listing = Listing::read(input, in_input, listed_span, absent_is_ref)?;
    let mut unlisted = UnlistedMarkers::default();
    if absent_is_ref || listing.rules_out_alleles() {
        unlisted = UnlistedMarkers::find(&listing, sites);
    }
    let scales = scales_of(input.header()).ok_or_else(damaged)?;
    let parse = |record: &Record, number: usize| -> Result<RecordEvidence> {
        let place = || format!("{} ({chromosome}:{})", input.name(), record.site.pos);
        let markers = markers_of(&record.site, sites, &first_markers);
        let mut covered = unlisted.covered.get(&number).cloned().unwrap_or_default();
        covered.retain(|&marker| markers.iter().all(|listed| listed.marker != marker));
        let mut likelihoods = parse_record(record, &markers, &samples, scales).map_err(|error| error.at(place()))?;
        likelihoods.extend(parse_covered(record, &covered, &samples, scales).map_err(|error| error.at(place()))?);
        if record.site.end() > record.site.pos && is_reference_block(&record.site) && !likelihoods.is_empty() {
            let lacking = lack_reads(record, &samples);
            likelihoods.retain(|likelihoods| !lacking[likelihoods.sample]);
        }
        Ok(RecordEvidence { is_shared: !markers.is_empty(), likelihoods })
    };

    for of_sample in &mut evidence {
        of_sample.haploid = true;
        of_sample.likelihoods.reserve(markers.min(listing.variants()));
    }
    let mut records_read = 0;
    let mut records_seen = 0;
    let mut records_shared = 0;
    for records in input.stream(in_input, listed_span, Detail::Everything) {
        let records = records?;
        let parsed: Vec<_> =
            records.par_iter().enumerate().map(|(index, record)| parse(record, records_read + index)).collect();
        records_read += records.len();
        for (Record { site, .. }, of_record) in records.iter().zip(parsed) {
            let of_record = of_record?;
            // A block covers the sites of any build, and so does not show which it is on.
            if span.contains(site.pos) && !(site.info_value("END").is_some() && is_reference_block(site)) {
                records_seen += 1;
                records_shared += usize::from(of_record.is_shared);
            }
            for likelihoods in of_record.likelihoods {
                let of_sample = &mut evidence[likelihoods.sample - samples.start];
                of_sample.haploid = likelihoods.haploid && (of_sample.haploid || of_sample.likelihoods.is_empty());
                of_sample.likelihoods.insert(likelihoods.marker as usize, likelihoods.by_copies);
            }
        }
    }

    let compared = sites.len().min(records_seen);
    if compared >= MIN_COMPARED_SITES && (records_shared as f64) < MIN_SHARED * compared as f64 {
        let cause = format!(
            "only {} of its {} records in {chromosome}:{}-{} are among the sites to call, so it seems to be on another \
             build. Lift it over",
            commas(records_shared),
            commas(records_seen),
            span.first,
            span.last
        );
        return Err(Error::input(cause).at(input.name()));
    }
    for of_sample in &mut evidence {
        of_sample.haploid &= !of_sample.likelihoods.is_empty();
        if absent_is_ref {
            of_sample.likelihoods.insert_all(&unlisted.absent, from_logs(surely_absent()));
        }
    }
    Ok(evidence)
}

/// Gives the markers among `sites` that a record with the site `given` speaks of.
fn markers_of(given: &Site, sites: &[Site], first_markers: &[usize]) -> Vec<MarkerAllele> {
    let start = sites.partition_point(|site| site.pos < given.pos);
    let same_position = sites[start..].iter().take_while(|site| site.pos == given.pos);
    let mut markers = Vec::new();
    for (site, &first_marker) in same_position.zip(&first_markers[start..]) {
        for (marker, alt) in (first_marker as u32..).zip(site.alts()) {
            let is_same = |given_alt: &str| trimmed(given.reference(), given_alt) == trimmed(site.reference(), alt);
            let is_substitution = given.reference().len() == 1 && site.reference().len() == 1 && alt.len() == 1;
            let mut found = given.alts().position(is_same);
            if found.is_none() && is_substitution {
                found = given.alts().position(|given_alt| ANY_OTHER.contains(&given_alt));
            }
            if let Some(index) = found {
                markers.push(MarkerAllele { marker, alleles: vec![index + 1] });
            }
        }
    }
    add_mnp_markers(given, sites, first_markers, &mut markers);
    markers
}

/// Adds the markers that an MNP of the record holds, and the MNPs of which it has a part that no other marker has.
fn add_mnp_markers(given: &Site, sites: &[Site], first_markers: &[usize], markers: &mut Vec<MarkerAllele>) {
    let end = given.pos as usize + given.reference().len();
    let first = sites.partition_point(|site| site.pos.saturating_add(MAX_MNP_LENGTH) <= given.pos);
    let nearby = sites[first..].iter().zip(&first_markers[first..]).take_while(|(site, _)| (site.pos as usize) < end);
    let overlapping = nearby.filter(|(site, _)| site.pos as usize + site.reference().len() > given.pos as usize);
    if given.reference().len() == 1 && overlapping.clone().all(|(site, _)| site.reference().len() == 1) {
        return;
    }
    let changes_by_alt = |site: &Site| -> Vec<Vec<BaseChange>> {
        site.alts().map(|alt| BaseChange::all(site.pos, site.reference(), alt)).collect()
    };
    let given_changes = changes_by_alt(given);
    let wanted: Vec<(u32, Vec<BaseChange>)> =
        overlapping.flat_map(|(site, &first_marker)| (first_marker as u32..).zip(changes_by_alt(site))).collect();
    let is_wanted = |changes: &[BaseChange]| wanted.iter().any(|(_, wanted)| wanted == changes);
    let holders = |part: &[BaseChange]| wanted.iter().filter(|(_, whole)| BaseChange::are_among(part, whole)).count();
    for (marker, changes) in &wanted {
        let has_marker = |of_allele: &[BaseChange]| {
            let holds_it = BaseChange::are_among(changes, of_allele) && !is_wanted(of_allele);
            let is_exclusive_part = BaseChange::are_among(of_allele, changes) && holders(of_allele) == 1;
            let is_same = !changes.is_empty() && of_allele == changes;
            is_same || holds_it || is_exclusive_part
        };
        let alleles: Vec<usize> =
            (1..=given_changes.len()).filter(|&allele| has_marker(&given_changes[allele - 1])).collect();
        if !alleles.is_empty() {
            markers.retain(|earlier| earlier.marker != *marker);
            markers.push(MarkerAllele { marker: *marker, alleles });
        }
    }
}

/// Takes off the bases at the end that are there only for a longer allele of the record: `ATT>AT` becomes `AT>A`.
fn trimmed(reference: &str, alt: &str) -> [Vec<u8>; 2] {
    let mut reference = reference.to_ascii_uppercase().into_bytes();
    let mut alt = alt.to_ascii_uppercase().into_bytes();
    while reference.len().min(alt.len()) > 1 && reference.last() == alt.last() {
        reference.pop();
        alt.pop();
    }
    [reference, alt]
}

/// Gives the likelihoods at markers that a record covers without listing them. They are those of its `<NON_REF>` or
/// `<*>`, or else follow from how sure its calls are.
fn parse_covered(
    record: &Record,
    markers: &[u32],
    samples: &Range<usize>,
    scales: LikelihoodScales,
) -> Result<Vec<MarkerLikelihoods>> {
    if markers.is_empty() {
        return Ok(Vec::new());
    }
    if let Some(index) = record.site.alts().position(|alt| ANY_OTHER.contains(&alt))
        && record.fields.keys().any(|key| LIKELIHOOD_KEYS.contains(&key))
    {
        let alleles: Vec<_> = markers.iter().map(|&marker| MarkerAllele { marker, alleles: vec![index + 1] }).collect();
        return parse_record(record, &alleles, samples, scales);
    }
    let mut parsed = Vec::new();
    for evidence in reference_evidence(record, samples) {
        parsed.extend(markers.iter().map(|&marker| MarkerLikelihoods {
            sample: evidence.sample,
            marker,
            by_copies: from_logs(evidence.logs),
            haploid: evidence.haploid,
        }));
    }
    Ok(parsed)
}

fn from_logs(logs: [f32; 3]) -> PackedLikelihoods {
    PackedLikelihoods::from_logs(logs.map(|log| log.max(MIN_LOG_LIKELIHOOD)))
}

/// Leaves out the likelihoods that are missing, or that favour no genotype. A sample without `PL` may have `GL`.
fn parse_record(
    record: &Record,
    markers: &[MarkerAllele],
    samples: &Range<usize>,
    scales: LikelihoodScales,
) -> Result<Vec<MarkerLikelihoods>> {
    if markers.is_empty() {
        return Ok(Vec::new());
    }
    let alleles = record.site.alts().count() + 1;
    let has_haploid_call = |sample: usize| {
        record.calls.as_ref().is_some_and(|calls| calls.haploid.contains(sample) && !calls.missing.contains(2 * sample))
    };
    let mut parsed = Vec::with_capacity(samples.len());
    let mut is_read = vec![false; samples.len()];
    let mut cell = LikelihoodCell::default();
    for (key, scale) in LIKELIHOOD_KEYS.into_iter().zip(scales) {
        let Some(column) = record.fields.column(key) else { continue };
        for ((sample, text), is_read) in column.enumerate().skip(samples.start).zip(&mut is_read) {
            if *is_read {
                continue;
            }
            // Nearly every cell of a joint call set is of this kind.
            if let ([MarkerAllele { marker, .. }], 2, LikelihoodScale::Phred) = (markers, alleles, scale)
                && let Some(logs) = three_phred_scores(text)
            {
                *is_read = true;
                let by_copies = from_logs(logs);
                let likelihoods = MarkerLikelihoods { sample, marker: *marker, by_copies, haploid: false };
                parsed.extend((logs != [0.0; 3]).then_some(likelihoods));
                continue;
            }
            let text = String::from_utf8_lossy(text);
            match cell.read(&text, alleles, scale, has_haploid_call(sample)) {
                CellContent::Likelihoods => *is_read = true,
                CellContent::Nothing => continue,
                CellContent::Malformed => {
                    let count = diploid_genotypes(alleles);
                    return Err(Error::input(format!(
                        "{key} of sample {} is '{text}', but must be {count} numbers",
                        sample + 1
                    )));
                }
            }
            parsed.extend(markers.iter().filter_map(|marker| marker_likelihoods(&cell, marker, sample)));
        }
    }
    Ok(parsed)
}

fn marker_likelihoods(cell: &LikelihoodCell, marker: &MarkerAllele, sample: usize) -> Option<MarkerLikelihoods> {
    let mut by_copies = [MIN_LOG_LIKELIHOOD; 3];
    for (genotype, log) in cell.genotypes() {
        let copies = genotype.iter().filter(|allele| marker.alleles.contains(allele)).count();
        by_copies[copies] = by_copies[copies].max(log);
    }
    let haploid = cell.haploid;
    if haploid {
        by_copies[1] = 0.5 * (by_copies[0] + by_copies[2]);
    }
    (by_copies != [0.0; 3]).then(|| MarkerLikelihoods {
        sample,
        marker: marker.marker,
        by_copies: PackedLikelihoods::from_logs(by_copies),
        haploid,
    })
}
