//! BCF 2.2 (VCF 4.3, section 6). Fields other than GT go to and from the text that VCF would hold.

mod decode;
mod dictionary;
mod encode;
mod typed;

pub use decode::decode_record;
pub use dictionary::Dictionary;
pub use encode::encode_record;

pub const MAGIC: &[u8] = b"BCF\x02\x02";
