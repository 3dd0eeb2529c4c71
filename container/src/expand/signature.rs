use std::any::TypeId;

use crate::model::{
    Amount, Code, Declaration, Key, Lifetime, Precedence, Role, Site, Stage, Timing, Type,
};

/// All that is known of a registration, by which two runs of an impl are compared.
///
/// Code is known by its type. Values cannot be compared, so two count as the same only if one place
/// in the program has made both.
#[derive(PartialEq, Eq, Hash)]
pub(super) struct Signature<'a> {
    builds: (Type, Role, Option<Code>),
    views: Vec<TypeId>,
    key: Option<&'a Key>,
    kept: (Lifetime, Option<Type>),
    rank: (Precedence, Option<i32>),
    flags: [bool; 5],
    /// Whether it is private, and whom it is only for.
    rule: Option<(bool, &'a [Type])>,
    needs: Vec<NeedSignature<'a>>,
    hooks: Vec<(Stage, Code)>,
    metadata: Vec<Type>,
    values_made_at: Option<Site>,
}

type NeedSignature<'a> = (Type, Option<&'a Key>, Amount, Timing, bool);

impl<'a> Signature<'a> {
    pub(super) fn of(it: &'a Declaration) -> Self {
        let mut views: Vec<_> = it.types().map(Type::id).collect();
        views.sort_unstable();
        let mut hooks: Vec<_> = it.hooks.iter().map(|hook| (hook.stage, hook.code)).collect();
        hooks.sort_by_key(|&(stage, _)| stage as u8);
        let holds_values = !it.metadata.is_empty()
            || it
                .code
                .iter()
                .chain(hooks.iter().map(|(_, code)| code))
                .any(|code| code.has_state());
        let needs = it.needs.iter();
        Self {
            builds: (it.implementation, it.role, it.code),
            views,
            key: it.key.as_ref(),
            kept: (it.lifetime, it.per),
            rank: (it.precedence, it.order),
            flags: [
                it.is_primary,
                it.is_composite,
                it.is_on_demand,
                it.is_flattened,
                it.is_blanket,
            ],
            rule: it.rule.as_ref().map(|rule| (rule.private_to.is_some(), &rule.only_for[..])),
            needs: needs.map(|n| (n.ty, n.key.as_ref(), n.amount, n.timing, n.is_given)).collect(),
            hooks,
            metadata: it.metadata.iter().map(|&(ty, _)| ty).collect(),
            values_made_at: it.site.filter(|_| holds_values),
        }
    }
}
