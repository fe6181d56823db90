//! Whoever sent a request, and what their token allows.

use super::problem::{ApiProblem, ProblemCode, Reply};
use crate::store::{Project, TokenScope};

#[derive(Clone)]
pub struct Requester {
    /// A server that asks for no tokens knows no name.
    pub token_name: Option<String>,
    pub project: Project,
    pub scope: TokenScope,
}

impl Requester {
    pub fn require(&self, scope: TokenScope) -> Reply<()> {
        if self.scope >= scope {
            return Ok(());
        }
        let detail = format!("this needs a token of scope {scope}, and yours has {}", self.scope);
        Err(ApiProblem::new(ProblemCode::Forbidden, detail))
    }

    /// The admins of the default project look after the whole server: every project's tokens, and its use of the disk.
    pub fn is_server_admin(&self) -> bool {
        self.scope == TokenScope::Admin && self.project.is_default()
    }

    pub fn require_server_admin(&self) -> Reply<()> {
        self.require(TokenScope::Admin)?;
        if self.is_server_admin() {
            return Ok(());
        }
        let detail = format!("your token is for the project '{}' alone. Ask an admin of the server", self.project);
        Err(ApiProblem::new(ProblemCode::Forbidden, detail))
    }

    /// The refusal is the same whether or not there is such a project.
    pub fn require_admin_of(&self, project: &Project) -> Reply<()> {
        if *project == self.project { self.require(TokenScope::Admin) } else { self.require_server_admin() }
    }
}
