//! The text file that lists BAM and CRAM files: a path on each line, or a sample sheet.

use std::fs::File;
use std::path::{Path, PathBuf};

use bytesize::ByteSize;

use super::errors::not_bam_or_cram;
use super::scan::ReadExtent;
use crate::error::{At, Error, Result};
use crate::formats::cells::{self, TextRow};
use crate::formats::headings::{Headings, SAMPLE_HEADINGS, take_header};
use crate::formats::input::Input;
use crate::formats::limits::LONGEST_PATH;
use crate::formats::location::FileLocation;
use crate::formats::text::read_text;
use crate::formats::unpack::peek;

const MAX_TEXT: ByteSize = ByteSize::gb(1);

/// A message quotes at most this many characters of a line.
const QUOTED_CHARACTERS: usize = 200;

/// What a sample sheet's column of paths may be called.
const FILE_HEADINGS: &[&str] =
    &["bam", "cram", "file", "path", "read", "alignment", "bamfile", "bampath", "cramfile", "crampath", "filepath"];

const SEPARATORS: [char; 4] = ['\t', ' ', ',', ';'];

const READ_ENDINGS: [&str; 2] = ["bam", "cram"];

/// A sheet may name each file's index too. It is passed over, since indexes are looked for beside their files.
const INDEX_ENDINGS: [&str; 3] = ["bai", "crai", "csi"];

/// One file of reads, before it is opened.
#[derive(Clone)]
pub struct ListedReadFile {
    pub location: FileLocation,
    /// The name that messages use for the file.
    pub name: String,
    /// This sample overrides those of the file's read groups.
    pub sample: Option<String>,
    /// The extents from an earlier reading of a file without an index, which is then spared another.
    pub extents: Option<Vec<ReadExtent>>,
}

impl ListedReadFile {
    pub fn from_path(path: &Path) -> Self {
        let location = FileLocation::Path(path.to_owned());
        Self { location, name: path.display().to_string(), sample: None, extents: None }
    }
}

#[derive(Default)]
pub struct ReadList {
    pub files: Vec<ListedReadFile>,
    pub warnings: Vec<String>,
}

impl ReadList {
    pub fn of_one_file(path: &Path) -> Self {
        Self { files: vec![ListedReadFile::from_path(path)], warnings: Vec::new() }
    }
}

/// A line has a path, relative to the list, and perhaps a sample's name. Under a header, it may have any
/// other columns too. A BAM or CRAM file stands for itself. Only paths that pass `is_usable` count as files.
pub fn read_list(path: &Path, is_usable: &dyn Fn(&Path) -> bool) -> Result<ReadList> {
    let name = path.display().to_string();
    let file = File::open(path).at(format_args!("cannot open {name}"))?;
    let mut input = Input::new(&name, file)?;
    let (magic, bytes) = peek(input.bytes, 4).at(&name)?;
    input.bytes = bytes;
    // A list may start with the letters CRAM too, as part of a path.
    let has_cram_ending = path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("cram"));
    match &magic[..] {
        b"BAM\x01" => return Ok(ReadList::of_one_file(path)),
        b"CRAM" if has_cram_ending => return Ok(ReadList::of_one_file(path)),
        b"@HD\t" | b"@SQ\t" => return Err(not_bam_or_cram().at(name)),
        _ => {}
    }

    let text = read_text(input, MAX_TEXT)?;
    let finder = ReadFileFinder { folder: path.parent().unwrap_or(Path::new("")), is_usable };
    let mut rows = cells::rows(&text, 2).at(&name)?;
    let failed_formulas = cells::leave_out_failed_formulas(&mut rows, |_| false);
    let is_data = |row: &TextRow| row.cells.iter().any(|cell| is_read_file(cell)) || finder.path_first(row).is_some();
    let is_header_a_comment = rows.iter().find(|row| !row.is_comment()).is_some_and(is_data);
    let sheet = take_header(&mut rows, is_data, SampleSheet::from_headings);
    // A comment that names no column of samples leaves the rest of each line to be the sample.
    let sheet = sheet.filter(|sheet| sheet.sample_column.is_some() || !is_header_a_comment);
    let mut files = Vec::new();
    for row in rows.iter().filter(|row| !row.is_comment()) {
        let listed = finder.files_in(row, sheet.as_ref());
        files.extend(listed.at(format_args!("{name}, line {}", row.line_number))?);
    }
    if files.is_empty() {
        return Err(Error::input("it lists no files. Put the path of a BAM or CRAM file on each line").at(name));
    }
    Ok(ReadList { files, warnings: Vec::from_iter(failed_formulas.map(|warning| format!("{name}: {warning}"))) })
}

