//! What to say of a file that is cut off or damaged.

use std::io;

use crate::error::Error;

pub fn truncated(sign: &str) -> Error {
    Error::input(format!("the file is truncated: {sign}. Copy or download it again"))
}

pub fn corrupt(sign: impl std::fmt::Display) -> Error {
    Error::input(format!("the file is damaged: {sign}. Copy or download it again"))
}

/// Whether it is the system's or our own, and not a decoder's complaint about the content.
pub fn is_passed_on(error: &io::Error) -> bool {
    error.raw_os_error().is_some() || error.get_ref().is_some_and(|inner| inner.is::<Error>())
}
