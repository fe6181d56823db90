//! What commands write for people: lines on the standard streams, and tables.

use std::fmt::Display;
use std::io::Write;

use bytesize::ByteSize;
use serde::Serialize;

use crate::error::{At, Result};
use crate::formats::StandardOutput;

/// Writes a line on standard error. Unlike `eprintln!`, it does not panic if nobody is listening.
pub fn say(message: impl Display) {
    let _ = writeln!(std::io::stderr(), "{message}");
}

pub fn warn(warnings: &[String]) {
    for warning in warnings {
        say(format_args!("warning: {warning}"));
    }
}

pub fn tell_repairs(repairs: &[String]) {
    for repair in repairs {
        say(format_args!("repaired: {repair}"));
    }
}

/// Writes a line on standard output. That is a command's result, so failing to write it ends the command.
pub fn print(text: impl Display) -> Result<()> {
    writeln!(StandardOutput, "{text}").at("cannot write to standard output")
}

pub fn print_json(value: &impl Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value).map_err(std::io::Error::from)?)
}

/// Sets rows under their titles, in aligned columns.
pub fn columns<const N: usize>(titles: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let mut table = vec![titles.map(str::to_owned)];
    table.extend(rows);
    let column_width = |column: usize| table.iter().map(|row| row[column].chars().count()).fold(0, usize::max);
    let widths: [usize; N] = std::array::from_fn(column_width);
    let mut lines = Vec::new();
    for row in &table {
        let padded: String = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}  ")).collect();
        lines.push(padded.trim_end().to_owned());
    }
    lines.join("\n")
}

pub fn format_size(bytes: u64) -> String {
    ByteSize(bytes).display().si().to_string()
}
