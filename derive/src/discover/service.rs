use proc_macro2::{Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::spanned::Spanned;
use syn::{Attribute, DeriveInput, Error, Expr, Generics, ItemImpl, Result, Token, Type};

use super::{record, services};
use crate::attributes::{self, CratePath, Errors, allowances, respan};
use crate::syntax::map_body;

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
}

pub fn expand(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let mut errors = Errors::default();
    let options = errors.check(Options::parse(arguments));
    let subject = errors.check(Subject::parse(&item));
    let record = options.zip(subject).map(|(options, subject)| registration(&options, &subject));
    quote!(#errors #item #record)
}

impl Options {
    fn parse(arguments: TokenStream) -> Result<Self> {
        let mut options = Self::default();
        let usage = format!("`#[service]` takes a lifetime, and then {OPTIONS}");
        attributes::arguments(arguments, &usage, |option| options.parse_one(&option))?;
        match options.lifetime {
            Some(_) => Ok(options),
            None => Err(Error::new(Span::call_site(), NO_LIFETIME)),
        }
    }

    fn parse_one(&mut self, option: &ParseNestedMeta<'_>) -> Result<()> {
        let is_bare = option.input.is_empty() || option.input.peek(Token![,]);
        let last = option.path.segments.last().map(|last| &last.ident);
        let is_lifetime = last.is_some_and(|last| LIFETIMES.iter().any(|name| last == name));
        let lifetime = (is_bare && is_lifetime).then_some(&option.path);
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
            return Self::new(syntax.ident.into_token_stream(), syntax.attrs, &syntax.generics);
        }
        match syn::parse2::<ItemImpl>(header) {
            Ok(ItemImpl { trait_: Some((_, path, _)), .. }) => Err(Error::new_spanned(
                path,
                "`#[service]` does not go on a trait's impl: put it above the `#[derive(Injectable)]` or the `#[injectable]` impl, with `provides = dyn Trait`",
            )),
            Ok(syntax) => {
                Self::new(syntax.self_ty.into_token_stream(), syntax.attrs, &syntax.generics)
            }
            Err(error) => Err(Error::new(
                error.span(),
                "`#[service]` goes above a `#[derive(Injectable)]` or an `#[injectable]` impl: register a function with `services.factory(lifetime, ..)`",
            )),
        }
    }

    fn new(ty: TokenStream, attributes: Vec<Attribute>, generics: &Generics) -> Result<Self> {
        match generics.params.first() {
            None => Ok(Self { ty, attributes }),
            Some(parameter) => Err(Error::new_spanned(
                parameter,
                "a generic type has no one registration to record: remove `#[service]`, and implement `GenericService` or `add` each instantiation",
            )),
        }
    }
}

fn registration(options: &Options, Subject { ty, attributes }: &Subject) -> TokenStream {
    let Options { lifetime, provides, and_self, key, per, with, path } = options;
    let (private, services) = (path.private(), services());
    // Located so that a type which is not `Injectable` is reported at its name.
    let add = syn::Ident::new("add", Span::call_site().located_at(ty.span()));
    // A bare name needs no import. A longer path is the user's own, for the compiler to check.
    let is_bare = lifetime.as_ref().is_some_and(|path| path.get_ident().is_some());
    let qualifier = is_bare.then(|| quote!(#private::Lifetime::));
    let and_self = and_self.then(|| quote!(.and_self()));
    let (key, per) = (key.iter(), per.iter());
    let mut chain = quote! {
        #services.#add::<#ty>(#qualifier #lifetime)
            #(.provides::<#provides>())* #and_self #(.keyed(#key))* #(.per::<#per>())*
    };
    if let Some(function) = with {
        let span = Span::call_site().located_at(function.span());
        let private = respan(&private, span);
        chain = quote_spanned!(span=> #private::refine(#chain, #function));
    }
    let record = record(ty.span(), &services, &quote!(let _ = #chain;), &private);
    let allowances = allowances(attributes);
    quote!(#allowances const _: () = { #record };)
}
