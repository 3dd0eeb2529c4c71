use rustc_hash::FxHashMap;

/// One run of a module function.
#[derive(Clone, Copy)]
pub(crate) struct Module {
    pub id: u32,
    pub function: Option<fn() -> &'static str>,
}

impl Module {
    /// Where `call`, `create` and handlers come from: no registration belongs to it.
    pub(crate) const OUTSIDE: Self = Self { id: 0, function: None };
    pub(crate) const ROOT: Self = Self { id: 1, function: None };

    /// The path of the function; for a closure, that of the function it is written in.
    pub(crate) fn name(self) -> Option<&'static str> {
        self.function.map(|name| name().trim_end_matches("::{{closure}}"))
    }
}

/// Tells apart the modules that share a name, such as two runs of one function.
pub(crate) struct ModuleNumbers(FxHashMap<&'static str, Vec<u32>>);

impl ModuleNumbers {
    pub(crate) fn new(modules: impl IntoIterator<Item = Module>) -> Self {
        let mut namesakes: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for module in modules {
            if let Some(name) = module.name() {
                namesakes.entry(name).or_default().push(module.id);
            }
        }
        for ids in namesakes.values_mut() {
            super::sort_by_pair(ids, |&id| (id, 0));
            ids.dedup();
        }
        Self(namesakes)
    }

    /// " #2" for the second module of its name, and nothing for a module with no namesake.
    pub(crate) fn suffix(&self, module: Module) -> String {
        let ids = module.name().and_then(|name| self.0.get(name)).filter(|ids| ids.len() > 1);
        let position = ids.and_then(|ids| ids.binary_search(&module.id).ok());
        position.map(|position| format!(" #{}", position + 1)).unwrap_or_default()
    }

    /// How a message names `module`.
    pub(crate) fn describe(&self, module: Module) -> String {
        match module.name() {
            Some(name) => format!("module `{}`{}", super::mark(name), self.suffix(module)),
            None if module.id == Module::ROOT.id => "the registry's top level".to_owned(),
            None => "the `GenericService` that registers it".to_owned(),
        }
    }
}
