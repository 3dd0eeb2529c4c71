//! Stands in for `mod.rs` in a build with no web integration, where there are never any requests.

#![expect(clippy::unused_self, clippy::unused_async, reason = "it mirrors the real calls")]

use super::Core;
use crate::error::{Error, Result};
use crate::stop::{Pace, Panics};

#[derive(Default)]
pub(super) struct Requests(());

impl Requests {
    pub(super) async fn drain(&self, _: &Core, _: Pace<'_>) -> Result<()> {
        Ok(())
    }

    pub(super) fn async_work(&self) -> Option<Error> {
        None
    }

    pub(super) fn end(&self, _: &mut Panics) {}
}
