//! The lines of a result's header that say how it was made.
//!
//! The command is written anew from the job's inputs and settings, and not copied from what was typed. So it is the
//! same on any number of threads and by chunks, a request to the server has one too, and no token, address or option
//! of a scheduler can reach it.

use std::fmt::Write;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::report::InputReport;
use super::settings::Settings;
use crate::genome::Header;
use crate::inputs::{InputRole, JobInputs};

const PREFIX: &str = "##haploom_";

/// The lines of the jobs that made the input are kept under this, so that none is taken for the result's.
const EARLIER_PREFIX: &str = "##haploom_earlier_";

/// What only the opened inputs can tell, and a plan must therefore keep.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Provenance {
    /// The words of a command that name the inputs, as the user named them.
    input_words: Vec<String>,
    /// The role and the fingerprint of each input that a report counts as part of the `input`.
    further_fingerprints: Vec<[String; 2]>,
}

impl Provenance {
    pub fn new(inputs: &JobInputs) -> Self {
        let mut input_words = Vec::new();
        for (role, name) in inputs.names.iter() {
            let name = name.to_string_lossy();
            match role {
                InputRole::Cohort if name.starts_with('-') && name != "-" => input_words.insert(0, format!("./{name}")),
                InputRole::Cohort => input_words.insert(0, name.into_owned()),
                _ => input_words.extend(option_words(role.key(), &name)),
            }
        }
        let reads = inputs.reads.iter().map(|reads| (InputRole::Reads, reads.fingerprint));
        let sites = inputs.sites.iter().map(|sites| (InputRole::Sites, sites.fingerprint()));
        let kept = inputs.sample_list.iter().map(|list| (InputRole::Samples, list.fingerprint()));
        let excluded = inputs.excluded_samples.iter().map(|list| (InputRole::ExcludedSamples, list.fingerprint()));
        let further = reads
            .chain(sites)
            .chain(kept)
            .chain(excluded)
            .map(|(role, hash)| [role.key().to_owned(), format!("{hash:032x}")]);
        Self { input_words, further_fingerprints: further.collect() }
    }

    /// Gives the lines for a job of the kind `kind`. Only the command has any text of the user's.
    pub fn lines(&self, kind: &str, settings: &Settings, inputs: &[InputReport]) -> Vec<String> {
        let mut words = vec![kind.to_owned()];
        words.extend(self.input_words.iter().cloned());
        let mut chosen = settings.canonical();
        chosen.sort_keys();
        for (key, value) in &chosen {
            match value {
                Value::Bool(_) => words.push(flag(key)),
                _ => words.extend(option_words(key, &value_text(value))),
            }
        }
        let mut lines = command_lines(&words);
        lines.push(format!("{PREFIX}seed={}", settings.seed));
        let reported = inputs.iter().map(|input| [&input.role, &input.fingerprint]);
        for [role, fingerprint] in reported.chain(self.further_fingerprints.iter().map(|pair| pair.each_ref())) {
            lines.push(format!("{PREFIX}{role}_fingerprint={fingerprint}"));
        }
        lines
    }
}

/// Gives the lines that name the program and the command, whose `words` follow the program's name.
pub fn command_lines(words: &[String]) -> Vec<String> {
    let words: Vec<String> = words.iter().map(|word| quoted(word)).collect();
    vec![
        format!("##source=haploom {}", env!("CARGO_PKG_VERSION")),
        format!("{PREFIX}command=haploom {}", words.join(" ")),
    ]
}

/// Adds a job's lines to the header that it has made from its input's.
pub fn sign(header: &mut Header, lines: &[String]) {
    for line in header.lines.iter_mut().filter(|line| !line.starts_with(EARLIER_PREFIX)) {
        if let Some(rest) = line.strip_prefix(PREFIX) {
            *line = format!("{EARLIER_PREFIX}{rest}");
        } else if let Some(version) = line.strip_prefix("##source=haploom ") {
            *line = format!("{EARLIER_PREFIX}version={version}");
        }
    }
    header.lines.extend_from_slice(lines);
}

/// Whether this job had a panel, or any earlier one.
pub fn was_made_with_panel(header: &Header) -> bool {
    let has_panel =
        |line: &str, prefix| line.strip_prefix(prefix).is_some_and(|rest| rest.starts_with("panel_fingerprint="));
    header.lines.iter().any(|line| has_panel(line, PREFIX) || has_panel(line, EARLIER_PREFIX))
}

fn flag(key: &str) -> String {
    format!("--{}", key.replace('_', "-"))
}

/// A value that starts with `-` is joined to its flag, or it would be read as another.
fn option_words(key: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') { vec![format!("{}={value}", flag(key))] } else { vec![flag(key), value.to_owned()] }
}

fn value_text(value: &Value) -> String {
    match value {
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(value_text).collect::<Vec<_>>().join(","),
        // JSON has widened an `f32`, so that 0.3 would be written as 0.30000001192092896.
        Value::Number(number) => match number.as_f64().filter(|_| number.is_f64()) {
            Some(wide) if f64::from(wide as f32) == wide => (wide as f32).to_string(),
            _ => number.to_string(),
        },
        _ => value.to_string(),
    }
}

/// Quotes a word as bash reads it, and on one line: a line break or a tab in a name would corrupt the header.
fn quoted(word: &str) -> String {
    let is_plain = |character: char| character.is_alphanumeric() || "_-+=.,:/@%".contains(character);
    let is_hidden = |character: char| character.is_control() || (character.is_whitespace() && character != ' ');
    // A comma at the end of a header's line is taken for a spreadsheet's.
    if !word.is_empty() && word.chars().all(is_plain) && !word.ends_with(',') {
        return word.to_owned();
    }
    if !word.chars().any(is_hidden) {
        return format!("'{}'", word.replace('\'', r"'\''"));
    }
    let mut text = "$'".to_owned();
    for character in word.chars() {
        if is_hidden(character) || matches!(character, '\'' | '\\') {
            for byte in character.to_string().bytes() {
                write!(text, r"\x{byte:02x}").expect("memory takes any write");
            }
        } else {
            text.push(character);
        }
    }
    text + "'"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_stays_one_word_on_one_line() {
        assert_eq!(quoted("data/Zürich_2.vcf.gz"), "data/Zürich_2.vcf.gz");
        assert_eq!(quoted("Bob's $(plate) <1>"), r"'Bob'\''s $(plate) <1>'");
        assert_eq!(quoted("a\n##x\t'\u{2028}"), r"$'a\x0a##x\x09\x27\xe2\x80\xa8'");
    }
}
