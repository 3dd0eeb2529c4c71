/// What a registry has added of all that `#[service]` and `#[handler]` have recorded.
#[derive(Clone, Default)]
pub(crate) struct Recorded {
    /// The paths that `discover` has been given.
    pub paths: Vec<String>,
}
