use proc_macro2::{Group, Ident, TokenStream, TokenTree};
use quote::{format_ident, quote};
use syn::parse::Parser;
use syn::{
    Attribute, GenericParam, Generics, ItemTrait, TraitItem, Type, WherePredicate, parse_quote,
};

use crate::attributes::{CratePath, Errors};

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let mut path = CratePath::default();
    let otherwise = "unknown option: write `#[interface]` or `#[interface(crate = path)]`";
    errors.check(syn::meta::parser(|option| path.parse(&option, otherwise)).parse2(arguments));

    let impls = match syn::parse2::<ItemTrait>(item.clone()) {
        Ok(syntax) => {
            is_dyn_compatible(&syntax, &mut errors).then(|| impls(&syntax, &path.private()))
        }
        Err(error) => {
            let message = "`#[interface]` goes on a trait, above any `#[automock]`: for a struct, write `#[derive(Injectable)]`";
            errors.check::<()>(Err(syn::Error::new(error.span(), message)));
            None
        }
    };
    quote!(#errors #item #impls)
}

/// Catches the common ways not to be, which the compiler would report once for each impl.
fn is_dyn_compatible(syntax: &ItemTrait, errors: &mut Errors) -> bool {
    // `async_trait`, under whatever name, may yet rewrite the methods.
    let is_plain = |attribute: &Attribute| {
        ["doc", "allow", "expect", "cfg"].iter().any(|name| attribute.path().is_ident(name))
    };
    let may_be_rewritten = !syntax.attrs.iter().all(is_plain);
    let or_exclude = "or exclude it with `where Self: Sized`";
    let problem = syntax.items.iter().find_map(|item| match item {
        TraitItem::Const(constant) if conditions(&constant.attrs).is_empty() => {
            Some((&constant.ident, "is a constant: make it a method".to_owned()))
        }
        TraitItem::Fn(function)
            if !requires_sized(&function.sig.generics)
                && conditions(&function.attrs).is_empty() =>
        {
            let signature = &function.sig;
            let why = if signature.asyncness.is_some() && !may_be_rewritten {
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

fn requires_sized(generics: &Generics) -> bool {
    generics.where_clause.iter().flat_map(|clause| &clause.predicates).any(|predicate| {
        let WherePredicate::Type(predicate) = predicate else { return false };
        let is_sized = |bound: &syn::TypeParamBound| {
            matches!(bound, syn::TypeParamBound::Trait(bound) if bound.path.segments.last().is_some_and(|last| last.ident == "Sized"))
        };
        matches!(&predicate.bounded_ty, Type::Path(ty) if ty.path.is_ident("Self")) && predicate.bounds.iter().any(is_sized)
    })
}

/// The predicates of an item's `#[cfg]`s, which an attribute macro sees unevaluated.
fn conditions(attributes: &[Attribute]) -> Vec<&TokenStream> {
    let cfgs = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    cfgs.filter_map(|cfg| Some(&cfg.meta.require_list().ok()?.tokens)).collect()
}

/// One set of impls for each choice of the associated types that may be configured out.
fn impls(syntax: &ItemTrait, private: &TokenStream) -> TokenStream {
    let mut configurations = vec![(TokenStream::new(), Vec::new())];
    for item in &syntax.items {
        let TraitItem::Type(associated) = item else { continue };
        if requires_sized(&associated.generics) {
            continue;
        }
        let conditions = conditions(&associated.attrs);
        for (cfgs, mut types) in std::mem::take(&mut configurations) {
            if !conditions.is_empty() {
                configurations
                    .push((quote!(#cfgs #[cfg(not(all(#(#conditions),*)))]), types.clone()));
            }
            types.push(&associated.ident);
            configurations.push((quote!(#cfgs #(#[cfg(#conditions)])*), types));
        }
    }
    configurations.iter().map(|(cfgs, types)| configured(syntax, cfgs, types, private)).collect()
}

fn configured(
    syntax: &ItemTrait,
    cfgs: &TokenStream,
    associated_types: &[&Ident],
    private: &TokenStream,
) -> TokenStream {
    let mut generics = syntax.generics.clone();
    let mut arguments: Vec<_> = generics
        .params
        .iter()
        .map(|parameter| match parameter {
            GenericParam::Lifetime(parameter) => {
                quote::ToTokens::to_token_stream(&parameter.lifetime)
            }
            GenericParam::Type(syn::TypeParam { ident, .. })
            | GenericParam::Const(syn::ConstParam { ident, .. }) => quote!(#ident),
        })
        .collect();
    for name in associated_types {
        let parameter = format_ident!("__Type{}", name);
        generics.params.push(parse_quote!(#parameter: ?#private::Sized));
        arguments.push(quote!(#name = #parameter));
    }
    let name = &syntax.ident;
    let bound = quote!(#name<#(#arguments),*>);

    // A trait without these supertraits is used with the auto traits spelled out.
    let variants = [
        quote!(),
        quote!(+ #private::Send),
        quote!(+ #private::Sync),
        quote!(+ #private::Send + #private::Sync),
    ];
    let impls = variants.iter().map(|auto_traits| {
        let mut generics = generics.clone();
        generics.params.push(parse_quote!(__Service: #bound #auto_traits + 'static));
        let (impl_generics, _, where_clause) = generics.split_for_impl();
        let [impl_generics, where_clause] = [quote!(#impl_generics), quote!(#where_clause)].map(for_implementor);
        quote! {
            #cfgs
            #[automatically_derived]
            impl #impl_generics #private::Interface<__Service> for dyn #bound #auto_traits #where_clause {
                #[inline]
                fn upcast(__service: #private::Arc<__Service>) -> #private::Arc<Self> {
                    __service
                }
            }
        }
    });
    quote!(#(#impls)*)
}

/// In the trait's bounds `Self` is the implementor, but in the impl it would be the trait object.
fn for_implementor(tokens: TokenStream) -> TokenStream {
    let rename = |token| match token {
        TokenTree::Ident(ident) if ident == "Self" => format_ident!("__Service").into(),
        TokenTree::Group(group) => {
            Group::new(group.delimiter(), for_implementor(group.stream())).into()
        }
        other => other,
    };
    tokens.into_iter().map::<TokenTree, _>(rename).collect()
}
