//! BCF 2.2 (VCF 4.3, section 6). Fields other than GT go to and from the text that VCF would hold.

mod decode;
mod dictionary;
mod encode;
mod typed;

pub use decode::{decode_record, record_length};
pub use dictionary::Dictionary;
pub use encode::{encode_record, run_period};

use crate::error::{Error, Result};

pub const MAGIC: &[u8] = b"BCF\x02\x02";

/// Tells BCF by a file's first bytes. Other versions are refused: 2.1 pads a haploid call as if an allele were
/// missing, and so would be misread.
pub fn is_bcf(start: &[u8]) -> Result<bool> {
    match start {
        MAGIC => Ok(true),
        [b'B', b'C', b'F', ..=4, _, ..] => {
            Err(Error::input("it is BCF, but not version 2.2. Have the program that made it write VCF"))
        }
        _ => Ok(false),
    }
}
