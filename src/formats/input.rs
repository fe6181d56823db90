//! Opens a file, a folder or a stream, and unpacks it according to its content, whatever it is called.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::bgzf;
use super::file_set::{FileSet, plain_name};
use crate::error::{At, Error, Result};

pub type Bytes = Box<dyn Read + Send>;

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub(super) bytes: Bytes,
    home: Home,
}

/// Where the files that belong with an input are.
enum Home {
    Stream,
    File(PathBuf),
    /// The input is these files, and has no bytes of its own.
    Set(Arc<FileSet>),
    /// With what messages call the set, and the input's name in it.
    Member(Arc<FileSet>, String, String),
}

/// Half a million samples with every field take a fifth of this. It bounds memory for a file that has no lines.
pub const LONGEST_RECORD: usize = if cfg!(test) { 8 << 20 } else { 256 << 20 };

const PACKINGS: [&str; 3] = ["", ".gz", ".zst"];

/// A tar archive's mark ends here.
const TAR_MARK: usize = 262;

impl Input {
    /// `-` is standard input. A PLINK or Oxford set may be named without its ending, as those programs name it.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input", io::stdin());
        }
        let path = Self::resolve(path).unwrap_or(path.to_owned());
        let name = path.display().to_string();
        if path.is_dir() {
            return Self::of_set(FileSet::of_folder(&path).at(&name)?, name);
        }
        let file = File::open(&path).at(format_args!("cannot open {name}"))?;
        Self::unpacked(name, Box::new(file), Home::File(path))
    }

    /// The file or folder that a path stands for, if there is one.
    pub fn resolve(path: &Path) -> Option<PathBuf> {
        let mut sets = ["bed", "ped", "haps", "haps.gz"].into_iter().map(|ending| path.with_added_extension(ending));
        if path.exists() { Some(path.to_owned()) } else { sets.find(|own| own.is_file()) }
    }

    pub fn new(name: impl Into<String>, bytes: impl Read + Send + 'static) -> Result<Self> {
        Self::unpacked(name.into(), Box::new(bytes), Home::Stream)
    }

    /// Several files as one input. Each has a name as the user knows it, and a path.
    pub fn of_files(name: String, files: Vec<(String, PathBuf)>) -> Result<Self> {
        Self::of_set(FileSet::of_files(files).at(&name)?, name)
    }

    /// The files that might belong with a file of PLINK or Oxford genotypes.
    pub fn companions(path: &Path) -> Vec<PathBuf> {
        let plain = PathBuf::from(plain_name(&path.to_string_lossy()));
        let has_any =
            plain.extension().is_some_and(|own| ["bed", "ped", "haps", "hap"].iter().any(|ending| own == *ending));
        let endings = super::source::COMPANIONS.into_iter().filter(|_| has_any);
        endings.flat_map(|ending| PACKINGS.map(|packing| plain.with_extension(format!("{ending}{packing}")))).collect()
    }

    fn unpacked(name: String, bytes: Bytes, home: Home) -> Result<Self> {
        let (start, bytes) = unpack(bytes).map(|bytes| peek_leniently(bytes, TAR_MARK as u64)).at(&name)?;
        let (zip, tar) = (start.starts_with(b"PK\x03\x04"), start.len() == TAR_MARK && start.ends_with(b"ustar"));
        match home {
            _ if !zip && !tar => Ok(Self { name, bytes, home }),
            Home::Member(..) => Err(unreadable("an archive among other files").at(name)),
            _ => Self::of_set(if zip { FileSet::of_zip(bytes) } else { FileSet::of_tar(bytes) }.at(&name)?, name),
        }
    }

    fn of_set(set: FileSet, name: String) -> Result<Self> {
        let (set, count) = (Arc::new(set), |set: &FileSet| set.names().count());
        if let (1, Some(only)) = (count(&set), set.names().next()) {
            return Self::member(&set, &name, only);
        }
        let several = Error::input(format!("it holds {} files, and this input must be one", count(&set)));
        Ok(Self { name, bytes: Box::new(Failing(several)), home: Home::Set(set) })
    }

    fn member(set: &Arc<FileSet>, set_name: &str, own: &str) -> Result<Self> {
        let name = format!("{}/{}", set_name.trim_end_matches('/'), own.escape_debug());
        let file = File::open(set.path(own).unwrap_or(Path::new(""))).at(format_args!("cannot open {name}"))?;
        Self::unpacked(name, Box::new(file), Home::Member(set.clone(), set_name.to_owned(), own.to_owned()))
    }

    /// The input itself, or each of its files that has none of these endings.
    pub(super) fn parts(self, except: &'static [&str]) -> Box<dyn Iterator<Item = Result<Self>>> {
        let Home::Set(set) = self.home else { return Box::new([Ok(self)].into_iter()) };
        let wanted =
            |name: &&str| plain_name(name).rsplit_once('.').is_none_or(|(_, ending)| !except.contains(&ending));
        let names: Vec<String> = set.names().filter(wanted).map(str::to_owned).collect();
        Box::new(names.into_iter().map(move |own| Self::member(&set, &self.name, &own)))
    }

    /// The file of the same name with another ending.
    pub(super) fn companion(&self, ending: &str) -> Result<Self> {
        let renamed = |own: &str| Path::new(plain_name(own)).with_extension(ending).to_string_lossy().into_owned();
        let names = |own: &str| PACKINGS.map(|packing| renamed(own) + packing);
        let (found, wanted) = match &self.home {
            Home::File(path) => {
                let own = path.to_string_lossy();
                (names(&own).iter().map(Path::new).find(|path| path.is_file()).map(Self::open), renamed(&own))
            }
            Home::Member(set, set_name, own) => (
                names(own).iter().find(|name| set.path(name).is_some()).map(|name| Self::member(set, set_name, name)),
                renamed(own),
            ),
            _ => (None, format!("its .{ending} file, in one form or archive,")),
        };
        found.unwrap_or_else(|| {
            Err(Error::input(format!("a file of this format needs {wanted} beside it")).at(&self.name))
        })
    }

    pub(super) fn has_companion(&self, ending: &str) -> bool {
        self.companion(ending).is_ok()
    }

    /// `20`, from a name such as `panel.chr20.hap`.
    pub(super) fn chromosome_in_name(&self) -> Option<String> {
        let file = self.name.rsplit(['/', '\\']).next()?.to_ascii_uppercase();
        let after =
            |(at, _): (usize, &str)| file[at + 3..].chars().take_while(char::is_ascii_alphanumeric).collect::<String>();
        file.match_indices("CHR").map(after).find(|own| (1..=3).contains(&own.len()))
    }
}

