//! What a program did and saw, in order. Scopes and accounts are known by their numbers.

use super::script::Kind;

/// The container's number among the scopes.
pub const CONTAINER: usize = 0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Hook {
    Commit,
    AfterSuccess,
    Stop,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// An account was built or inserted, so its scope owes its hooks.
    Owed(usize),
    Wrote {
        scope: usize,
        account: usize,
    },
    /// A call in this scope failed with `Closed`.
    Refused(usize),
    Began(Hook, usize),
    Ended(Hook, usize),
    Abandoning(usize),
    Completing(usize),
    Closing(usize),
    Retiring(usize),
    /// `complete` or `run` returned `Ok`.
    Succeeded(usize),
    /// A call that ends this scope returned.
    Closed(usize),
    /// A call returned this error, for a scope that used an outer value whose commit is past.
    TooLate(String),
    /// The library logged a warning or an error.
    Logged(String),
}

#[derive(Debug)]
pub struct Scope {
    pub parent: Option<usize>,
    pub is_tenant: bool,
}

#[derive(Debug)]
pub struct Account {
    pub key: &'static str,
    pub kind: Kind,
    /// The scope that built it or was handed it.
    pub scope: usize,
}

#[derive(Debug)]
pub struct History {
    pub scopes: Vec<Scope>,
    pub accounts: Vec<Account>,
    pub events: Vec<Event>,
}

impl History {
    pub fn new() -> Self {
        let scopes = vec![Scope { parent: None, is_tenant: false }];
        Self { scopes, accounts: Vec::new(), events: Vec::new() }
    }

    pub fn add_scope(&mut self, parent: usize, is_tenant: bool) -> usize {
        self.scopes.push(Scope { parent: Some(parent), is_tenant });
        self.scopes.len() - 1
    }

    /// Adds an account that `scope` has asked for or inserted.
    pub fn add_account(&mut self, key: &'static str, kind: Kind, scope: usize) -> usize {
        let scope = if kind.is_per_tenant { self.tenant_of(scope) } else { scope };
        self.accounts.push(Account { key, kind, scope });
        self.accounts.len() - 1
    }

    /// `scope`, and then the scopes around it.
    pub fn lineage(&self, scope: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(scope), |&scope| self.scopes[scope].parent)
    }

    /// The nearest tenant's scope, or else the container.
    pub fn tenant_of(&self, scope: usize) -> usize {
        self.lineage(scope).find(|&it| self.scopes[it].is_tenant).unwrap_or(CONTAINER)
    }

    /// When `event` first happened. What never did comes after everything else.
    pub fn time_of(&self, event: &Event) -> usize {
        self.events.iter().position(|it| it == event).unwrap_or(usize::MAX)
    }

    pub fn has(&self, event: &Event) -> bool {
        self.events.contains(event)
    }
}
