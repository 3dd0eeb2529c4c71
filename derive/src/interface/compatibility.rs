use syn::{Attribute, ItemTrait, TraitItem};

use super::header::bounds_on_self;
use crate::attributes::Errors;

/// Reports once what commonly rules out `dyn Trait`. The compiler would repeat it for each impl.
pub fn is_dyn_compatible(syntax: &ItemTrait, errors: &mut Errors) -> bool {
    let is_any = |attribute: &Attribute, names: &[&str]| {
        names.iter().any(|name| attribute.path().is_ident(name))
    };
    let may_be_left_out = |attributes: &[Attribute]| {
        attributes.iter().any(|attribute| is_any(attribute, &["cfg", "cfg_attr"]))
    };
    // `async_trait`, under whatever name, may yet rewrite the methods.
    let may_be_rewritten = || {
        !syntax.attrs.iter().all(|attribute| is_any(attribute, &["doc", "allow", "expect", "cfg"]))
    };
    let or_exclude = "or exclude it with `where Self: Sized`";
    let problem = syntax.items.iter().find_map(|item| match item {
        TraitItem::Const(constant) if !may_be_left_out(&constant.attrs) => {
            Some((&constant.ident, "is a constant: make it a method".to_owned()))
        }
        // Any bound on `Self` may imply `Sized`, which excludes the method from the trait object.
        TraitItem::Fn(function)
            if bounds_on_self(&function.sig.generics).next().is_none()
                && !may_be_left_out(&function.attrs) =>
        {
            let signature = &function.sig;
            let why = if signature.asyncness.is_some() && !may_be_rewritten() {
                "is async: put `#[async_trait]` on the trait, or return a boxed future".to_owned()
            } else if signature.receiver().is_none() {
                format!("has no `self`: give it one, {or_exclude}")
            } else if signature.generics.type_params().next().is_some() {
                format!("is generic: move the type parameter to the trait, {or_exclude}")
            } else {
                return None;
            };
            Some((&signature.ident, why))
        }
        _ => None,
    });
    if let Some((name, why)) = &problem {
        errors.push(name, format!("`dyn {}` cannot exist, because `{name}` {why}", syntax.ident));
    }
    problem.is_none()
}