/// As [`peek`], but a failure is left for whoever reads on, and can say where it is.
pub fn peek_leniently(mut bytes: Bytes, count: u64) -> (Vec<u8>, Bytes) {
    let mut start = Vec::new();
    let rest: Bytes = match bytes.by_ref().take(count).read_to_end(&mut start) {
        Ok(_) => bytes,
        Err(error) => Box::new(Failing(error.into())),
    };
    (start.clone(), Box::new(Cursor::new(start).chain(rest)))
}

struct Failing(Error);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Err(self.0.clone().into())
    }
}

/// The first bytes of a stream, and the stream with them put back.
pub fn peek(mut bytes: Bytes, count: u64) -> Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::new();
    bytes.by_ref().take(count).read_to_end(&mut start)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes))))
}

fn unpack(mut bytes: Bytes) -> Result<Bytes> {
    // Twice, since a download is sometimes compressed again on its way.
    for _ in 0..2 {
        let start;
        (start, bytes) = peek(bytes, bgzf::HEADER as u64)?;
        bytes = match start[..] {
            _ if bgzf::block_size(&start).is_some() => Box::new(bgzf::Reader::new(bytes)),
            [0x1f, 0x8b, ..] => Box::new(Explained("gzip", flate2::read::MultiGzDecoder::new(bytes))),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Box::new(Explained("zstd", zstd::Decoder::new(bytes)?)),
            [b'B', b'Z', b'h', ..] => return Err(unreadable("compressed with bzip2")),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => return Err(unreadable("compressed with xz")),
            _ => break,
        };
    }
    Ok(bytes)
}

fn unreadable(what: &str) -> Error {
    Error::input(format!(
        "the file is {what}. Unpack it or save it as text; gzip, bgzip, zstd, zip and tar are read as they are"
    ))
}

pub fn overlong() -> Error {
    Error::input(format!("a line or record is over {} MB long, so this is no file of genotypes", LONGEST_RECORD >> 20))
}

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

/// Puts a decompressor's complaints in a user's terms.
struct Explained<R>(&'static str, R);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            _ if is_passed_on(&error) => error,
            io::ErrorKind::UnexpectedEof => truncated(&format!("its {} stream stops early", self.0)).into(),
            _ => corrupt(format_args!("{} says '{error}'", self.0)).into(),
        })
    }
}
