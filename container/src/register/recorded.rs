use std::any::TypeId;

use rustc_hash::FxHashMap;

/// What a registry has added of all that `#[service]` and `#[handler]` have recorded.
#[derive(Clone, Default)]
pub(crate) struct Recorded {
    /// The paths that `discover` has been given.
    #[cfg(feature = "discover")]
    pub paths: Vec<String>,
    /// Where the first registration of each `#[service]` item is, by its type and by whether it is
    /// the second such item of that type.
    pub positions: FxHashMap<(TypeId, bool), usize>,
}
