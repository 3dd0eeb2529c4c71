use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::spanned::Spanned;
use syn::{Attribute, DeriveInput, Error, Expr, Generics, ItemImpl, Meta, Result, Token, Type};

use super::{record, services};
use crate::attributes::{self, CratePath, Errors, allowances, respan};
use crate::syntax::{map_body, split_at_commas, split_attributes};

const LIFETIMES: [&str; 3] = ["Singleton", "Scoped", "Transient"];
const NO_LIFETIME: &str =
    "`#[service]` takes a lifetime first: write `Singleton`, `Scoped` or `Transient`";
const OPTIONS: &str =
    "`provides = dyn Trait`, `and_self`, `key = ..`, `per = Level` or `with = path`";

#[derive(Default)]
struct Options {
    lifetime: Option<syn::Path>,
    provides: Vec<Type>,
    and_self: bool,
    key: Option<Expr>,
    per: Option<Type>,
    with: Option<Expr>,
    path: CratePath,
}

/// The type that the attribute is on.
struct Subject {
    ty: TokenStream,
    attributes: Vec<Attribute>,
    is_impl: bool,
}

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let (further, item) = take_further_attributes(item);
    let all = std::iter::once((Span::call_site(), arguments)).chain(further);
    let registrations: Vec<_> = all
        .filter_map(|(site, arguments)| {
            Some((site, errors.check(Options::parse(arguments, site))?))
        })
        .collect();
    let subject = errors.check(Subject::parse(&item));
    let impls = subject.map(|subject| impls(&registrations, &subject));
    quote!(#errors #item #impls)
}

