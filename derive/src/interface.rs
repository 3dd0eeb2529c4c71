use proc_macro2::{Ident, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::{
    Attribute, GenericParam, Generics, ItemTrait, TraitItem, Type, TypeParamBound, WherePredicate,
};

use crate::attributes::{CratePath, Errors, allowances};
use crate::configuration::Configuration;
use crate::syntax::{impl_parameters, outline, predicates, with_contents};

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let private = CratePath::of_arguments(arguments, "interface", &mut errors).private();
    let impls = match syn::parse2::<ItemTrait>(outline(item.clone())) {
        Ok(syntax) => is_dyn_compatible(&syntax, &mut errors).then(|| {
            Configuration::expand_each(|configuration| impls(&syntax, configuration, &private))
        }),
        Err(error) => {
            let message = "`#[interface]` goes on a trait, above any `#[automock]`: for a struct, write `#[derive(Injectable)]`";
            errors.check::<()>(Err(syn::Error::new(error.span(), message)));
            None
        }
    };
    quote!(#errors #item #impls)
}

/// Reports once what commonly rules out `dyn Trait`. The compiler would repeat it for each impl.
fn is_dyn_compatible(syntax: &ItemTrait, errors: &mut Errors) -> bool {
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

/// The names of the traits in `where Self: ..`.
fn bounds_on_self(generics: &Generics) -> impl Iterator<Item = &Ident> {
    let predicates = generics.where_clause.iter().flat_map(|clause| &clause.predicates);
    let on_self = predicates.filter_map(|predicate| {
        let WherePredicate::Type(predicate) = predicate else { return None };
        matches!(&predicate.bounded_ty, Type::Path(ty) if ty.path.is_ident("Self"))
            .then_some(&predicate.bounds)
    });
    on_self.flatten().filter_map(|bound| match bound {
        TypeParamBound::Trait(bound) => bound.path.segments.last().map(|last| &last.ident),
        _ => None,
    })
}

fn impls(
    syntax: &ItemTrait,
    configuration: &mut Configuration,
    private: &TokenStream,
) -> TokenStream {
    let mut allowed = allowances(&syntax.attrs);
    let mut parameters = for_implementor(impl_parameters(&syntax.generics));
    let mut arguments: Vec<_> = syntax.generics.params.iter().map(argument).collect();
    for item in &syntax.items {
        if let TraitItem::Type(associated) = item
            && !bounds_on_self(&associated.generics).any(implies_sized)
            && let Some(attributes) = configuration.apply(&associated.attrs)
        {
            let (name, parameter) =
                (&associated.ident, format_ident!("__Type{}", associated.ident));
            allowed.extend(allowances(&attributes));
            parameters.extend(quote!(#parameter: ?#private::Sized,));
            arguments.push(quote!(#name = #parameter));
        }
    }
    let name = &syntax.ident;
    let bound = quote!(#name<#(#arguments),*>);
    let predicates = for_implementor(predicates(&syntax.generics));

    // All that the impls have in common is quoted once, because macros run unoptimised.
    let before =
        quote!(#allowed #[automatically_derived] impl<#parameters __Service: 'static + #bound);
    let between = quote!(> #private::Interface<__Service> for dyn #bound);
    let after = quote! {
        where #predicates {
            #[inline]
            fn upcast(__service: #private::Arc<__Service>) -> #private::Arc<Self> {
                __service
            }
        }
    };
    // Spelling out an auto trait makes another type, even if the trait has it as a supertrait.
    let (send, sync) = (quote!(+ #private::Send), quote!(+ #private::Sync));
    quote! {
        #before #between #after
        #before #send #between #send #after
        #before #sync #between #sync #after
        #before #send #sync #between #send #sync #after
    }
}

fn implies_sized(bound: &Ident) -> bool {
    ["Sized", "Clone", "Copy", "Default"].iter().any(|name| bound == name)
}

fn argument(parameter: &GenericParam) -> TokenStream {
    match parameter {
        GenericParam::Lifetime(parameter) => parameter.lifetime.to_token_stream(),
        GenericParam::Type(syn::TypeParam { ident, .. })
        | GenericParam::Const(syn::ConstParam { ident, .. }) => ident.to_token_stream(),
    }
}

/// In the trait's bounds `Self` is the implementor, but in the impl it would be the trait object.
fn for_implementor(tokens: TokenStream) -> TokenStream {
    let rename = |token| match token {
        TokenTree::Ident(ident) if ident == "Self" => format_ident!("__Service").into(),
        TokenTree::Group(group) => with_contents(&group, for_implementor(group.stream())).into(),
        other => other,
    };
    tokens.into_iter().map::<TokenTree, _>(rename).collect()
}
