//! A list of samples: a name on each line, or PLINK's family and name, or a table that starts with names.

use hashbrown::HashSet;

use super::{Input, cells, read_text};
use crate::error::{At, Error, Result};

const TITLES: [&str; 8] = ["sample", "samples", "sampleid", "samplename", "id", "iid", "fid", "name"];

/// The names, each of which is among `known`.
pub fn read_samples(input: Input, known: &[String]) -> Result<Vec<String>> {
    let (file, known) = (input.name.clone(), HashSet::<&String>::from_iter(known));
    let (text, mut names) = (read_text(input, bytesize::ByteSize::gb(1))?, Vec::new());
    for (at, row) in cells::rows(&text, 2).at(&file)?.into_iter().enumerate() {
        let words = cells::first_cells(row.line, None);
        let pair = words.get(..2).map(|pair| [pair.join("_"), pair[1].clone()]);
        let whole = cells::unquote(row.line.trim()).into_owned();
        let title = String::from_iter(row.cells[0].to_lowercase().chars().filter(char::is_ascii_alphabetic));
        match [whole]
            .into_iter()
            .chain(pair.into_iter().flatten())
            .chain([row.cells[0].clone()])
            .find(|own| known.contains(own))
        {
            Some(name) => names.push(name),
            None if row.is_remark() || at == 0 && TITLES.contains(&&*title) => {}
            None => return Err(row.error(&file, "no sample has that name")),
        }
    }
    if names.is_empty() { Err(Error::input("it names no sample").at(file)) } else { Ok(names) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::testing::input;

    #[test]
    fn every_layout_gives_the_same_names() {
        let known = ["A", "F_B", "C d"].map(str::to_owned);
        for text in ["A\nF_B\n", "\u{feff}Sample ID,age\r\n\"A\",3\r\nF_B,4\r\n,\r\n", "#FID IID\nF A\nF\tB"] {
            assert_eq!(read_samples(input(text), &known).unwrap(), ["A", "F_B"], "{text}");
        }
        assert_eq!(read_samples(input("C d\n"), &known).unwrap(), ["C d"]);
        assert_eq!(
            read_samples(input("A\nE\n"), &known).unwrap_err().to_string(),
            "test, line 2: no sample has that name, in 'E'"
        );
    }
}
