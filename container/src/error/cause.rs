use std::error::Error as StdError;
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

use super::BoxError;

/// An error from the user's code. An `Arc` is an error itself, and would hide that one's type.
#[derive(Clone)]
pub(super) struct Cause(Arc<(BoxError, OnceLock<String>)>);

impl Cause {
    pub(super) fn new(error: BoxError) -> Self {
        Self(Arc::new((error, OnceLock::new())))
    }

    /// Its message, and that of each `source()` behind it which is not part of it already.
    ///
    /// This is worked out once. The cause may wrap an error of ours, whose cause wraps another, and
    /// each of them would otherwise format all those behind it again.
    pub(super) fn text(&self) -> &str {
        let (error, text) = &*self.0;
        text.get_or_init(|| {
            let mut text = error.to_string();
            let mut shown = unindented(&text);
            for message in sources(&**error).map(ToString::to_string) {
                let plain = unindented(&message);
                if !shown.contains(&plain) {
                    text.extend([": ", &message]);
                    shown.extend([": ", &plain]);
                }
            }
            text
        })
    }
}

impl Deref for Cause {
    type Target = dyn StdError + Send + Sync;

    fn deref(&self) -> &Self::Target {
        &*self.0.0
    }
}

/// A message that quotes another may have indented it.
fn unindented(text: &str) -> String {
    text.lines().map(str::trim_start).collect::<Vec<_>>().join("\n")
}

/// The chain of `source()`s behind `error`.
pub(super) fn sources<'a>(
    error: &'a (dyn StdError + 'static),
) -> impl Iterator<Item = &'a (dyn StdError + 'static)> {
    /// An error could name itself as its source.
    const MOST: usize = 32;

    std::iter::successors(error.source(), |&source| source.source()).take(MOST)
}
