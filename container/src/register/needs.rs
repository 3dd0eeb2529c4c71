use super::{Dependency, Drafted, Injectable, Template};
use crate::model::{
    Amount, Declaration, Key, Label, Lifetime, Mistake, Module, Need, Role, Timing, Type, View,
    narrow,
};
use crate::resolve::{LinkFn, Linked, Linker, PlanLink, Source};

/// Collects what one service declares.
#[expect(missing_debug_implementations, reason = "not nameable outside the crate")]
#[expect(clippy::struct_excessive_bools, reason = "independent facts, not states")]
pub struct Needs {
    list: Vec<Need>,
    implied: Vec<(u32, Implied)>,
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
    /// The type that a `Factory` builds.
    Blueprint(Unregistered),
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
    /// The parameters `P` of a function.
    pub(crate) fn call<P: Dependency>() -> Self {
        let ty = Type::of::<P>();
        Self { ty, role: Role::Call, declare: Needs::parameters::<P>, link: link_plan::<P> }
    }

    /// A direct call for the shape `S`, which names the service `ty`.
    pub(crate) fn lookup<S: Dependency>(ty: Type) -> Self {
        Self { ty, role: Role::Lookup, declare: S::declare, link: link_plan::<S> }
    }

    pub(crate) fn blueprint<T: Injectable>() -> Self {
        let (declare, link) = (T::Source::declare, link_plan::<T::Source>);
        Self { ty: Type::of::<T>(), role: Role::Blueprint, declare, link }
    }

    pub(crate) fn draft(self, module: Module) -> Drafted {
        let mut declaration = Declaration::new(self.ty, self.role, Lifetime::Transient, module);
        declaration.views.push(View::of_plan(self.ty));
        Drafted::new(declaration, self.declare, Source::Stateless(self.link))
    }
}

fn link_plan<S: Dependency>(linker: &mut Linker<'_>) -> Linked {
    Linked::Plan(PlanLink::new(S::link(linker)))
}

impl Needs {
    /// Adds to `declaration` what `declare` says. Returns what those needs bring along.
    pub(super) fn collect(
        declaration: &mut Declaration,
        declare: fn(&mut Self),
    ) -> Vec<(u32, Implied)> {
        let is_shape = matches!(declaration.role, Role::Requirement { .. });
        let mut needs = Self {
            list: Vec::new(),
            implied: Vec::new(),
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
        needs.implied
    }

    pub(crate) fn push(&mut self, ty: Type, amount: Amount, timing: Timing) {
        self.list.push(Need::new(ty, amount, timing, self.label));
    }

    /// Declares a need that builds the unregistered type of `blueprint`.
    pub(crate) fn push_blueprint(&mut self, blueprint: Unregistered) {
        self.push(blueprint.ty, Amount::Blueprint, Timing::OnDemand);
        self.imply(Implied::Blueprint(blueprint));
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
    }

    /// Has the latest need read the metadata of the type `ty` from what it gets.
    pub(crate) fn read_meta(&mut self, ty: Type) {
        self.latest().meta = Some(ty);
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
