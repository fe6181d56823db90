//! Tells the human genome builds apart by the lengths of their chromosomes.

use super::{Dataset, Header, Position, Section, find_chromosome};

#[derive(Debug, PartialEq, Eq)]
pub struct Build {
    pub name: &'static str,
    /// What headers call it, in lower case.
    aliases: [&'static str; 6],
    /// The part of X between the pseudo-autosomal regions.
    pub hemizygous: (Position, Position),
    lengths: [Position; 24],
}

const NAMES: [&str; 24] = [
    "1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12", "13", "14", "15", "16", "17", "18", "19", "20",
    "21", "22", "X", "Y",
];

#[rustfmt::skip]
static BUILDS: [Build; 2] = [
    Build { name: "GRCh37", aliases: ["grch37", "hg19", "b37", "hs37", "g1k_v37", "build 37"], hemizygous: (2_699_521, 154_931_043), lengths: [
        249_250_621, 243_199_373, 198_022_430, 191_154_276, 180_915_260, 171_115_067, 159_138_663, 146_364_022,
        141_213_431, 135_534_747, 135_006_516, 133_851_895, 115_169_878, 107_349_540, 102_531_392, 90_354_753,
        81_195_210, 78_077_248, 59_128_983, 63_025_520, 48_129_895, 51_304_566, 155_270_560, 59_373_566,
    ] },
    Build { name: "GRCh38", aliases: ["grch38", "hg38", "b38", "hs38", "assembly38", "build 38"], hemizygous: (2_781_480, 155_701_382), lengths: [
        248_956_422, 242_193_529, 198_295_559, 190_214_555, 181_538_259, 170_805_979, 159_345_973, 145_138_636,
        138_394_717, 133_797_422, 135_086_622, 133_275_309, 114_364_328, 107_043_718, 101_991_189, 90_338_345,
        83_257_441, 80_373_285, 58_617_616, 64_444_167, 46_709_983, 50_818_468, 156_040_895, 57_227_415,
    ] },
];

impl Build {
    /// The only one that a text names.
    pub fn named_in(text: &str) -> Option<&'static Self> {
        let text = text.to_ascii_lowercase();
        only(BUILDS.iter().filter(|build| build.aliases.iter().any(|alias| text.contains(alias))))
    }
}

fn only(mut builds: impl Iterator<Item = &'static Build>) -> Option<&'static Build> {
    builds.next().filter(|_| builds.next().is_none())
}

impl Header {
    /// The one that a contig line shows.
    pub fn build(&self) -> Option<&'static Build> {
        self.declarations().filter(|line| line.section == Section::Contig).find_map(|contig| {
            let (at, length) =
                (find_chromosome(NAMES.into_iter(), contig.id)?, contig.get("length")?.parse::<u32>().ok()?);
            BUILDS.iter().find(|build| build.lengths[at] == length)
        })
    }
}

impl dyn Dataset + '_ {
    /// By the contig lines; or else by where the chromosomes' records end; or else by the header's word, which is the
    /// first thing to go stale in lifting over.
    pub fn likely_build(&self) -> Option<&'static Build> {
        let known = |(name, end)| Some((find_chromosome(NAMES[..23].iter().copied(), name)?, end));
        let ends: Vec<(usize, Position)> = self.ends().filter_map(known).collect();
        let fits = |build: &&Build| ends.iter().all(|&(at, end)| end <= build.lengths[at]);
        let fills = |build: &&Build| {
            2 * ends.iter().filter(|&&(at, end)| end > build.lengths[at] / 200 * 199).count() > ends.len()
        };
        let stated = || {
            let lines = self.header().lines.iter().map(String::as_str);
            let lines =
                lines.filter(|line| ["##reference", "##assembly", "##contig"].iter().any(|own| line.starts_with(own)));
            Build::named_in(&String::from_iter(lines.take(10))).filter(fits)
        };
        self.header().build().or_else(|| only(BUILDS.iter().filter(fits).filter(fills))).or_else(stated)
    }
}
