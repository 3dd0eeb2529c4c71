//! Reads an impl whose constructor's parameters are the inputs.

use quote::ToTokens;
use syn::{
    Attribute, Error, FnArg, GenericArgument, GenericParam, ImplItem, ImplItemFn, ItemImpl,
    Lifetime, Meta, PatType, PathArguments, Result, ReturnType, Signature, Type,
};

use super::Recipe;
use super::input::{CANNOT_BORROW, Input, Source};
use crate::attributes::{Errors, allowances};
use crate::configuration::Configuration;
use crate::label::Label;
use crate::syntax::{bare, find_ident};

/// A function of the impl, as it is in one configuration.
struct Function<'a> {
    signature: &'a Signature,
    attributes: Vec<Attribute>,
    parameters: Vec<(&'a PatType, Vec<Attribute>)>,
}

pub fn recipe<'a>(
    syntax: &'a ItemImpl,
    configuration: &mut Configuration,
    errors: &mut Errors,
) -> Recipe<'a> {
    let mut recipe = Recipe {
        ty: syntax.self_ty.to_token_stream(),
        name: match bare(&syntax.self_ty) {
            Type::Path(ty) => ty.path.segments.last().map(|last| &last.ident),
            _ => None,
        },
        generics: &syntax.generics,
        inputs: Vec::new(),
        constructor: None,
        allowances: allowances(&syntax.attrs),
    };
    let Some(constructor) = errors.check(choose(syntax, configuration)) else { return recipe };
    recipe.constructor = Some(constructor.signature);
    recipe.allowances.extend(allowances(&constructor.attributes));
    for (position, (parameter, attributes)) in (1..).zip(&constructor.parameters) {
        recipe.allowances.extend(allowances(attributes));
        recipe.inputs.extend(errors.check(input(position, parameter, attributes)));
    }
    recipe
}

/// Whether `#[inject]` may be written anywhere in the impl.
pub fn has_options(syntax: &ItemImpl) -> bool {
    functions(syntax).any(may_have_options)
}

fn functions(syntax: &ItemImpl) -> impl Iterator<Item = &ImplItemFn> {
    syntax.items.iter().filter_map(|item| match item {
        ImplItem::Fn(function) => Some(function),
        _ => None,
    })
}

fn parameters(signature: &Signature) -> impl Iterator<Item = &PatType> {
    signature.inputs.iter().filter_map(|parameter| match parameter {
        FnArg::Typed(parameter) => Some(parameter),
        FnArg::Receiver(_) => None,
    })
}

fn may_have_options(function: &ImplItemFn) -> bool {
    let on_parameters = parameters(&function.sig).flat_map(|parameter| &parameter.attrs);
    function.attrs.iter().chain(on_parameters).any(|attribute| {
        let path = attribute.path();
        path.is_ident("inject")
            || path.is_ident("cfg_attr")
                && find_ident(attribute, &|name| name == "inject").is_some()
    })
}

fn option(attributes: &[Attribute]) -> Option<&Attribute> {
    attributes.iter().find(|attribute| attribute.path().is_ident("inject"))
}

fn choose<'a>(syntax: &'a ItemImpl, configuration: &mut Configuration) -> Result<Function<'a>> {
    if let Some(lifetime) = syntax.generics.lifetimes().next() {
        return Err(Error::new_spanned(lifetime, CANNOT_BORROW));
    }
    // Only these are configured, because each `#[cfg]` that is looked at doubles the expansion.
    let mut candidates: Vec<_> = functions(syntax)
        .filter(|function| function.sig.ident == "new" || may_have_options(function))
        .filter_map(|function| {
            let attributes = configuration.apply(&function.attrs)?;
            let parameters = parameters(&function.sig)
                .filter_map(|parameter| Some((parameter, configuration.apply(&parameter.attrs)?)));
            Some(Function {
                signature: &function.sig,
                attributes,
                parameters: parameters.collect(),
            })
        })
        .collect();

    let marked = candidates.iter().position(|function| option(&function.attributes).is_some());
    let named = || candidates.iter().position(|function| function.signature.ident == "new");
    let Some(position) = marked.or_else(named) else {
        let message = "this impl has no constructor: name one `new`, or mark it with `#[inject]`";
        return Err(Error::new_spanned(&syntax.self_ty, message));
    };
    let constructor = candidates.remove(position);
    let name = &constructor.signature.ident;
    for other in &candidates {
        if let Some(mark) = option(&other.attributes) {
            let message = format!("`{name}` is the constructor already: keep one `#[inject]`");
            return Err(Error::new_spanned(mark, message));
        }
        if let Some(stray) = other.parameters.iter().find_map(|(_, attributes)| option(attributes))
        {
            let message = format!(
                "this has no effect, because the constructor is `{name}`: remove it, or mark `{}` with `#[inject]`",
                other.signature.ident
            );
            return Err(Error::new_spanned(stray, message));
        }
    }
    check(&constructor)?;
    Ok(constructor)
}

