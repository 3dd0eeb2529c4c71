use std::sync::Arc;

use tenon_di::prelude::*;

use crate::journal::Journal;

#[interface]
pub trait Mailer: Send + Sync {
    fn send(&self, to: &str, text: &str);
}

/// Prints mail instead of sending it.
pub struct Outbox(Arc<Journal>);

impl Outbox {
    pub fn new(journal: Arc<Journal>) -> Self {
        journal.constructed("Outbox (singleton, on first use)");
        Self(journal)
    }
}

impl Mailer for Outbox {
    fn send(&self, to: &str, text: &str) {
        self.0.note(format!("mail to {to}: {text}"));
    }
}
