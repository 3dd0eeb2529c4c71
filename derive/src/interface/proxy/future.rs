//! Recognises the async methods of a trait, which all return a boxed future by now.

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{FnArg, GenericArgument, Lifetime, ReturnType, Signature, Type, TypeParamBound};

use crate::syntax::{bare, generic_arguments, inside, is_punct, last_segment};

#[derive(Clone, Copy)]
pub struct Future<'a> {
    pub output: &'a Type,
    /// False under `#[async_trait(?Send)]`.
    pub is_send: bool,
}

/// The future that a method returns, if a proxy can put off the whole call until that is polled.
///
/// Such a future holds `self` and the arguments. A method whose future may not is a plain one.
pub fn of(signature: &Signature) -> Option<Future<'_>> {
    let ReturnType::Type(_, output) = &signature.output else { return None };
    let (lifetime, future) = boxed(output)?;
    if lifetime.ident == "async_trait" {
        return Some(future);
    }
    let Type::Reference(receiver) = bare(&signature.receiver()?.ty) else { return None };
    let named = receiver.lifetime.as_ref().filter(|lifetime| lifetime.ident != "_");
    let holds_self = lifetime.ident == "_" || Some(lifetime) == named;
    let holds_arguments = signature.inputs.iter().all(|parameter| match parameter {
        FnArg::Typed(parameter) => borrows_only(parameter.ty.to_token_stream(), named),
        FnArg::Receiver(_) => true,
    });
    (future.is_send && holds_self && holds_arguments).then_some(future)
}

/// Reads `BoxFuture<'a, _>` or `Pin<Box<dyn Future<..> + Send + 'a>>`.
fn boxed(ty: &Type) -> Option<(&Lifetime, Future<'_>)> {
    if let Some(output) = inside("BoxFuture", ty) {
        let first = generic_arguments(last_segment(ty)?).next()?;
        let GenericArgument::Lifetime(lifetime) = first else { return None };
        return Some((lifetime, Future { output, is_send: true }));
    }
    let Type::TraitObject(object) = bare(inside("Box", inside("Pin", ty)?)?) else { return None };
    let (mut lifetime, mut output, mut is_send) = (None, None, false);
    for bound in &object.bounds {
        let last = match bound {
            TypeParamBound::Lifetime(bound) => {
                lifetime = Some(bound);
                continue;
            }
            TypeParamBound::Trait(bound) => bound.path.segments.last()?,
            _ => return None,
        };
        match generic_arguments(last).next() {
            Some(GenericArgument::AssocType(it)) if last.ident == "Future" => output = Some(&it.ty),
            None if last.ident == "Send" => is_send = true,
            _ => return None,
        }
    }
    Some((lifetime?, Future { output: output?, is_send }))
}

/// Whether each borrow that shows in `ty` is `'static` or has the lifetime `allowed`.
fn borrows_only(ty: TokenStream, allowed: Option<&Lifetime>) -> bool {
    let mut tokens = ty.into_iter().peekable();
    while let Some(token) = tokens.next() {
        let is_allowed = match (&token, tokens.peek()) {
            (TokenTree::Group(group), _) => borrows_only(group.stream(), allowed),
            (_, Some(TokenTree::Ident(name))) if is_punct(&token, '\'') => {
                name == "static" || allowed.is_some_and(|allowed| allowed.ident == *name)
            }
            (_, next) => !is_punct(&token, '&') || next.is_some_and(|next| is_punct(next, '\'')),
        };
        if !is_allowed {
            return false;
        }
    }
    true
}
