//! Opens a file, a folder or a stream, and unpacks it according to its content, whatever it is called.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::archive;
use super::file_set::{FileSet, plain_name};
use super::limits::Allowance;
use super::unpack::{Bytes, Failing, peek_leniently, unpack, unreadable};
use crate::error::{At, Error, Result};

pub struct Input {
    /// What messages call it.
    pub name: String,
    pub(super) bytes: Bytes,
    home: Home,
    allowance: Allowance,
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
            return Self::of_set(FileSet::of_folder(&path).at(&name)?, name, &Allowance::unlimited());
        }
        let file = File::open(&path).at(format_args!("cannot open {name}"))?;
        Self::unpacked(name, Box::new(file), Home::File(path), &Allowance::unlimited())
    }

    /// The file or folder that a path stands for, if there is one.
    pub fn resolve(path: &Path) -> Option<PathBuf> {
        let mut sets = ["bed", "ped", "haps", "haps.gz"].into_iter().map(|ending| path.with_added_extension(ending));
        if path.exists() { Some(path.to_owned()) } else { sets.find(|own| own.is_file()) }
    }

    pub fn new(name: impl Into<String>, bytes: impl Read + Send + 'static) -> Result<Self> {
        Self::within(&Allowance::unlimited(), name, bytes)
    }

    pub fn within(allowance: &Allowance, name: impl Into<String>, bytes: impl Read + Send + 'static) -> Result<Self> {
        Self::unpacked(name.into(), Box::new(allowance.afresh().meter(bytes)), Home::Stream, allowance)
    }

    /// Several files as one input. Each has a name as the user knows it, and a path.
    pub fn of_files(allowance: &Allowance, name: String, files: Vec<(String, PathBuf)>) -> Result<Self> {
        Self::of_set(FileSet::new(files, None).at(&name)?, name, allowance)
    }

    /// The files that might belong with a file of PLINK or Oxford genotypes.
    pub fn companions(path: &Path) -> Vec<PathBuf> {
        let plain = PathBuf::from(plain_name(&path.to_string_lossy()));
        let has_any =
            plain.extension().is_some_and(|own| ["bed", "ped", "haps", "hap"].iter().any(|ending| own == *ending));
        let endings = super::source::COMPANIONS.into_iter().filter(|_| has_any);
        endings.flat_map(|ending| PACKINGS.map(|packing| plain.with_extension(format!("{ending}{packing}")))).collect()
    }

    fn unpacked(name: String, bytes: Bytes, home: Home, allowance: &Allowance) -> Result<Self> {
        let (start, bytes) = unpack(bytes).map(|bytes| peek_leniently(bytes, TAR_MARK as u64)).at(&name)?;
        let (zip, tar) = (start.starts_with(b"PK\x03\x04"), start.len() == TAR_MARK && start.ends_with(b"ustar"));
        match home {
            _ if !zip && !tar => {
                Ok(Self { name, bytes: Box::new(allowance.meter(bytes)), home, allowance: allowance.clone() })
            }
            Home::Member(..) => Err(unreadable("an archive among other files").at(name)),
            _ => {
                let set = if zip { archive::unzip(bytes, allowance) } else { archive::untar(bytes, allowance) };
                Self::of_set(set.at(&name)?, name, allowance)
            }
        }
    }

    fn of_set(set: FileSet, name: String, allowance: &Allowance) -> Result<Self> {
        let (set, count) = (Arc::new(set), |set: &FileSet| set.names().count());
        if let (1, Some(only)) = (count(&set), set.names().next()) {
            return Self::member(&set, &name, only, allowance);
        }
        let several = Error::input(format!("it holds {} files, and this input must be one", count(&set)));
        Ok(Self { name, bytes: Box::new(Failing(several)), home: Home::Set(set), allowance: allowance.clone() })
    }

    fn member(set: &Arc<FileSet>, set_name: &str, own: &str, allowance: &Allowance) -> Result<Self> {
        let name = format!("{}/{}", set_name.trim_end_matches('/'), own.escape_debug());
        let file = File::open(set.path(own).unwrap_or(Path::new(""))).at(format_args!("cannot open {name}"))?;
        Self::unpacked(name, Box::new(file), Home::Member(set.clone(), set_name.to_owned(), own.to_owned()), allowance)
    }

    /// The input itself, or each of its files that has none of these endings.
    pub(super) fn parts(self, except: &'static [&str]) -> Box<dyn Iterator<Item = Result<Self>>> {
        let Home::Set(set) = self.home else { return Box::new([Ok(self)].into_iter()) };
        let wanted =
            |name: &&str| plain_name(name).rsplit_once('.').is_none_or(|(_, ending)| !except.contains(&ending));
        let names: Vec<String> = set.names().filter(wanted).map(str::to_owned).collect();
        Box::new(names.into_iter().map(move |own| Self::member(&set, &self.name, &own, &self.allowance)))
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
                names(own)
                    .iter()
                    .find(|name| set.path(name).is_some())
                    .map(|name| Self::member(set, set_name, name, &self.allowance)),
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
