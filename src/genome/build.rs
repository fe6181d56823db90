//! Tells the human genome builds apart by the lengths that a header gives its chromosomes.

use super::{Header, Section, find_chromosome};

const NAMES: [&str; 24] = [
    "1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12", "13", "14", "15", "16", "17", "18", "19", "20",
    "21", "22", "X", "Y",
];

#[rustfmt::skip]
const BUILDS: [(&str, [u32; 24]); 2] = [
    ("GRCh37", [
        249_250_621, 243_199_373, 198_022_430, 191_154_276, 180_915_260, 171_115_067, 159_138_663, 146_364_022,
        141_213_431, 135_534_747, 135_006_516, 133_851_895, 115_169_878, 107_349_540, 102_531_392, 90_354_753,
        81_195_210, 78_077_248, 59_128_983, 63_025_520, 48_129_895, 51_304_566, 155_270_560, 59_373_566,
    ]),
    ("GRCh38", [
        248_956_422, 242_193_529, 198_295_559, 190_214_555, 181_538_259, 170_805_979, 159_345_973, 145_138_636,
        138_394_717, 133_797_422, 135_086_622, 133_275_309, 114_364_328, 107_043_718, 101_991_189, 90_338_345,
        83_257_441, 80_373_285, 58_617_616, 64_444_167, 46_709_983, 50_818_468, 156_040_895, 57_227_415,
    ]),
];

impl Header {
    /// `GRCh37` or `GRCh38`, if a contig line shows it.
    pub fn build(&self) -> Option<&'static str> {
        self.declarations().filter(|line| line.section == Section::Contig).find_map(|contig| {
            let (at, length) =
                (find_chromosome(NAMES.into_iter(), contig.id)?, contig.get("length")?.parse::<u32>().ok()?);
            BUILDS.iter().find(|(_, lengths)| lengths[at] == length).map(|(name, _)| *name)
        })
    }
}