/// What the header of a list says. The paths are told by the cells themselves.
struct SampleSheet {
    sample_column: Option<usize>,
    width: usize,
}

impl SampleSheet {
    fn from_headings(headings: &Headings) -> Option<Self> {
        let sample_column = headings.find(SAMPLE_HEADINGS);
        let names_samples = sample_column.is_some() && headings.width() > 1;
        let is_header = names_samples || headings.find(FILE_HEADINGS).is_some();
        is_header.then(|| Self { sample_column, width: headings.width() })
    }
}

/// Finds the files that the rows of one list name.
struct ReadFileFinder<'a> {
    folder: &'a Path,
    is_usable: &'a dyn Fn(&Path) -> bool,
}

impl ReadFileFinder<'_> {
    fn files_in(&self, row: &TextRow, sheet: Option<&SampleSheet>) -> Result<Vec<ListedReadFile>> {
        if sheet.is_none()
            && let Some(files) = self.side_by_side(row)
        {
            return Ok(files);
        }
        let sample_column = sheet.and_then(|sheet| sheet.sample_column);
        // A row that is wider than its header has a separator in its path or its name.
        let fits_sheet = sheet.is_some_and(|sheet| row.width() <= sheet.width);
        if !fits_sheet && let Some(file) = self.path_first(row) {
            return Ok(vec![file]);
        }

        let other_columns = || (0..row.width()).filter(|&column| Some(column) != sample_column);
        let read_columns: Vec<usize> = other_columns().filter(|&column| is_read_file(row.cell(column))).collect();
        let is_file = |&column: &usize| !is_index(row.cell(column)) && self.find(row.cell(column)).is_some();
        let column = match read_columns[..] {
            [] => other_columns().find(is_file).ok_or_else(|| no_file(trim_cell(row.line)))?,
            [column] => column,
            _ => {
                // Of several files on a row, some may be missing, and the others may be of different people.
                let missing =
                    read_columns.iter().map(|&column| row.cell(column)).find(|cell| self.find(cell).is_none());
                return Err(missing.map_or(Error::input("it has several files. Give each a row of its own"), no_file));
            }
        };
        let path = self.find(row.cell(column)).ok_or_else(|| no_file(row.cell(column)))?;
        let cells_before: Vec<&String> = row.cells[..column].iter().filter(|cell| !cell.is_empty()).collect();
        let sample = match (sheet, &cells_before[..]) {
            (Some(_), _) if !fits_sheet => return Err(Error::input("it has more columns than the header")),
            (Some(_), _) => sample_column.map_or("", |column| row.cell(column)),
            (None, []) => "",
            (None, [sample]) => sample.as_str(),
            (None, _) => {
                return Err(Error::input("its column of samples is not known. Add a header, as in sample,bam"));
            }
        };
        Ok(vec![listed(&path, sample)])
    }

    /// Reads a line that has nothing but the paths of several files, as `echo *.bam` writes it.
    fn side_by_side(&self, row: &TextRow) -> Option<Vec<ListedReadFile>> {
        let words = row.line.split(SEPARATORS).map(trim_cell).filter(|word| !word.is_empty());
        let file = |word| self.find(word).filter(|_| is_read_file(word)).map(|path| listed(&path, ""));
        let files: Vec<ListedReadFile> = words.map(file).collect::<Option<_>>()?;
        (files.len() > 1 && files[0].name != files[1].name).then_some(files)
    }

    /// A path may hold spaces and commas, so the longest that is usable is taken. The rest of the line is the sample,
    /// up to a tab.
    fn path_first(&self, row: &TextRow) -> Option<ListedReadFile> {
        let line = trim_cell(row.line);
        let separators = line.rmatch_indices(SEPARATORS).map(|(offset, _)| offset);
        let path_ends = std::iter::once(line.len()).chain(separators.filter(|&offset| offset <= LONGEST_PATH));
        for path_end in path_ends {
            let Some(path) = self.find(trim_cell(&line[..path_end])) else { continue };
            let rest = trim_cell(&line[path_end..]);
            let after_index = match rest.split_once(SEPARATORS).unwrap_or((rest, "")) {
                (first, after) if is_index(trim_cell(first)) => trim_cell(after),
                _ => rest,
            };
            return Some(listed(&path, trim_cell(after_index.split('\t').next().unwrap_or_default())));
        }
        None
    }

    /// Gives the usable file that a cell names. A list that was typed on Windows has backslashes between its folders.
    fn find(&self, cell: &str) -> Option<PathBuf> {
        if cell.is_empty() || cell.len() > LONGEST_PATH {
            return None;
        }
        let with_slashes = cell.contains('\\').then(|| self.folder.join(cell.replace('\\', "/")));
        std::iter::once(self.folder.join(cell)).chain(with_slashes).find(|path| (self.is_usable)(path))
    }
}

