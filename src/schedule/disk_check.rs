//! Warns at the start of a job if a disk is unlikely to hold what the job will put there.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bytesize::ByteSize;

use crate::error::Result;
use crate::formats::OutputFormat;
use crate::pipeline::{DiskUse, KeptCheckpoints};
use crate::store::{Store, free_bytes};
use crate::workflows::PlannedJob;

/// No job is expected to put more bytes on disk than these, for each genotype and for each site of its inputs.
const MOST_BYTES_PER_GENOTYPE: f64 = 64.0;
const MOST_BYTES_PER_SITE: f64 = 1000.0;

/// Where a job will put its files.
pub struct JobDisks(Vec<DiskPlace>);

struct DiskPlace {
    /// A file or folder that is there already.
    path: PathBuf,
    /// What the user is told goes there. It has no path, which a server's clients are not to see.
    contents: &'static str,
    bytes: fn(DiskUse) -> f64,
}

/// The disk that a path is on, and its free bytes.
#[derive(Clone, Copy)]
struct DiskRoom {
    device: u64,
    free: u64,
}

impl JobDisks {
    /// The places of a command, which has checkpoints only if it has a store.
    pub fn of_command(store: Option<&Store>, output: &Path) -> Self {
        let mut places = vec![DiskPlace::temporary()];
        places.extend(store.filter(|store| !store.is_read_only()).map(DiskPlace::checkpoints));
        if output.as_os_str() != "-" {
            // The output is not there yet. A path that starts at the root is not changed by the dot.
            let path = Path::new(".").join(output).with_file_name("");
            let is_text =
                OutputFormat::for_output_path(output).is_some_and(|format| format.name == OutputFormat::VCF.name);
            places.push(match is_text {
                true => DiskPlace { path, contents: "the uncompressed result", bytes: |disk| disk.result.text },
                false => DiskPlace { path, contents: "the result", bytes: |disk| disk.result.compressed },
            });
        }
        Self(places)
    }

    pub fn of_server(store: &Store) -> Self {
        let path = store.path().to_owned();
        let result = DiskPlace { path, contents: "the result", bytes: |disk| disk.result.compressed };
        Self(vec![DiskPlace::temporary(), DiskPlace::checkpoints(store), result])
    }

    /// The place of a plan's folder, which keeps what every task has made.
    pub fn of_plan(folder: &Path) -> Self {
        let bytes = |disk: DiskUse| disk.checkpoints + disk.result.compressed;
        Self(vec![DiskPlace { path: folder.to_owned(), contents: "the chunks' results", bytes }])
    }

    /// Gives a warning for each disk that is short. Estimating means reading some of the inputs, so a job that could
    /// not fill a disk is spared it.
    pub fn check(&self, planned: &PlannedJob, kept: KeptCheckpoints) -> Result<Vec<String>> {
        let study = &planned.study;
        let sites = study.input.records() + study.panel.as_ref().map_or(0, |panel| panel.records());
        let most_bytes = sites as f64 * (MOST_BYTES_PER_SITE + MOST_BYTES_PER_GENOTYPE * study.samples() as f64);
        if self.0.iter().filter_map(|place| free_bytes(&place.path)).all(|free| free as f64 >= most_bytes) {
            return Ok(Vec::new());
        }
        Ok(self.warnings(planned.costs()?.disk(kept, rayon::current_num_threads())))
    }

    /// Gives a warning for each disk that has less room than its part of `disk`.
    pub fn warnings(&self, disk: DiskUse) -> Vec<String> {
        self.warnings_with(disk, |path| Some(DiskRoom { device: path.metadata().ok()?.dev(), free: free_bytes(path)? }))
    }

    fn warnings_with(&self, disk: DiskUse, room_at: impl Fn(&Path) -> Option<DiskRoom>) -> Vec<String> {
        let used = self.0.iter().filter(|place| (place.bytes)(disk) > 0.0);
        let mut located: Vec<_> = used.filter_map(|place| Some((room_at(&place.path)?, place))).collect();
        located.sort_by_key(|(room, _)| room.device);
        let mut warnings = Vec::new();
        for on_one_disk in located.chunk_by(|(room, _), (next, _)| room.device == next.device) {
            let (DiskRoom { free, .. }, _) = on_one_disk[0];
            let needed = on_one_disk.iter().map(|(_, place)| (place.bytes)(disk)).sum::<f64>() as u64;
            if needed > free {
                let contents: Vec<&str> = on_one_disk.iter().map(|(_, place)| place.contents).collect();
                warnings.push(format!(
                    "the job is unlikely to fit: it needs about {} for {}, and that disk has {} free. \
                     Free some space, use another disk, or run one region at a time",
                    ByteSize(needed).display().si(),
                    contents.join(" and "),
                    ByteSize(free).display().si()
                ));
            }
        }
        warnings
    }
}

impl DiskPlace {
    fn temporary() -> Self {
        Self { path: std::env::temp_dir(), contents: "temporary files in TMPDIR", bytes: |disk| disk.temporary }
    }

    fn checkpoints(store: &Store) -> Self {
        Self { path: store.path().to_owned(), contents: "checkpoints in the store", bytes: |disk| disk.checkpoints }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pipeline::ResultSize;

    const USE: DiskUse =
        DiskUse { temporary: 3e9, checkpoints: 5e9, result: ResultSize { compressed: 4e9, text: 90e9 } };

    /// The warnings if each disk has 5 GB free, and only `/other` is not on that of `TMPDIR`.
    fn warnings(output: &str) -> Vec<String> {
        let room_at = |path: &Path| Some(DiskRoom { device: path.starts_with("/other").into(), free: 5_000_000_000 });
        JobDisks::of_command(None, Path::new(output)).warnings_with(USE, room_at)
    }

    #[test]
    fn what_shares_a_disk_is_added_up() {
        assert_eq!(warnings("/other/result.vcf.gz"), [""; 0]);
        assert_eq!(warnings("-"), [""; 0]);
        let [warning] = &warnings("result.vcf.gz")[..] else { panic!("there should be one warning") };
        assert!(warning.contains("7.0 GB for temporary files in TMPDIR and the result, and that disk has 5.0 GB free"));
    }

    #[test]
    fn a_plain_vcf_counts_at_its_full_size() {
        let [warning] = &warnings("/other/result.vcf")[..] else { panic!("there should be one warning") };
        assert!(warning.contains("90.0 GB for the uncompressed result"), "{warning}");
    }

    #[test]
    fn the_real_disk_of_a_result_that_is_not_there_yet_is_found() {
        let too_much = DiskUse { result: ResultSize { compressed: 1e18, text: 0.0 }, ..DiskUse::default() };
        assert_eq!(JobDisks::of_command(None, Path::new("result.bcf")).warnings(too_much).len(), 1);
    }
}
