use std::collections::HashMap;
use std::sync::Arc;

use tenon_di::Reject;

use crate::tenant::Tenant;

/// The bearer token of a request, which nothing has checked yet.
pub struct Token(pub String);

/// Stands in for an identity provider: it has each tenant's users, by their tokens.
#[derive(Default)]
pub struct Directory(HashMap<Tenant, HashMap<String, String>>);

impl Directory {
    pub fn add(&mut self, tenant: Tenant, user: &str, token: &str) {
        self.0.entry(tenant).or_default().insert(token.to_owned(), user.to_owned());
    }

    pub fn knows(&self, tenant: &Tenant) -> bool {
        self.0.contains_key(tenant)
    }

    fn user(&self, tenant: &Tenant, token: &Token) -> Option<&String> {
        self.0.get(tenant)?.get(&token.0)
    }
}

/// Whatever depends on this is out of reach of a client that has not signed in.
pub struct CurrentUser {
    pub name: String,
}

impl CurrentUser {
    pub fn sign_in(
        directory: Arc<Directory>,
        tenant: Arc<Tenant>,
        token: Option<Arc<Token>>,
    ) -> Result<Self, Reject> {
        match token.and_then(|token| directory.user(&tenant, &token)) {
            Some(name) => Ok(Self { name: name.clone() }),
            None => Err(Reject::new(401, format!("sign in to {tenant} first"))),
        }
    }
}
