//! `haploom token`, which makes, lists, rotates and revokes the server's access tokens.

use clap::{Args, Subcommand};
use jiff::Timestamp;

use super::console::{columns, print, say};
use super::flags::StoreFlag;
use crate::error::Result;
use crate::store::{AccessToken, Moment, Period, Store, TokenScope};

#[derive(Args)]
pub struct TokenCommand {
    #[command(subcommand)]
    action: TokenAction,

    #[command(flatten)]
    db: StoreFlag,
}

#[derive(Subcommand)]
enum TokenAction {
    /// Make a token, and print it this once. From then on, the store's server always asks for one
    Create {
        /// Who or what will use it; the log names it
        name: String,

        #[arg(long, value_enum, default_value_t = TokenScope::Read)]
        scope: TokenScope,

        /// When it stops working: after 90d or 12h, on a day such as 2027-03-01, or at a time [default: never]
        #[arg(long, value_name = "WHEN")]
        expires: Option<Moment>,
    },
    /// List the tokens that work, of every project unless one is named
    List,
    /// Print a new secret for a token. The old one goes on working for a time, so that no client is shut out
    Rotate {
        /// The name that it was made with
        name: String,

        /// How long the old secret goes on working, such as 0s or 7d [default: 1d]
        #[arg(long, value_name = "TIME")]
        grace: Option<Period>,

        /// When the new secret stops working [default: it lasts as long as the old one was meant to]
        #[arg(long, value_name = "WHEN")]
        expires: Option<Moment>,
    },
    /// Stop a token from working, at once
    Revoke {
        /// The name that it was made with
        name: String,
    },
}

impl TokenCommand {
    pub fn run(self) -> Result<()> {
        match self.action {
            TokenAction::Create { name, scope, expires } => {
                let token = self.db.open_or_create()?.create_token(&name, scope, expires.map(Moment::in_future))?;
                print(token.secret)
            }
            TokenAction::Rotate { name, grace, expires } => {
                let grace = grace.unwrap_or(Store::DEFAULT_GRACE);
                let token = self.db.open()?.rotate_token(&name, grace, expires.map(Moment::in_future))?;
                match token.description.previous_expires {
                    Some(time) => say(format_args!("The old secret works until {time}.")),
                    None => say("The old secret no longer works."),
                }
                print(token.secret)
            }
            TokenAction::Revoke { name } => self.db.open()?.revoke_token(&name),
            TokenAction::List => {
                let store = self.db.open()?;
                let tokens = if self.db.project.is_named() { store.tokens() } else { store.all_projects().tokens() };
                print(token_table(&tokens?))
            }
        }
    }
}

/// The columns of projects and expiry appear only once some token has something to say in them.
fn token_table(tokens: &[AccessToken]) -> String {
    let is_plain =
        |token: &AccessToken| token.project.is_default() && token.expires.is_none() && token.previous_expires.is_none();
    let time_or = |time: Option<Timestamp>, otherwise: &str| time.map_or(otherwise.to_owned(), |time| time.to_string());
    let rows = tokens.iter().map(|token| {
        [
            token.name.clone(),
            token.scope.to_string(),
            token.created.to_string(),
            token.project.to_string(),
            time_or(token.expires, "never"),
            time_or(token.previous_expires, "-"),
        ]
    });
    if tokens.iter().all(is_plain) {
        return columns(["NAME", "SCOPE", "CREATED"], rows.map(|[name, scope, created, ..]| [name, scope, created]));
    }
    columns(["NAME", "SCOPE", "CREATED", "PROJECT", "EXPIRES", "OLD SECRET UNTIL"], rows)
}
