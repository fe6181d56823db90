//! Opens a file, a folder or a stream, and unpacks it according to its content, whatever it is called.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::archive::{self, ArchiveKind};
use super::file_set::{FileSet, ending, is_data, plain_name, shared_sample_file};
use super::limits::Allowance;
use super::unpack::{ByteStream, FailingReader, peek_leniently, unpack, unreadable};
use crate::error::{At, Error, Result};
use crate::genome::chromosome_in_file_name;

/// Files with these endings only describe another file's genotypes.
pub const COMPANION_ENDINGS: [&str; 8] = ["bim", "fam", "pvar", "psam", "map", "sample", "samples", "legend"];

/// The endings under which a companion file is looked for, after that of its format.
const COMPRESSION_ENDINGS: [&str; 3] = ["", ".gz", ".zst"];

/// The decompressed bytes of one file or stream, or a set of files that are opened one at a time.
pub struct Input {
    /// The name that messages use for the input.
    pub name: String,
    pub(super) bytes: ByteStream,
    origin: InputOrigin,
    allowance: Allowance,
}

/// Where an input came from, and so where the files that belong with it are.
enum InputOrigin {
    Stream,
    File(PathBuf),
    /// The input is these files, and has no bytes of its own.
    Set(Arc<FileSet>),
    /// The input is one file of a set.
    Member(SetMember),
}

/// One file of a set, which can be opened any number of times.
#[derive(Clone)]
pub(super) struct SetMember {
    /// Its name within the set.
    pub name: String,
    set: Arc<FileSet>,
    set_name: String,
    allowance: Allowance,
}

impl SetMember {
    pub fn path(&self) -> PathBuf {
        self.set.path(&self.name).unwrap_or(Path::new("")).to_owned()
    }

    pub fn open(&self) -> Result<Input> {
        let name = format!("{}/{}", self.set_name.trim_end_matches('/'), self.name.escape_debug());
        let file = File::open(self.path()).at(format_args!("cannot open {name}"))?;
        Input::unpacked(name, Box::new(file), InputOrigin::Member(self.clone()), &self.allowance)
    }

    fn sibling(&self, name: &str) -> Self {
        Self { name: name.to_owned(), ..self.clone() }
    }
}

