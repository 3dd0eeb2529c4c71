//! Reads one method of a trait, and decides how a proxy forwards it.

use proc_macro2::{Ident, Span};
use quote::{ToTokens, format_ident};
use syn::{Attribute, Error, FnArg, PatType, Result, Signature, TraitItemFn, Type, parse_quote};

use super::future::{self, Future};
use crate::attributes::{self, Errors};
use crate::configuration::Configuration;
use crate::interface::header::bounds_on_self;
use crate::syntax::{bare, inside};

pub struct Method<'a> {
    /// The signature for an impl, in which each parameter is bound to one of `arguments`.
    pub signature: Signature,
    pub arguments: Vec<Ident>,
    /// `None` after an error. The method is then a stub, which keeps its uses from adding more.
    pub route: Option<Route<'a>>,
}

#[derive(Clone, Copy)]
pub struct Route<'a> {
    /// Whether it takes `self: Arc<Self>`, and not `&self`.
    pub takes_arc: bool,
    /// `None` unless the method is async.
    pub future: Option<Future<'a>>,
    pub is_intercepted: bool,
}

impl<'a> Method<'a> {
    /// `None` for a method that keeps its default body.
    pub fn parse(
        function: &'a TraitItemFn,
        attributes: &[Attribute],
        configuration: &mut Configuration,
        errors: &mut Errors,
    ) -> Option<Self> {
        let is_skipped = errors.check(is_skipped(attributes)).unwrap_or(true);
        if needs_sized(&function.sig) && function.default.is_some() {
            return None;
        }
        let mut signature = function.sig.clone();
        let mut arguments = Vec::new();
        signature.inputs.clear();
        for parameter in &function.sig.inputs {
            signature.inputs.push(match parameter {
                FnArg::Receiver(_) => parameter.clone(),
                FnArg::Typed(PatType { attrs, ty, .. }) if configuration.apply(attrs).is_some() => {
                    let name =
                        format_ident!("__argument{}", arguments.len(), span = Span::mixed_site());
                    arguments.push(name.clone());
                    parse_quote!(#name: #ty)
                }
                FnArg::Typed(_) => continue,
            });
        }
        let route = errors.check(Route::of(&function.sig, is_skipped));
        Some(Self { signature, arguments, route })
    }
}

impl<'a> Route<'a> {
    fn of(signature: &'a Signature, is_skipped: bool) -> Result<Self> {
        let name = &signature.ident;
        let refuse = |at: &dyn ToTokens, why: &str| {
            Err(Error::new_spanned(at, format!("a proxy cannot forward `{name}`, {why}")))
        };
        let Some(receiver) = signature.receiver().filter(|_| !needs_sized(signature)) else {
            return refuse(
                name,
                "which a trait object does not have: give it a default body, or move it to another trait",
            );
        };
        if let Some(keyword) = &signature.unsafety {
            return refuse(keyword, "because it is unsafe: move it to another trait");
        }
        let takes_arc = inside("Arc", &receiver.ty).is_some();
        if !takes_arc
            && !matches!(bare(&receiver.ty), Type::Reference(it) if it.mutability.is_none())
        {
            return refuse(
                receiver,
                "because it shares the service: take `&self` or `self: Arc<Self>`",
            );
        }
        let future = future::of(signature);
        if future.is_some_and(|future| !future.is_send) && !is_skipped {
            return refuse(
                name,
                "because an interceptor takes only futures that are `Send`: remove `?Send`, or mark it `#[proxy(skip)]`",
            );
        }
        Ok(Self { takes_arc, future, is_intercepted: !is_skipped })
    }
}

/// Any other bound on `Self` is allowed in a trait object's trait only if it implies `Sized`.
fn needs_sized(signature: &Signature) -> bool {
    const AUTO_TRAITS: [&str; 5] = ["Send", "Sync", "Unpin", "UnwindSafe", "RefUnwindSafe"];
    bounds_on_self(&signature.generics).any(|bound| !AUTO_TRAITS.iter().any(|name| bound == name))
}

fn is_skipped(attributes: &[Attribute]) -> Result<bool> {
    let mut is_skipped = false;
    attributes::options(attributes, "proxy", "write `#[proxy(skip)]`", |option| {
        is_skipped = option.path.is_ident("skip") && option.input.is_empty();
        if is_skipped {
            Ok(())
        } else {
            Err(option.error("unknown option: write `#[proxy(skip)]`"))
        }
    })?;
    Ok(is_skipped)
}
