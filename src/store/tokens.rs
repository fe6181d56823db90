//! Access tokens. Only their hashes are kept, so a copy of the store lets nobody in.

use std::fmt;

use jiff::Timestamp;
use rusqlite::{OptionalExtension, params};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::Store;
use super::catalogue::check_name;
use super::columns::{Time, Word, word};
use super::database::Survives;
use crate::error::{Error, Kind, Result};

/// Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    /// List and query datasets, and follow jobs
    Read,
    /// Also upload, delete, and submit and control jobs
    Write,
    /// Also restrict a stored panel, and delete a restricted one
    Admin,
}

pub struct Token {
    pub name: String,
    pub scope: Scope,
    pub created: Timestamp,
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&word(self))
    }
}

/// A secret has 256 random bits, so a slow or salted hash would add nothing.
fn hash(secret: &str) -> Vec<u8> {
    Sha256::digest(secret).to_vec()
}

const SELECT: &str = "SELECT name, scope, created FROM tokens WHERE revoked IS NULL";

fn token(row: &rusqlite::Row) -> rusqlite::Result<Token> {
    let (name, Word(scope), Time(created)) = row.try_into()?;
    Ok(Token { name, scope, created })
}

impl Store {
    /// Gives the secret, which cannot be had again.
    pub fn create_token(&self, name: &str, scope: Scope) -> Result<String> {
        check_name(name)?;
        let mut random = [0u8; 32];
        getrandom::fill(&mut random).map_err(|error| Error::new(Kind::Io, format!("no random numbers: {error}")))?;
        let secret: String =
            ["haploom_".to_owned()].into_iter().chain(random.map(|byte| format!("{byte:02x}"))).collect();
        let added = self.write(Survives::PowerCut, |db| {
            let sql = "INSERT INTO tokens (name, scope, hash) VALUES (?, ?, ?) ON CONFLICT DO NOTHING";
            Ok(db.execute(sql, params![name, Word(scope), hash(&secret)])?)
        })?;
        let taken = || Error::new(Kind::NameInUse, format!("there is a token named '{name}' already. Revoke it first"));
        (added == 1).then_some(secret).ok_or_else(taken)
    }

    pub fn revoke_token(&self, name: &str) -> Result<()> {
        let sql = "UPDATE tokens SET revoked = unixepoch() WHERE name = ? AND revoked IS NULL";
        match self.write(Survives::PowerCut, |db| Ok(db.execute(sql, [name])?))? {
            0 => Err(Error::new(Kind::NotFound, format!("the store has no token named '{}'", name.escape_debug()))),
            _ => Ok(()),
        }
    }

    /// Those not revoked.
    pub fn tokens(&self) -> Result<Vec<Token>> {
        self.read(|db| {
            Ok(db.prepare(&format!("{SELECT} ORDER BY name"))?.query_map([], token)?.collect::<Result<_, _>>()?)
        })
    }

    pub fn find_token(&self, secret: &str) -> Result<Option<Token>> {
        self.read(|db| {
            Ok(db.prepare_cached(&format!("{SELECT} AND hash = ?"))?.query_row([hash(secret)], token).optional()?)
        })
    }

    /// Whether a token has ever been made, revoked or not.
    pub fn has_had_tokens(&self) -> Result<bool> {
        self.read(|db| Ok(db.prepare_cached("SELECT 1 FROM tokens")?.exists([])?))
    }
}
