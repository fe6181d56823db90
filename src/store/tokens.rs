//! Access tokens. Only their hashes are kept, so a copy of the store lets nobody in.
//!
//! A row is one secret. A token that has been rotated has several, of which all but the newest are marked as replaced.
//! The doc comments on the types are also the text of `/openapi.json` and of `--help`.

use std::fmt;

use jiff::Timestamp;
use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use utoipa::ToSchema;

use super::all_projects::AllProjects;
use super::columns::{EnumColumn, TimeColumn, variant_name};
use super::database::{Durability, Store};
use super::names::check_name;
use super::project::Project;
use super::times::Period;
use crate::error::{Error, Kind, Result};

/// The rows of the secrets that work now.
const WORKING_SECRETS: &str =
    "(SELECT * FROM tokens WHERE revoked IS NULL AND (expires IS NULL OR expires > unixepoch()))";

/// What a token allows. Each scope includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum TokenScope {
    /// List and query datasets, and follow jobs
    Read,
    /// Also upload, delete, and submit and control jobs
    Write,
    /// Also restrict and share datasets, delete such ones, manage tokens and see the use of the disk
    Admin,
}

/// A token, without its secret.
#[derive(Debug, Serialize, ToSchema)]
#[schema(as = Token)]
pub struct AccessToken {
    pub name: String,
    pub project: Project,
    pub scope: TokenScope,
    /// When it was made, or last rotated.
    #[schema(value_type = String, format = DateTime)]
    pub created: Timestamp,
    /// When it stops working. Null is never.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub expires: Option<Timestamp>,
    /// After a rotation, when the secret from before stops working. It is null once that has stopped.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub previous_expires: Option<Timestamp>,
}

/// A token that has just been made or rotated.
#[derive(Serialize, ToSchema)]
pub struct IssuedToken {
    /// The secret, to be sent as `Authorization: Bearer`. It cannot be had again.
    #[serde(rename = "token")]
    pub secret: String,
    #[serde(flatten)]
    pub description: AccessToken,
}

impl fmt::Display for TokenScope {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&variant_name(self))
    }
}

impl Store {
    /// How long the old secret of a rotated token goes on working, unless the user says otherwise.
    pub const DEFAULT_GRACE: Period = Period { seconds: 24 * 3600 };

    pub fn create_token(&self, name: &str, scope: TokenScope, expires: Option<Timestamp>) -> Result<IssuedToken> {
        check_name(name)?;
        self.write(Durability::SurvivesPowerCut, |db| {
            if token_by_name(db, self.project(), name)?.is_some() {
                let message = format!("there is a token named '{name}' already. Revoke it first");
                return Err(Error::new(Kind::NameInUse, message));
            }
            // A token that has expired gives up its name.
            revoke_secrets(db, self.project(), name)?;
            issue_secret(db, self.project(), name, scope, expires)
        })
    }

    /// Gives a token a new secret, and lets the old one work for `grace` more, or until either expires. Without
    /// `expires`, the new secret lasts as long as the old one was meant to.
    pub fn rotate_token(&self, name: &str, grace: Period, expires: Option<Timestamp>) -> Result<IssuedToken> {
        self.write(Durability::SurvivesPowerCut, |db| {
            let old = token_by_name(db, self.project(), name)?.ok_or_else(|| no_such_token(name))?;
            let lifetime = old.expires.map(|end| end.duration_since(old.created));
            let renewed = lifetime.map(|lifetime| Timestamp::now().checked_add(lifetime).unwrap_or(Timestamp::MAX));
            let expires = expires.or(renewed);
            let end_of_grace = grace.ahead().min(expires.unwrap_or(Timestamp::MAX));
            let sql = "UPDATE tokens SET replaced = 1, expires = min(coalesce(expires, ?3), ?3)
                       WHERE project = ?1 AND name = ?2 AND revoked IS NULL";
            db.execute(sql, params![self.project(), name, end_of_grace.as_second()])?;
            issue_secret(db, self.project(), name, old.scope, expires)
        })
    }

    /// Stops every secret of a token.
    pub fn revoke_token(&self, name: &str) -> Result<()> {
        let revoked = self.write(Durability::SurvivesPowerCut, |db| revoke_secrets(db, self.project(), name))?;
        if revoked == 0 {
            return Err(no_such_token(name));
        }
        Ok(())
    }