impl Input {
    /// `-` is standard input. A PLINK or Oxford set may be named without its ending, as those programs name it.
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Self::new("standard input", io::stdin());
        }
        let path = Self::resolve(path).unwrap_or(path.to_owned());
        let name = path.display().to_string();
        if path.is_dir() {
            let set = FileSet::from_folder(&path).at(&name)?;
            return Self::from_set(set, name, &Allowance::unlimited());
        }
        let file = File::open(&path).at(format_args!("cannot open {name}"))?;
        Self::unpacked(name, Box::new(file), InputOrigin::File(path), &Allowance::unlimited())
    }

    /// Opens files and folders as one input, which is as if a folder held all their files and companions.
    pub fn open_all(paths: &[PathBuf]) -> Result<Self> {
        if let [only] = paths {
            return Self::open(only);
        }
        let mut files = BTreeSet::new();
        for given in paths {
            if given == Path::new("-") {
                return Err(Error::usage("'-', standard input, cannot be one of several files"));
            }
            let path = std::path::absolute(Self::resolve(given).unwrap_or(given.clone()))?;
            if path.metadata().at(format_args!("cannot open {}", given.display()))?.is_dir() {
                let set = FileSet::from_folder(&path).at(given.display())?;
                files.extend(set.names().iter().filter_map(|name| set.path(name)).map(Path::to_owned));
            } else {
                files.extend(Self::companions(&path).into_iter().filter(|companion| companion.is_file()));
                files.insert(path);
            }
        }
        let holds_all = |folder: &&Path| files.iter().all(|file| file.starts_with(folder));
        let folder = files.first().and_then(|first| first.ancestors().skip(1).find(holds_all)).unwrap_or(Path::new(""));
        let named = |file: &PathBuf| (file.strip_prefix(folder).unwrap_or(file).display().to_string(), file.clone());
        Self::from_files(&Allowance::unlimited(), folder.display().to_string(), files.iter().map(named).collect())
    }

    /// Finds the file or folder that a path stands for, if there is one.
    pub fn resolve(path: &Path) -> Option<PathBuf> {
        if path.exists() {
            return Some(path.to_owned());
        }
        let candidates = ["bed", "ped", "haps", "haps.gz", "pgen"].map(|ending| path.with_added_extension(ending));
        candidates.into_iter().find(|candidate| candidate.is_file())
    }

    pub fn new(name: impl Into<String>, bytes: impl Read + Send + 'static) -> Result<Self> {
        Self::within(&Allowance::unlimited(), name, bytes)
    }

    /// Opens a stream that may not exceed the allowance, either as it comes or once it is unpacked.
    pub fn within(allowance: &Allowance, name: impl Into<String>, bytes: impl Read + Send + 'static) -> Result<Self> {
        let metered = allowance.with_new_count().meter(bytes);
        Self::unpacked(name.into(), Box::new(metered), InputOrigin::Stream, allowance)
    }

    /// Opens several files as one input. Each has a name as the user knows it, and a path.
    pub fn from_files(allowance: &Allowance, name: String, files: Vec<(String, PathBuf)>) -> Result<Self> {
        let set = FileSet::new(files, None).at(&name)?;
        Self::from_set(set, name, allowance)
    }

    /// Lists the files that might belong with a file of PLINK or Oxford genotypes. They need not exist.
    pub fn companions(path: &Path) -> Vec<PathBuf> {
        let plain = PathBuf::from(plain_name(&path.to_string_lossy()));
        let extension = plain.extension().and_then(|extension| extension.to_str());
        if !matches!(extension, Some("bed" | "pgen" | "ped" | "haps" | "hap")) {
            return Vec::new();
        }
        let mut companions = Vec::new();
        for ending in COMPANION_ENDINGS {
            for compression in COMPRESSION_ENDINGS {
                companions.push(plain.with_extension(format!("{ending}{compression}")));
            }
        }
        let has_samples = companions.iter().any(|path| is_sample_file(&path.to_string_lossy()) && path.is_file());
        if matches!(extension, Some("haps" | "hap")) && !has_samples {
            companions.extend(shared_sample_path(path));
        }
        companions
    }

    /// Decompresses the bytes, and extracts them if they turn out to be an archive.
    fn unpacked(name: String, bytes: ByteStream, origin: InputOrigin, allowance: &Allowance) -> Result<Self> {
        let bytes = unpack(bytes).at(&name)?;
        let (start, bytes) = peek_leniently(bytes, archive::SIGNATURE_BYTES as u64);
        let Some(kind) = ArchiveKind::detect(&start) else {
            return Ok(Self { name, bytes: Box::new(allowance.meter(bytes)), origin, allowance: allowance.clone() });
        };
        if matches!(origin, InputOrigin::Member(_)) {
            return Err(unreadable("an archive among other files").at(name));
        }
        let set = kind.extract(bytes, allowance).at(&name)?;
        Self::from_set(set, name, allowance)
    }

    /// A set of one file stands for that file. A larger set fails if it is read as a single stream.
    fn from_set(set: FileSet, name: String, allowance: &Allowance) -> Result<Self> {
        let set = Arc::new(set);
        if let [only] = set.names() {
            return SetMember { name: only.clone(), set: set.clone(), set_name: name, allowance: allowance.clone() }
                .open();
        }
        let error = Error::input(format!("it holds {} files, and this input must be one", set.names().len()));
        let bytes = Box::new(FailingReader(error));
        Ok(Self { name, bytes, origin: InputOrigin::Set(set), allowance: allowance.clone() })
    }

    /// Gives the files of a set, or `None` if the input is one file or stream.
    pub(super) fn members(&self) -> Option<Vec<SetMember>> {
        let InputOrigin::Set(set) = &self.origin else { return None };
        let member = |name: &String| SetMember {
            name: name.clone(),
            set: set.clone(),
            set_name: self.name.clone(),
            allowance: self.allowance.clone(),
        };
        Some(set.names().iter().map(member).collect())
    }

    /// Gives the input itself, or for a set each of its files.
    pub(super) fn parts(self) -> Box<dyn Iterator<Item = Result<Self>>> {
        let Some(members) = self.members() else { return Box::new(std::iter::once(Ok(self))) };
        Box::new(members.into_iter().map(|member| member.open()))
    }

    /// Where the input's bytes lie, if it is one file.
    pub(super) fn path(&self) -> Option<PathBuf> {
        match &self.origin {
            InputOrigin::File(path) => Some(path.clone()),
            InputOrigin::Member(member) => Some(member.path()),
            InputOrigin::Stream | InputOrigin::Set(_) => None,
        }
    }

    /// Opens the file of the same name with another ending, which may be compressed.
    pub(super) fn companion(&self, ending: &str) -> Result<Self> {
        let with_ending =
            |name: &str| Path::new(plain_name(name)).with_extension(ending).to_string_lossy().into_owned();
        let candidates = |wanted: &str| COMPRESSION_ENDINGS.map(|compression| format!("{wanted}{compression}"));
        let missing =
            |wanted: &str| Error::input(format!("a file of this format needs {wanted} beside it")).at(&self.name);
        match &self.origin {
            InputOrigin::File(path) => {
                let wanted = with_ending(&path.to_string_lossy());
                let found = candidates(&wanted).into_iter().map(PathBuf::from).find(|path| path.is_file());
                Self::open(&found.ok_or_else(|| missing(&wanted))?)
            }
            InputOrigin::Member(member) => {
                let wanted = with_ending(&member.name);
                let found = candidates(&wanted).into_iter().find(|name| member.set.path(name).is_some());
                member.sibling(&found.ok_or_else(|| missing(&wanted))?).open()
            }
            InputOrigin::Stream | InputOrigin::Set(_) => {
                Err(missing(&format!("its .{ending} file, in one form or archive,")))
            }
        }
    }

    pub(super) fn has_companion(&self, ending: &str) -> bool {
        self.companion(ending).is_ok()
    }

    /// Opens the sample file of Oxford haplotypes: that of their name, or else one that all chromosomes share.
    pub(super) fn sample_file(&self) -> Result<Self> {
        if let Some(ending) = ["samples", "sample"].into_iter().find(|ending| self.has_companion(ending)) {
            return self.companion(ending);
        }
        let shared = match &self.origin {
            InputOrigin::File(path) => shared_sample_path(path).map(|path| Self::open(&path)),
            InputOrigin::Member(member) => {
                shared_sample_file(&member.name, member.set.names()).map(|name| member.sibling(name).open())
            }
            InputOrigin::Stream | InputOrigin::Set(_) => None,
        };
        shared.unwrap_or_else(|| self.companion("sample"))
    }

    pub(super) fn chromosome_in_name(&self) -> Option<String> {
        chromosome_in_file_name(&self.name)
    }
}

fn is_sample_file(name: &str) -> bool {
    matches!(ending(name).as_str(), "sample" | "samples")
}

/// Looks in a file's folder for the sample file that it shares with others.
fn shared_sample_path(path: &Path) -> Option<PathBuf> {
    let entries = fs::read_dir(path.with_file_name(".")).ok()?;
    let mut names: Vec<String> = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok()).collect();
    names.retain(|name| is_data(name));
    names.sort_unstable();
    shared_sample_file(path.file_name()?.to_str()?, &names).map(|name| path.with_file_name(name))
}