fn listed(path: &Path, sample: &str) -> ListedReadFile {
    // A name becomes a column of a VCF's header, and so may hold no tab or line break.
    let sample = (!sample.is_empty()).then(|| sample.replace(char::is_control, " "));
    ListedReadFile { sample, ..ListedReadFile::from_path(path) }
}

fn no_file(text: &str) -> Error {
    let quoted: String = text.escape_debug().take(QUOTED_CHARACTERS).collect();
    Error::input(format!("there is no file '{quoted}' that can be used. Paths are relative to the list"))
}

fn is_read_file(cell: &str) -> bool {
    has_ending(cell, &READ_ENDINGS)
}

fn is_index(cell: &str) -> bool {
    has_ending(cell, &INDEX_ENDINGS)
}

fn has_ending(cell: &str, endings: &[&str]) -> bool {
    cell.rsplit_once('.').is_some_and(|(_, ending)| endings.iter().any(|known| ending.eq_ignore_ascii_case(known)))
}

/// Trims what cannot be seen, and the quotes and empty cells that spreadsheets add.
fn trim_cell(text: &str) -> &str {
    cells::trim_invisible(
        text.trim_matches(|character: char| character.is_whitespace() || "\",;\u{1a}".contains(character)),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads a list in a folder that has these files, and draws each entry as `path=sample`. Any warnings follow.
    fn read(text: &str) -> Result<Vec<String>> {
        let folder = tempfile::tempdir().unwrap();
        let list = folder.path().join("list");
        std::fs::write(&list, text).unwrap();
        let files = ["a.bam", "a.bam.bai", "run 2/b.cram", "c.bam"].map(|name| folder.path().join(name));
        let draw = |file: &ListedReadFile| {
            let path = Path::new(&file.name).strip_prefix(folder.path()).unwrap();
            format!("{}={}", path.display(), file.sample.as_deref().unwrap_or_default())
        };
        let list = read_list(&list, &|path| files.iter().any(|file| file == path))?;
        Ok(list.files.iter().map(draw).chain(list.warnings).collect())
    }

    #[test]
    fn every_sheet_gives_the_same_files_and_samples() {
        for text in [
            "a.bam Ann\nrun 2/b.cram Bo B\n",
            "# the bam of each sample\n#path label\na.bam Ann\nrun 2/b.cram Bo B\n",
            "sample,bam\nAnn,a.bam\nBo B,run 2/b.cram\n",
            "Ann\ta.bam\nBo B\trun 2\\b.cram\n",
            "patient,sex,sample,bai,bam\r\nP1,XX,Ann,a.bam.bai,a.bam\r\nP2,XY,Bo B,,run 2/b.cram\r\n",
            "Run 7\n\nBAM file;Batch;Sample ID\n\"a.bam\";1;\"Ann\"\nrun 2/b.cram;1;Bo B\n;;\n",
            "a.bam\ta.bam.bai\tAnn\nrun 2/b.cram\tBo B\tmale\n",
        ] {
            assert_eq!(read(text).unwrap(), ["a.bam=Ann", "run 2/b.cram=Bo B"], "{text}");
        }
    }

    #[test]
    fn no_other_cell_is_taken_for_a_samples_name() {
        for text in ["bam\na.bam\nc.bam\n", "bam,depth\na.bam,4\nc.bam,4\n", "a.bam c.bam\n", "a.bam,a.bam.bai\nc.bam"]
        {
            assert_eq!(read(text).unwrap(), ["a.bam=", "c.bam="], "{text}");
        }
    }

    #[test]
    fn a_row_whose_name_is_a_spreadsheets_error_is_not_dropped_without_a_word() {
        let found = read("sample,bam\nAnn,a.bam\n#N/A,c.bam\n").unwrap();
        assert!(found[0] == "a.bam=Ann" && found[1].ends_with("left out: line 3"), "{found:?}");
    }

    #[test]
    fn mistakes_are_named() {
        for (text, cause) in [
            ("sample,bam\nAnn,a.bam\nDi,d.bam\n", "line 3: there is no file 'd.bam'"),
            ("d.bam\nsample,bam\nAnn,a.bam\n", "line 1: there is no file 'd.bam'"),
            ("sample,tumour,normal\nAnn,a.bam,c.bam\n", "line 2: it has several files"),
            ("P1,Ann,a.bam\n", "line 1: its column of samples is not known"),
            ("sample,bam\n", "it lists no files"),
        ] {
            let error = read(text).unwrap_err().to_string();
            assert!(error.contains(cause), "{text}: {error}");
        }
    }
}
