//! A region's haplotypes in PBWT order, reduced to the pixels of a screen, so that the reply does not grow with the
//! cohort. A column of pixels shows one variant, and a row shows a band of neighbouring haplotypes.

use base64::prelude::{BASE64_STANDARD, Engine};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::columns::{ColumnChoice, ColumnSurvey, PictureColumn};
use super::dosages::ColumnDosages;
use super::painter::BandPainter;
use crate::error::Result;
use crate::genome::{Dataset, Position, QualityKeys, Region};
use crate::server::haplotypes::VariantJson;
use crate::store::DatasetView;

const MAX_BANDS: usize = 1200;

/// The byte for an allele or a dosage that is not known.
const UNKNOWN: u8 = u8::MAX;

/// What is to be drawn.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PictureQuery {
    pub region: Region,
    /// The haplotypes are in their PBWT order at this position.
    #[serde(rename = "at")]
    sort_position: Position,
    columns: usize,
    bands: usize,
    /// The ranks in that order that are shown are `from..to`.
    #[serde(default)]
    from: usize,
    to: Option<usize>,
    /// The least minor allele frequency, in the whole dataset, of a variant that is shown.
    #[serde(default)]
    min_maf: f64,
    /// The records at this position are shown however rare or crowded they are.
    marked: Option<Position>,
    /// Whether the cells show dosages, at the records that have them.
    #[serde(default)]
    dosages: bool,
    /// The samples that are shown, separated by tabs, which no name holds. The default is all.
    samples: Option<String>,
    /// A sample whose ranks are wanted.
    sample: Option<String>,
}

#[derive(Serialize)]
pub struct Picture {
    /// The position after which the region was not read, if it was too large.
    cut: Option<Position>,
    /// How many records were read.
    records: usize,
    /// How many of them reach `min_maf`, or are marked.
    frequent: usize,
    /// Those, or if they do not fit, the one in each column with the highest minor allele frequency.
    variants: Vec<VariantJson>,
    /// For each of those variants, the frequency of each ALT allele.
    frequencies: Vec<Vec<f64>>,
    /// How many haplotypes are ranked, of which `from..to` are shown.
    haplotypes: usize,
    from: usize,
    to: usize,
    bands: usize,
    /// A byte for each variant and then each band, in base64. `painter.rs` describes its bits.
    cells: String,
    /// The haplotype that each band shows. It is empty unless each band is one haplotype.
    names: Vec<HaplotypeName>,
    /// If there are `names`, each cell's allele in a byte. 0 is REF, and [`UNKNOWN`] is missing or beyond a byte.
    alleles: String,
    /// If there are `names` and dosages were asked for, two bytes for each cell: the dosage in percent of its haplotype,
    /// and that of its sample.
    dosages: String,
    /// The ranks of the haplotypes of the query's `sample`.
    ranks: Vec<usize>,
}

/// A sample's name and which of its haplotypes is meant, 0 or 1. The dashboard reads this as an array.
#[derive(Serialize)]
struct HaplotypeName(String, usize);

/// One variant's part of the [`Picture`]'s fields of the same names.
struct DrawnColumn {
    cells: Vec<u8>,
    alleles: Vec<u8>,
    dosages: Vec<u8>,
}

impl DrawnColumn {
    /// `named` are the haplotypes that have a band to themselves.
    fn new(column: &PictureColumn, painter: &BandPainter, named: &[usize], with_dosages: bool) -> Self {
        let allele = |&haplotype: &usize| {
            column.calls.allele(haplotype).and_then(|allele| allele.try_into().ok()).unwrap_or(UNKNOWN)
        };
        let dosages = with_dosages.then(|| ColumnDosages::of(column)).flatten();
        let dosage = |&haplotype: &usize| {
            let Some(ColumnDosages { percents, is_by_haplotype }) = &dosages else { return [UNKNOWN; 2] };
            // `^ 1` gives the sample's other haplotype: 6 for 7, and 7 for 6.
            [
                if *is_by_haplotype { percents[haplotype] } else { UNKNOWN },
                percents[haplotype] + percents[haplotype ^ 1],
            ]
        };
        Self {
            cells: painter.paint(column, dosages.as_ref()),
            alleles: named.iter().map(allele).collect(),
            dosages: if with_dosages { named.iter().flat_map(dosage).collect() } else { Vec::new() },
        }
    }
}

impl Picture {
    pub fn draw(view: &DatasetView, query: &PictureQuery) -> Result<Self> {
        let sample_names = &view.dataset.header().samples;
        let all_haplotypes = 2 * sample_names.len();
        let choice = ColumnChoice {
            region: &query.region,
            width: query.columns,
            min_maf: query.min_maf,
            marked: query.marked,
            sort_position: query.sort_position,
            with_dosages: query.dosages,
        };
        let survey = ColumnSurvey::read(view, &choice)?;

        let mut order = Vec::new();
        for sample in chosen_samples(view, query.samples.as_deref())? {
            order.push(2 * sample);
            if survey.has_second_haplotype(sample) {
                order.push(2 * sample + 1);
            }
        }
        survey.sort_alleles.sort(&mut order);
        let columns = &survey.columns;

        let to = query.to.unwrap_or(usize::MAX).clamp(1, order.len());
        let from = query.from.min(to - 1);
        let shown = &order[from..to];
        let bands = query.bands.clamp(1, MAX_BANDS).min(shown.len());
        let painter = BandPainter::new(shown, bands, all_haplotypes);
        let named = if bands == shown.len() { shown } else { &[] };
        let draw = |column| DrawnColumn::new(column, &painter, named, query.dosages);
        let drawn: Vec<DrawnColumn> = columns.par_iter().map(draw).collect();
        let encode =
            |part: fn(&DrawnColumn) -> &[u8]| BASE64_STANDARD.encode(Vec::from_iter(drawn.iter().map(part)).concat());

        let name = |&haplotype: &usize| HaplotypeName(sample_names[haplotype / 2].clone(), haplotype % 2);
        let ranks = match &query.sample {
            Some(sample_name) => ranks_of_sample(&order, view.dataset.sample_index(sample_name)?),
            None => Vec::new(),
        };
        let keys = QualityKeys::of(view.dataset.header());
        let variant = |column: &PictureColumn| VariantJson::with_quality(&query.region.chromosome, &column.site, keys);
        Ok(Self {
            cut: survey.cut_after,
            records: survey.records_read,
            frequent: survey.wanted_records,
            variants: columns.iter().map(variant).collect(),
            frequencies: columns.iter().map(PictureColumn::alt_frequencies).collect(),
            haplotypes: order.len(),
            from,
            to,
            bands,
            cells: encode(|column| &column.cells),
            names: named.iter().map(name).collect(),
            alleles: encode(|column| &column.alleles),
            dosages: encode(|column| &column.dosages),
            ranks,
        })
    }
}

/// The numbers of the samples in a list of names between tabs, in the dataset's order. No list means all of them.
fn chosen_samples(view: &DatasetView, list: Option<&str>) -> Result<Vec<usize>> {
    let Some(list) = list else { return Ok((0..view.dataset.header().samples.len()).collect()) };
    let mut samples = list.split('\t').map(|name| view.dataset.sample_index(name)).collect::<Result<Vec<_>>>()?;
    samples.sort_unstable();
    samples.dedup();
    Ok(samples)
}

fn ranks_of_sample(order: &[usize], sample: usize) -> Vec<usize> {
    let rank = |haplotype: usize| order.iter().position(|&ranked| ranked == haplotype);
    [2 * sample, 2 * sample + 1].into_iter().filter_map(rank).collect()
}