/// The places and arguments of the other `#[service]`s on `item`, and `item` without them.
///
/// A type implements `Registrable` once, so the first attribute expands them all.
fn take_further_attributes(item: TokenStream) -> (Vec<(Span, TokenStream)>, TokenStream) {
    let own_text = Span::call_site().source_text().unwrap_or_default();
    let is_service = |path: &syn::Path| {
        let is_renamed = |name| own_text.starts_with(&format!("#[{name}("));
        path.segments.last().is_some_and(|last| last.ident == "service")
            || path.get_ident().is_some_and(is_renamed)
    };
    let (mut attributes, rest) = split_attributes(item.clone(), Attribute::parse_outer);
    let mut further = Vec::new();
    attributes.retain(|attribute| match &attribute.meta {
        // Another crate's `service` does not begin with a lifetime.
        Meta::List(list) if is_service(&list.path) && begins_with_a_lifetime(&list.tokens) => {
            further.push((attribute.pound_token.span, list.tokens.clone()));
            false
        }
        _ => true,
    });
    if further.is_empty() { (further, item) } else { (further, quote!(#(#attributes)* #rest)) }
}

fn begins_with_a_lifetime(arguments: &TokenStream) -> bool {
    let first = split_at_commas(arguments.clone()).into_iter().next();
    first.and_then(|first| syn::parse2(first).ok()).as_ref().is_some_and(is_lifetime)
}

fn is_lifetime(path: &syn::Path) -> bool {
    path.segments.last().is_some_and(|last| LIFETIMES.iter().any(|name| last.ident == name))
}

impl Options {
    fn parse(arguments: TokenStream, site: Span) -> Result<Self> {
        let mut options = Self::default();
        let usage = format!("`#[service]` takes a lifetime, and then {OPTIONS}");
        attributes::arguments(arguments, &usage, |option| options.parse_one(&option))?;
        match options.lifetime {
            Some(_) => Ok(options),
            None => Err(Error::new(site, NO_LIFETIME)),
        }
    }

    fn parse_one(&mut self, option: &ParseNestedMeta<'_>) -> Result<()> {
        let is_bare = option.input.is_empty() || option.input.peek(Token![,]);
        let lifetime = (is_bare && is_lifetime(&option.path)).then_some(&option.path);
        let name = option.path.to_token_stream().to_string();
        let ty = |example| match option.value() {
            Ok(value) => value.parse::<Type>(),
            Err(_) => Err(option.error(format!("`{name}` takes a type: `{name} = {example}`"))),
        };
        let is_repeated = match (name.as_str(), &self.lifetime, lifetime) {
            (_, None, None) => return Err(option.error(NO_LIFETIME)),
            (_, Some(_), Some(_)) => {
                return Err(option.error("a service has one lifetime: keep one"));
            }
            (_, None, Some(lifetime)) => self.lifetime.replace(lifetime.clone()).is_some(),
            ("provides", ..) => {
                self.provides.push(ty("dyn Trait")?);
                false
            }
            ("and_self", ..) if is_bare => std::mem::replace(&mut self.and_self, true),
            ("and_self", ..) => {
                return Err(option.error("`and_self` takes no value: write it alone"));
            }
            ("key", ..) => self.key.replace(attributes::value(option, "\"name\"")?).is_some(),
            ("per", ..) => self.per.replace(ty("Level")?).is_some(),
            ("with", ..) => self.with.replace(attributes::value(option, "function")?).is_some(),
            _ => {
                return self
                    .path
                    .parse(option, &format!("unknown option `{name}`: write {OPTIONS}"));
            }
        };
        if is_repeated {
            return Err(Error::new_spanned(
                &option.path,
                format!("`{name}` is given twice: keep one"),
            ));
        }
        Ok(())
    }
}

impl Subject {
    fn parse(item: &TokenStream) -> Result<Self> {
        let header = map_body(item.clone(), |_| TokenStream::new());
        if let Ok(syntax) = syn::parse2::<DeriveInput>(header.clone()) {
            let ty = syntax.ident.into_token_stream();
            return Self { ty, attributes: syntax.attrs, is_impl: false }
                .unless_generic(&syntax.generics);
        }
        match syn::parse2::<ItemImpl>(header) {
            Ok(ItemImpl { trait_: Some((_, path, _)), .. }) => Err(Error::new_spanned(
                path,
                "`#[service]` does not go on a trait's impl: put it above the `#[derive(Injectable)]` or the `#[injectable]` impl, with `provides = dyn Trait`",
            )),
            Ok(syntax) => {
                let ty = syntax.self_ty.into_token_stream();
                Self { ty, attributes: syntax.attrs, is_impl: true }
                    .unless_generic(&syntax.generics)
            }
            Err(error) => Err(Error::new(
                error.span(),
                "`#[service]` goes above a `#[derive(Injectable)]` or an `#[injectable]` impl: register a function with `services.factory(lifetime, ..)`",
            )),
        }
    }

    fn unless_generic(self, generics: &Generics) -> Result<Self> {
        match generics.params.first() {
            None => Ok(self),
            Some(parameter) => Err(Error::new_spanned(
                parameter,
                "a generic type has no one registration to record: remove `#[service]`, and implement `GenericService` or `add` each instantiation",
            )),
        }
    }
}

/// `tenon_di`'s `discover/service.rs` explains these impls. With no registrations they are a stub.
fn impls(registrations: &[(Span, Options)], subject: &Subject) -> TokenStream {
    let Subject { ty, attributes, is_impl } = subject;
    let first = registrations.first().map(|(_, options)| &options.path);
    let private = first.unwrap_or(&CratePath::default()).private();
    let (services, allowances) = (services(), allowances(attributes));
    let chains = registrations.iter().map(|(site, options)| chain(options, ty, *site));
    // A type may have any number of other impls, which could not each implement `Registrable`.
    if *is_impl && !attributes.iter().any(is_injectable) {
        let record = first.map(|_| record(ty.span(), &quote!(<#ty as __Add>::__add), &private));
        return quote! {
            #allowances
            const _: () = {
                #[allow(dead_code)] trait __Add { fn __add(#services: &mut #private::Registry); }
                impl __Add for #ty {
                    fn __add(#services: &mut #private::Registry) { #(let _ = #chains;)* }
                }
                #record
            };
        };
    }
    let (is_second, marker, second) = if *is_impl {
        (quote!({ #private::Attributes::<#ty>::__ON_STRUCT }), None, None)
    } else {
        let marker = quote!(impl #private::OnStruct for #ty {});
        let second =
            quote!(const __SECOND: #private::Second = #private::Attributes::<Self>::__SECOND;);
        (quote!(false), Some(marker), Some(second))
    };
    let add = quote!(<#ty as #private::Registrable<#is_second>>::__add);
    let record = first.map(|_| record(ty.span(), &add, &private));
    quote! {
        #allowances
        const _: () = {
            use #private::Absent as _;

            #marker

            impl #private::Registrable<#is_second> for #ty {
                #second

                fn __add(#services: &mut #private::Registry) {
                    if #private::is_new(#services, const { #private::TypeId::of::<Self>() }, #is_second) {
                        #(let _ = #chains;)*
                    }
                }
            }

            #record
        };
    }
}

fn is_injectable(attribute: &Attribute) -> bool {
    attribute.path().segments.last().is_some_and(|last| last.ident == "injectable")
}

/// The registration that one attribute stands for. The container will report it at `site`.
fn chain(options: &Options, ty: &TokenStream, site: Span) -> TokenStream {
    let Options { lifetime, provides, and_self, key, per, with, path } = options;
    let (private, services) = (path.private(), services());
    // A bare name needs no import. A longer path is the user's own, for the compiler to check.
    let is_bare = lifetime.as_ref().is_some_and(|path| path.get_ident().is_some());
    let qualifier = is_bare.then(|| quote!(#private::Lifetime::));
    let add = quote_spanned!(site=> add::<#ty>(#qualifier #lifetime));
    let and_self = and_self.then(|| quote!(.and_self()));
    let (key, per) = (key.iter(), per.iter());
    let chain = quote! {
        #services.#add #(.provides::<#provides>())* #and_self #(.keyed(#key))* #(.per::<#per>())*
    };
    let Some(function) = with else { return chain };
    let span = Span::call_site().located_at(function.span());
    let private = respan(&private, span);
    quote_spanned!(span=> #private::refine(#chain, #function))
}
