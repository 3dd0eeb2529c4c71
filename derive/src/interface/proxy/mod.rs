//! `#[interface(proxy)]`, which takes two steps.
//!
//! The first hands an outline of the trait to the hidden macro `__proxy`. On the way the compiler
//! answers every `#[cfg]` in it, and an `#[async_trait]` that has yet to run rewrites it. So the
//! second step sees one form of the trait, whatever the order of its attributes.

mod future;
mod impls;
mod method;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{Attribute, FnArg, ItemTrait, TraitItem, TraitItemType};

use self::method::Method;
use super::header::bounds_on_self;
use crate::attributes::{Errors, allowances};
use crate::configuration::Configuration;

/// A trait, as far as a proxy has to implement it.
struct Proxy<'a> {
    syntax: &'a ItemTrait,
    types: Vec<&'a TraitItemType>,
    methods: Vec<Method<'a>>,
    /// The `#[allow]`s for the generated code.
    allowances: TokenStream,
}

pub fn request(syntax: &ItemTrait, private: &TokenStream) -> TokenStream {
    let mut configuration = Configuration::default();
    for item in &syntax.items {
        configuration.apply(attributes(item));
        let TraitItem::Fn(function) = item else { continue };
        for parameter in &function.sig.inputs {
            if let FnArg::Typed(parameter) = parameter {
                configuration.apply(&parameter.attrs);
            }
        }
    }
    let (questions, allowances) = (configuration.questions(), allowances(&syntax.attrs));
    let (rewriter, outline) = (rewriter(syntax), ItemTrait { attrs: Vec::new(), ..syntax.clone() });
    quote!(#rewriter #[#private::__proxy(#private)] #questions #allowances #outline)
}

/// The `#[async_trait]` that has yet to run. Under another name, it is the last unknown attribute.
fn rewriter(syntax: &ItemTrait) -> Option<&Attribute> {
    const KNOWN: [&str; 9] =
        ["doc", "allow", "expect", "warn", "deny", "forbid", "deprecated", "must_use", "automock"];
    let is_called = |attribute: &Attribute, names: &[&str]| {
        let last = attribute.path().segments.last();
        last.is_some_and(|last| names.iter().any(|name| last.ident == name))
    };
    let is_async = |item: &TraitItem| matches!(item, TraitItem::Fn(function) if function.sig.asyncness.is_some());
    let named = syntax.attrs.iter().find(|attribute| is_called(attribute, &["async_trait"]));
    let unknown = || syntax.attrs.iter().rfind(|attribute| !is_called(attribute, &KNOWN));
    named.or_else(unknown).filter(|_| syntax.items.iter().any(is_async))
}

pub fn expand(syntax: &ItemTrait, private: &TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    if let Some(keyword) = &syntax.unsafety {
        errors.push(keyword, "a proxy cannot vouch for an unsafe trait: remove `proxy`");
        return quote!(#errors);
    }
    let mut configuration = Configuration::from_answers(&syntax.attrs);
    let mut proxy = Proxy {
        syntax,
        types: Vec::new(),
        methods: Vec::new(),
        allowances: allowances(&syntax.attrs),
    };
    for item in &syntax.items {
        let Some(attributes) = configuration.apply(attributes(item)) else { continue };
        proxy.allowances.extend(allowances(&attributes));
        match item {
            TraitItem::Fn(function) => {
                proxy.methods.extend(Method::parse(
                    function,
                    &attributes,
                    &mut configuration,
                    &mut errors,
                ));
            }
            TraitItem::Type(associated)
                if bounds_on_self(&associated.generics).next().is_none() =>
            {
                proxy.types.push(associated);
            }
            _ => {
                errors.push(item, "a proxy forwards only plain associated types, and methods that are written out: remove this, or `proxy`");
                return quote!(#errors);
            }
        }
    }
    let (intercepted, lazy) = (proxy.for_intercepted(private), proxy.for_lazy(private));
    quote!(#errors #intercepted #lazy)
}

fn attributes(item: &TraitItem) -> &[Attribute] {
    match item {
        TraitItem::Const(item) => &item.attrs,
        TraitItem::Fn(item) => &item.attrs,
        TraitItem::Macro(item) => &item.attrs,
        TraitItem::Type(item) => &item.attrs,
        _ => &[],
    }
}
