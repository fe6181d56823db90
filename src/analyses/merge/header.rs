//! The header of the merged batches.

use hashbrown::HashSet;

use super::batch::chromosome_key;
use super::pooling::declare_flags;
use super::refusals::panel_line;
use crate::formats::RecordStream;
use crate::genome::{Declaration, Header, HeaderSection, SampleDetails, SiteQuality, VarianceKind};
use crate::workflows::{command_lines, sign};

/// Has each line that any batch has, once. Where they declare one key or contig in two ways, the first counts.
/// `variance` is `None` unless the batches are imputed or called.
pub fn merged_header(batches: &[RecordStream], variance: Option<VarianceKind>, command: &[String]) -> Header {
    let mut header = Header::default();
    let mut seen = HashSet::new();
    for (number, batch) in batches.iter().enumerate() {
        header.samples.extend_from_slice(&batch.header.samples);
        // The first line of each has the version of VCF.
        let lines = batch.header.lines.iter().skip(usize::from(number > 0));
        header.lines.extend(lines.clone().filter(|line| !seen.contains(&identity(line))).cloned());
        seen.extend(lines.map(|line| identity(line)));
    }
    declare_flags(&mut header, variance.is_some());
    if let Some(variance) = variance {
        SiteQuality::declare(&mut header, variance);
    }
    let details: Vec<SampleDetails> = batches.iter().flat_map(|batch| batch.header.sample_details()).collect();
    header.set_sample_details(&details);

    // The panel is named again, so that the result can be merged with later batches.
    let mut provenance = command_lines(command);
    provenance.extend(batches.iter().find_map(|batch| panel_line(&batch.header)).cloned());
    sign(&mut header, &provenance);
    header
}

/// What two lines have in common if only one of them may be kept.
fn identity(line: &str) -> String {
    match Declaration::parse(line) {
        Some(Declaration { section: HeaderSection::Contig, id, .. }) => format!("contig {}", chromosome_key(id)),
        Some(Declaration { section, id, .. }) => format!("{section} {id}"),
        None => line.to_owned(),
    }
}
