//! A hash of records in order, which is the same however they are cut into blocks, and by whichever process.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed, xxh3_128, xxh3_128_with_seed};

/// Any large odd number would do. This is the multiplier of the PCG generators.
const BASE: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;

/// The records' hashes are the digits of one number in [`BASE`], so two runs are joined as 12 and 345 are in 12,345.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct RecordsHash {
    pub value: u128,
    records: u32,
}

impl RecordsHash {
    /// What a dataset's hash starts with.
    pub fn of_samples(samples: &[String]) -> Self {
        Self::of_one(xxh3_128(samples.join("\t").as_bytes()))
    }

    /// Takes the encoded site, calls and other fields of one record.
    pub fn of_record(chromosome: &str, [site, calls, fields]: [&[u8]; 3]) -> Self {
        let of_site = xxh3_64_with_seed(site, xxh3_64(chromosome.as_bytes()));
        Self::of_one(xxh3_128_with_seed(fields, xxh3_64_with_seed(calls, of_site)))
    }

    fn of_one(hash: u128) -> Self {
        Self { value: hash, records: 1 }
    }

    pub fn append(&mut self, later: Self) {
        let shifted = self.value.wrapping_mul(BASE.wrapping_pow(later.records));
        self.value = shifted.wrapping_add(later.value);
        self.records = self.records.wrapping_add(later.records);
    }
}
