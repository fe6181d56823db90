//! What a dataset, a token or a project may be called.

use crate::error::{Error, Result};

const MAX_NAME_LENGTH: usize = 128;

/// Fails unless the name can go into a URL, a header and a file name as it is.
pub fn check_name(name: &str) -> Result<()> {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    let starts_well = name.starts_with(|first: char| first.is_ascii_alphanumeric());
    if is_plain && starts_well && name.len() <= MAX_NAME_LENGTH {
        return Ok(());
    }
    Err(Error::usage(format!(
        "'{}' cannot be a name: use up to {MAX_NAME_LENGTH} of the characters A-Z a-z 0-9 . _ -, with a letter or digit first",
        name.escape_debug()
    )))
}
