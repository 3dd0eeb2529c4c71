use super::{Dependency, Drafted, Injectable, Template};
use crate::catalog::Implication;
use crate::check::features::{Features, KeyedNeeds, OwnedNeeds};
use crate::expand::Expansion;
use crate::link::Recipe;
use crate::model::{
    Amount, Declaration, DeclarationId, Key, Label, Lifetime, Mistake, Module, Need, Role, Timing,
    Type, narrow,
};
use crate::resolve::{LinkFn, Linked, Linker, PlanLink, Source};

/// Collects what one service declares.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
#[expect(clippy::struct_excessive_bools, reason = "independent facts, not states")]
pub struct Needs {
    list: Vec<Need>,
    implied: Vec<(u32, Implied)>,
    features: Features,
    mistakes: Vec<Mistake>,
    is_async: bool,
    holds_scopes: bool,
    holds_current_scope: bool,
    label: Label,
    /// Whether the next tuple is a function's parameter list.
    expects_parameters: bool,
}

/// What a need brings along.
#[derive(Clone, Copy)]
pub(crate) enum Implied {
    /// The impl to run, unless something else provides the service.
    Generic(Template),
    /// The type that a `Factory` builds, and the code that files it, which nothing else names.
    Blueprint(Unregistered, fn(&mut Expansion, DeclarationId, Unregistered) -> Implication),
    /// The value of a `with`, by its position in the same draft.
    Given(u32),
}

/// Something unregistered whose dependencies are checked and linked all the same.
#[derive(Clone, Copy)]
pub(crate) struct Unregistered {
    pub ty: Type,
    pub role: Role,
    pub declare: fn(&mut Needs),
    pub link: LinkFn,
}

impl Unregistered {
    /// The parameters `P` of a function, which errors know as `ty`.
    pub(crate) fn call<P: Dependency>(ty: Type) -> Self {
        Self { ty, role: Role::Call, declare: Needs::parameters::<P>, link: link_plan::<P> }
    }

    pub(crate) fn blueprint<T: Injectable>() -> Self {
        let (declare, link) = (T::Source::declare, link_plan::<T::Source>);
        Self { ty: Type::of::<T>(), role: Role::Blueprint, declare, link }
    }

    pub(crate) fn draft(self, module: Module) -> Drafted {
        let mut declaration = Declaration::new(self.ty, self.role, Lifetime::Transient, module);
        declaration.views.push(self.ty);
        Drafted::new(declaration, self.declare, Recipe::new(Source::Stateless(self.link)))
    }
}

fn link_plan<S: Dependency>(linker: &mut Linker<'_>) -> Linked {
    Linked::Plan(PlanLink::new(S::link(linker)))
}

impl Needs {
    /// Adds to `declaration` what `declare` says. Returns what those needs bring along and use.
    #[inline(always)]
    pub(super) fn collect(
        declaration: &mut Declaration,
        declare: fn(&mut Self),
    ) -> (Vec<(u32, Implied)>, Features) {
        let is_shape = matches!(declaration.role, Role::Requirement { .. });
        let mut needs = Self {
            list: Vec::new(),
            implied: Vec::new(),
            features: Features::default(),
            mistakes: Vec::new(),
            is_async: false,
            holds_scopes: false,
            holds_current_scope: false,
            label: if is_shape { Label::Shape } else { Label::Source },
            expects_parameters: false,
        };
        declare(&mut needs);
        declaration.needs = needs.list.into_boxed_slice();
        declaration.mistakes = needs.mistakes;
        declaration.is_async = needs.is_async;
        declaration.holds_scopes = needs.holds_scopes;
        declaration.holds_current_scope = needs.holds_current_scope;
        (needs.implied, needs.features)
    }

    pub(crate) fn push(&mut self, ty: Type, amount: Amount, timing: Timing) {
        self.list.push(Need {
            ty,
            key: None,
            amount,
            timing,
            label: self.label,
            is_generic: false,
            is_given: false,
            is_owned: false,
        });
    }

    /// Declares a need for one `ty` under each key of the type `key_type`.
    pub(crate) fn push_keyed(&mut self, ty: Type, key_type: Type) {
        self.push(ty, Amount::Keys(key_type), Timing::OnDemand);
        self.features.add(&KeyedNeeds);
    }

    /// Declares a need that builds the unregistered type of `blueprint`.
    pub(crate) fn push_blueprint(&mut self, blueprint: Unregistered) {
        self.push(blueprint.ty, Amount::Blueprint, Timing::OnDemand);
        self.imply(Implied::Blueprint(blueprint, Expansion::file_blueprint));
    }

    /// Makes room for that many more needs.
    pub(crate) fn reserve(&mut self, needs: usize) {
        self.list.reserve_exact(needs);
    }

    /// Has the latest need get what the impl `template` registers, unless the application does.
    pub(crate) fn name_generic(&mut self, template: Template) {
        self.latest().is_generic = true;
        self.close_generic(template);
    }

    /// Has `build()` run the impl `template` for the latest need, which stays a plain one.
    pub(crate) fn close_generic(&mut self, template: Template) {
        self.imply(Implied::Generic(template));
    }

    /// Says that the consumer moves what the latest need gets out of its `Arc`.
    pub(crate) fn own(&mut self) {
        self.latest().is_owned = true;
        self.features.add(&OwnedNeeds);
    }

    /// Attaches `implied` to the latest need, unless that has something attached.
    fn imply(&mut self, implied: Implied) {
        let position = narrow(self.list.len() - 1);
        if self.implied.last().is_none_or(|&(known, _)| known != position) {
            self.implied.push((position, implied));
        }
    }

    fn latest(&mut self) -> &mut Need {
        self.list.last_mut().expect("a shape declares its need before it refines it")
    }

    pub(super) fn build_asynchronously(&mut self) {
        self.is_async = true;
    }

    pub(crate) fn hold_scopes(&mut self) {
        self.holds_scopes = true;
    }

    pub(crate) fn hold_current_scope(&mut self) {
        self.holds_current_scope = true;
    }

    pub(crate) fn reject(&mut self, what: &str, fix: &'static str) {
        self.mistakes.push((format!("{} {what}", self.label), fix));
    }

    /// Declares the tuple `P` as a function's parameters.
    pub(crate) fn parameters<P: Dependency>(&mut self) {
        self.label = Label::Parameter(1);
        self.expects_parameters = true;
        P::declare(self);
        self.expects_parameters = false;
    }

    pub(crate) fn tuple(&mut self, elements: &[fn(&mut Self)]) {
        let is_parameter_list = std::mem::take(&mut self.expects_parameters);
        // Nearly every shape has one need, so this is the list's final size.
        self.reserve(elements.len());
        for (position, declare) in (1..).zip(elements) {
            if is_parameter_list {
                self.label = Label::Parameter(position);
            }
            declare(self);
        }
    }

    /// Declares a field or a parameter. Only a shape with exactly one need has a `template`.
    pub(crate) fn input(
        &mut self,
        label: Label,
        key: Option<Key>,
        template: Option<Template>,
        declare: fn(&mut Self),
    ) {
        let start = self.list.len();
        self.label = label;
        declare(self);
        if let Some(template) = template {
            self.name_generic(template);
        }
        if key.is_some() {
            let mut is_used = false;
            for need in &mut self.list[start..] {
                if need.amount.is_single() || need.amount == Amount::All {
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