    /// The project's tokens that work, in order of name.
    pub fn tokens(&self) -> Result<Vec<AccessToken>> {
        self.read(|db| {
            let mut select = db.prepare(&select_tokens("project = ? AND NOT replaced ORDER BY name"))?;
            Ok(select.query_map([self.project()], token_from_row)?.collect::<Result<_, _>>()?)
        })
    }
}

impl AllProjects<'_> {
    /// The tokens that work, in order of project and name.
    pub fn tokens(self) -> Result<Vec<AccessToken>> {
        self.0.read(|db| {
            let mut select = db.prepare(&select_tokens("NOT replaced ORDER BY project, name"))?;
            Ok(select.query_map([], token_from_row)?.collect::<Result<_, _>>()?)
        })
    }

    /// The token that has this secret, unless that is revoked or has expired.
    pub fn find_token(self, secret: &str) -> Result<Option<AccessToken>> {
        self.0.read(|db| {
            let mut select = db.prepare_cached(&select_tokens("hash = ?"))?;
            Ok(select.query_row([hash(secret)], token_from_row).optional()?)
        })
    }

    /// When this secret expired, if that is why it does not work.
    pub fn expiry_of_secret(self, secret: &str) -> Result<Option<Timestamp>> {
        let sql = "SELECT expires FROM tokens WHERE hash = ? AND revoked IS NULL AND expires <= unixepoch()";
        let expiry = self.0.read(|db| Ok(db.query_row(sql, [hash(secret)], |row| row.get(0)).optional()?))?;
        Ok(expiry.map(|TimeColumn(time)| time))
    }

    /// Whether a token has ever been made, revoked or not.
    pub fn has_had_tokens(self) -> Result<bool> {
        self.0.read(|db| Ok(db.prepare_cached("SELECT 1 FROM tokens")?.exists([])?))
    }
}

/// Selects the columns that [`token_from_row`] reads, of the working secrets that meet a condition.
fn select_tokens(condition: &str) -> String {
    format!(
        "SELECT name, project, scope, created, expires,
                (SELECT max(expires) FROM {WORKING_SECRETS} WHERE replaced AND project = token.project AND name = token.name)
         FROM {WORKING_SECRETS} AS token WHERE {condition}"
    )
}

fn token_by_name(db: &Connection, project: &Project, name: &str) -> Result<Option<AccessToken>> {
    let sql = select_tokens("project = ? AND name = ? AND NOT replaced");
    Ok(db.query_row(&sql, params![project, name], token_from_row).optional()?)
}

fn issue_secret(
    db: &Connection,
    project: &Project,
    name: &str,
    scope: TokenScope,
    expires: Option<Timestamp>,
) -> Result<IssuedToken> {
    let secret = new_secret()?;
    let sql = "INSERT INTO tokens (project, name, scope, hash, expires) VALUES (?, ?, ?, ?, ?)";
    db.execute(sql, params![project, name, EnumColumn(scope), hash(&secret), expires.map(Timestamp::as_second)])?;
    let already_expired = || Error::usage("the token would have expired already. Give a time in the future");
    let description = token_by_name(db, project, name)?.ok_or_else(already_expired)?;
    Ok(IssuedToken { secret, description })
}

/// Gives how many secrets it revoked.
fn revoke_secrets(db: &Connection, project: &Project, name: &str) -> Result<usize> {
    let sql = "UPDATE tokens SET revoked = unixepoch() WHERE project = ? AND name = ? AND revoked IS NULL";
    Ok(db.execute(sql, params![project, name])?)
}

fn no_such_token(name: &str) -> Error {
    Error::new(Kind::NotFound, format!("the store has no token named '{}'", name.escape_debug()))
}

fn new_secret() -> Result<String> {
    let mut random = [0u8; 32];
    getrandom::fill(&mut random).map_err(|error| Error::new(Kind::Io, format!("no random numbers: {error}")))?;
    let hex_digits = random.map(|byte| format!("{byte:02x}")).concat();
    Ok(format!("haploom_{hex_digits}"))
}

/// A secret has 256 random bits, so a slow or salted hash would add nothing.
fn hash(secret: &str) -> Vec<u8> {
    Sha256::digest(secret).to_vec()
}

fn token_from_row(row: &Row) -> rusqlite::Result<AccessToken> {
    let optional_time = |column: Option<TimeColumn>| column.map(|TimeColumn(time)| time);
    let (name, project, EnumColumn(scope), TimeColumn(created), expires, previous_expires) = row.try_into()?;
    Ok(AccessToken {
        name,
        project,
        scope,
        created,
        expires: optional_time(expires),
        previous_expires: optional_time(previous_expires),
    })
}