fn check(Function { signature, attributes, .. }: &Function<'_>) -> Result<()> {
    let mark = option(attributes).filter(|mark| !matches!(mark.meta, Meta::Path(_)));
    let generic = (signature.generics.params.iter())
        .find(|parameter| !matches!(parameter, GenericParam::Lifetime(_)));
    let (at, message): (&dyn ToTokens, _) = if let Some(mark) = mark {
        (mark, "on a function, write a bare `#[inject]`: the options go on its parameters")
    } else if let Some(receiver) = signature.receiver() {
        (receiver, "a constructor takes no `self`: mark a function that makes one with `#[inject]`")
    } else if let Some(keyword) = &signature.unsafety {
        (keyword, "the container cannot call an unsafe function: give it a safe constructor")
    } else if let Some(parameter) = generic {
        (
            parameter,
            "a constructor cannot have generic parameters of its own: move this one to the type, or name the type that is meant",
        )
    } else if matches!(signature.output, ReturnType::Default) {
        (&signature.ident, "a constructor returns what it builds: add `-> Self`")
    } else {
        return Ok(());
    };
    Err(Error::new_spanned(at, message))
}

fn input<'a>(
    position: usize,
    parameter: &'a PatType,
    attributes: &[Attribute],
) -> Result<Input<'a>> {
    let label = Label::of_parameter(&parameter.pat, position);
    let mut input = Input::parse(label, &parameter.ty, attributes)?;
    if let (Source::Shape, Type::Reference(reference)) = (&input.source, bare(input.ty)) {
        if reference.mutability.is_some() {
            let message = "a service is shared, so it cannot be lent mutably: write `&T`, or move in a transient with `#[inject(owned)]`";
            return Err(Error::new_spanned(reference, message));
        }
        if is_static(reference.lifetime.as_ref()) {
            let message = "a service is lent only for the call: remove `'static`, or copy a registered reference with `#[inject(clone)]`";
            return Err(Error::new_spanned(reference, message));
        }
        (input.source, input.ty) = (Source::Lent, bare(&reference.elem));
    }
    if matches!(input.source, Source::Default | Source::Value(_)) {
        return Ok(input);
    }
    if let Some(keyword) = find_ident(input.ty, &|name| name == "impl") {
        let message = "the container cannot choose a type for `impl Trait`: write `&dyn Trait` or `Arc<dyn Trait>`";
        return Err(Error::new_spanned(keyword, message));
    }
    match (borrow_in(input.ty), &input.source) {
        (None, _) => Ok(input),
        (Some(borrow), Source::Arg) => {
            Err(Error::new_spanned(borrow, "a runtime argument cannot borrow: take it by value"))
        }
        (Some(borrow), _) => Err(Error::new_spanned(
            borrow,
            "only a plain `&T` parameter can borrow: inside another type, or with an option, ask for an `Arc<T>`",
        )),
    }
}

/// The reference or lifetime that keeps `ty` from being `'static`, if it has one in plain sight.
fn borrow_in(ty: &Type) -> Option<&dyn ToTokens> {
    match bare(ty) {
        Type::Reference(reference) if !is_static(reference.lifetime.as_ref()) => Some(reference),
        Type::Tuple(tuple) => tuple.elems.iter().find_map(borrow_in),
        Type::Path(ty) => {
            let PathArguments::AngleBracketed(list) = &ty.path.segments.last()?.arguments else {
                return None;
            };
            list.args.iter().find_map(|argument| match argument {
                GenericArgument::Type(ty) => borrow_in(ty),
                GenericArgument::Lifetime(lifetime) if !is_static(Some(lifetime)) => Some(lifetime),
                _ => None,
            })
        }
        _ => None,
    }
}

fn is_static(lifetime: Option<&Lifetime>) -> bool {
    lifetime.is_some_and(|lifetime| lifetime.ident == "static")
}
