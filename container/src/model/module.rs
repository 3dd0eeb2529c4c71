use super::{Map, Marked, Type};

/// One run of a module function.
#[derive(Clone, Copy)]
pub(crate) struct Module {
    pub id: u32,
    /// The function, or the trait object whose `#[interface(with = ..)]` it is.
    pub function: Option<fn() -> &'static str>,
    /// The trait object whose `#[interface(with = ..)]` has installed it, directly or not.
    pub interface: Option<Type>,
}

impl Module {
    /// Where `call`, `create` and handlers come from: no registration belongs to it.
    pub(crate) const OUTSIDE: Self = Self { id: 0, function: None, interface: None };
    pub(crate) const ROOT: Self = Self { id: 1, function: None, interface: None };

    /// The path of the function; for a closure, that of the function it is written in.
    pub(crate) fn name(self) -> Option<&'static str> {
        let mut name = self.function?();
        while let Some(outer) = name.strip_suffix("::{{closure}}") {
            name = outer;
        }
        Some(name)
    }
}

/// Tells apart the modules that share a name, such as two runs of one function.
#[derive(Default)]
pub(crate) struct ModuleNumbers(Map<&'static str, Vec<u32>>);

impl ModuleNumbers {
    pub(crate) fn add(&mut self, module: Module) {
        let Some(name) = module.name() else { return };
        let ids = self.0.entry(name).or_default();
        if let Err(place) = ids.binary_search(&module.id) {
            ids.insert(place, module.id);
        }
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
            Some(name) => format!("module `{}`{}", Marked(name), self.suffix(module)),
            None if module.id == Module::ROOT.id => "the registry's top level".to_owned(),
            None => "the `GenericService` that registers it".to_owned(),
        }
    }
}
