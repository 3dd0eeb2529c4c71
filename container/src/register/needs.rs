use super::Template;
use crate::link::Recipe;
use crate::model::{Amount, Key, Label, Need, Targets, Timing, Type, narrow};

/// Collects what one service declares.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
pub struct Needs {
    pub(super) list: Vec<Need>,
    /// What a need, by its position, brings along if nothing else satisfies it.
    pub(super) implied: Vec<(u32, Implied)>,
    /// Declarations that cannot work, each as what is wrong and how to fix it.
    pub(super) mistakes: Vec<(String, &'static str)>,
    label: Label,
    /// Whether the next tuple is a function's parameter list.
    expects_parameters: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Implied {
    Generic(Template),
    Blueprint { declare: fn(&mut Needs), recipe: fn() -> Recipe },
}

impl Needs {
    pub(super) fn new() -> Self {
        Self {
            list: Vec::new(),
            implied: Vec::new(),
            mistakes: Vec::new(),
            label: Label::Source,
            expects_parameters: false,
        }
    }

    /// Runs `declare` for a new service.
    pub(super) fn collect(&mut self, declare: fn(&mut Self)) -> Box<[Need]> {
        self.label = Label::Source;
        declare(self);
        std::mem::take(&mut self.list).into_boxed_slice()
    }

    pub(crate) fn push(&mut self, ty: Type, amount: Amount, timing: Timing) {
        let (label, targets) = (self.label, Targets::new());
        self.list.push(Need {
            ty,
            key: None,
            amount,
            timing,
            label,
            is_generic: false,
            targets,
            is_faulty: false,
        });
    }

    /// Attaches `implied` to the latest need.
    pub(crate) fn imply(&mut self, implied: Implied) {
        let position = self.list.len() - 1;
        self.list[position].is_generic |= matches!(implied, Implied::Generic(_));
        self.implied.push((narrow(position), implied));
    }

    pub(crate) fn reject(&mut self, what: &str, fix: &'static str) {
        self.mistakes.push((format!("{} {what}", self.label), fix));
    }

    /// Declares the tuple `P` as a function's parameters.
    pub(crate) fn parameters<P: super::Dependency>(&mut self) {
        self.label = Label::Parameter(1);
        self.expects_parameters = true;
        P::declare(self);
        self.expects_parameters = false;
    }

    pub(crate) fn tuple(&mut self, elements: &[fn(&mut Self)]) {
        let is_parameter_list = std::mem::take(&mut self.expects_parameters);
        // Nearly every shape has one need, so this is the list's final size.
        self.list.reserve_exact(elements.len());
        for (position, declare) in (1..).zip(elements) {
            if is_parameter_list {
                self.label = Label::Parameter(position);
            }
            declare(self);
        }
    }

    /// Declares a derived field. Only a shape with exactly one need has a `template`.
    pub(crate) fn field(
        &mut self,
        name: &'static &'static str,
        key: Option<Key>,
        template: Option<Template>,
        declare: fn(&mut Self),
    ) {
        let start = self.list.len();
        self.label = Label::Field(name);
        declare(self);
        if let Some(template) = template {
            self.imply(Implied::Generic(template));
        }
        if key.is_some() {
            let mut is_used = false;
            for need in &mut self.list[start..] {
                if matches!(need.amount, Amount::One | Amount::Optional | Amount::All) {
                    need.key.clone_from(&key);
                    is_used = true;
                }
            }
            if !is_used {
                self.reject(
                    "has a key, but its type asks for no service by key",
                    "remove `#[inject(key = ..)]`",
                );
            }
        }
    }
}
