//! The dosages of a picture's column, from a job's result or from the text of an imported file.

use super::columns::PictureColumn;

/// The probability that each haplotype has any ALT allele.
pub struct ColumnDosages {
    pub percents: Vec<u8>,
    /// If not, the record has only `DS`, which has been shared out between each sample's haplotypes.
    pub is_by_haplotype: bool,
}

impl ColumnDosages {
    /// Gives `None` if the record has no dosages. A sample without one gets that of its call.
    pub fn of(PictureColumn { calls, fields, .. }: &PictureColumn) -> Option<Self> {
        let mut percents = vec![0; 2 * calls.samples()];
        for haplotype in calls.alts.iter().flat_map(|carriers| carriers.iter()) {
            percents[haplotype] = 100;
        }
        let (pairs, _) = percents.as_chunks_mut::<2>();
        let mut is_by_haplotype = true;
        if let Some(dosages) = &fields.dosages {
            let by_allele = dosages.percents(calls);
            for (sample, pair) in pairs.iter_mut().enumerate() {
                let (first, second) = by_allele.of_sample(sample);
                *pair = [first, second.unwrap_or_default()].map(|by_alt| by_alt.iter().sum());
            }
        } else if let Some(cells) = fields.column("HDS") {
            for (pair, cell) in pairs.iter_mut().zip(cells) {
                let values = numbers(cell).unwrap_or_default();
                for (percent, by_alt) in pair.iter_mut().zip(values.chunks(calls.alts.len())) {
                    *percent = in_percent(by_alt, 1.0);
                }
            }
        } else {
            is_by_haplotype = false;
            for (sample, (pair, cell)) in pairs.iter_mut().zip(fields.column("DS")?).enumerate() {
                let Some(values) = numbers(cell) else { continue };
                let is_haploid = calls.haploid.contains(sample);
                *pair = if is_haploid {
                    [in_percent(&values, 1.0), 0]
                } else {
                    shared_out(in_percent(&values, 2.0), *pair)
                };
            }
        }
        Some(Self { percents, is_by_haplotype })
    }
}

/// Gives `None` if any value is missing.
fn numbers(cell: &[u8]) -> Option<Vec<f32>> {
    str::from_utf8(cell).ok()?.split(',').map(|value| value.parse().ok()).collect()
}

fn in_percent(by_alt: &[f32], most: f32) -> u8 {
    (100.0 * by_alt.iter().sum::<f32>().clamp(0.0, most)).round() as u8
}

/// Shares a sample's dosage out by its `called` percents. In a heterozygote the carrier takes all that it can, so 120
/// on `0|1` becomes 20 and 100.
fn shared_out(total: u8, called: [u8; 2]) -> [u8; 2] {
    let first = match called {
        [100, 0] => total.min(100),
        [0, 100] => total.saturating_sub(100),
        _ => total / 2,
    };
    [first, total - first]
}
