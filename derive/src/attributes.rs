//! What the attributes of all the macros have in common.

use proc_macro2::{Span, TokenStream, TokenTree};
use quote::{ToTokens, quote};
use syn::meta::ParseNestedMeta;
use syn::parse::Parser;
use syn::{Attribute, Error, Expr, LitStr, Meta, Path, Result};

/// Collects errors, so that a macro can report them all and still expand.
#[derive(Default)]
pub struct Errors(Vec<Error>);

impl Errors {
    pub fn push(&mut self, at: impl ToTokens, message: impl std::fmt::Display) {
        self.0.push(Error::new_spanned(at, message));
    }

    pub fn check<T>(&mut self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.0.push(error)).ok()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl ToTokens for Errors {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        tokens.extend(self.0.iter().map(Error::to_compile_error));
    }
}

/// Calls `each` for every option in the attributes called `name`. `usage` shows a valid one.
pub fn options(
    attributes: &[Attribute],
    name: &str,
    usage: &str,
    mut each: impl FnMut(ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    attributes.iter().filter(|attribute| attribute.path().is_ident(name)).try_for_each(
        |attribute| match &attribute.meta {
            Meta::List(list) if !list.tokens.is_empty() => list.parse_nested_meta(&mut each),
            _ => {
                Err(Error::new_spanned(attribute, format!("`#[{name}]` takes an option: {usage}")))
            }
        },
    )
}

/// Calls `each` for every argument of an attribute macro. A bare literal fails with `otherwise`.
pub fn arguments(
    arguments: TokenStream,
    otherwise: &str,
    each: impl FnMut(ParseNestedMeta<'_>) -> Result<()>,
) -> Result<()> {
    match arguments.clone().into_iter().next() {
        Some(TokenTree::Literal(literal)) => Err(Error::new(literal.span(), otherwise)),
        _ => syn::meta::parser(each).parse2(arguments),
    }
}

/// The `expr` of `option = expr`.
pub fn value(option: &ParseNestedMeta<'_>, example: &str) -> Result<Expr> {
    let name = option.path.to_token_stream();
    let value = option
        .value()
        .map_err(|_| option.error(format!("`{name}` takes a value: `{name} = {example}`")))?;
    value.parse()
}

/// The path to `tenon_di`.
#[derive(Default)]
pub struct CratePath(Option<Path>);

impl CratePath {
    /// Reads `#[name(crate = path)]` on a struct, where nothing else is allowed.
    pub fn of_struct(attributes: &[Attribute], name: &str, errors: &mut Errors) -> Self {
        let mut path = Self::default();
        let usage = format!(
            "on a struct, the only one is `#[{name}(crate = path)]`, and the others go on fields"
        );
        errors.check(options(attributes, name, &usage, |option| {
            path.parse(&option, &format!("unknown option: {usage}"))
        }));
        path
    }

    /// Reads the arguments of the attribute macro `name`, which has no other option.
    pub fn of_arguments(arguments: TokenStream, name: &str, errors: &mut Errors) -> Self {
        let mut path = Self::default();
        if !arguments.is_empty() {
            let otherwise =
                format!("unknown option: write `#[{name}]` or `#[{name}(crate = path)]`");
            errors.check(self::arguments(arguments, &otherwise, |option| {
                path.parse(&option, &otherwise)
            }));
        }
        path
    }

    /// Reads `crate = path`, and fails with `otherwise` on any other option.
    pub fn parse(&mut self, option: &ParseNestedMeta<'_>, otherwise: &str) -> Result<()> {
        if !option.path.is_ident("crate") {
            return Err(option.error(otherwise));
        }
        if self.0.is_some() {
            return Err(option.error("`crate` is given twice: keep one"));
        }
        let value = option
            .value()
            .map_err(|_| option.error("`crate` takes a path: `crate = my_facade::di`"))?;
        self.0 = Some(if value.peek(LitStr) {
            value.parse::<LitStr>()?.parse()?
        } else {
            value.call(Path::parse_mod_style)?
        });
        Ok(())
    }

    /// The module through which generated code names everything.
    pub fn private(&self) -> TokenStream {
        self.0
            .as_ref()
            .map_or_else(|| quote!(::tenon_di::__private), |path| quote!(#path::__private))
    }
}

/// The `#[allow]`s that let generated code name an item as freely as the item's own code can.
pub fn allowances<'a>(attributes: impl IntoIterator<Item = &'a Attribute>) -> TokenStream {
    let allowance = |attribute: &Attribute| match &attribute.meta {
        Meta::List(list) if list.path.is_ident("allow") || list.path.is_ident("expect") => {
            let lints = &list.tokens;
            Some(quote!(#[allow(#lints)]))
        }
        meta => meta.path().is_ident("deprecated").then(|| quote!(#[allow(deprecated)])),
    };
    attributes.into_iter().filter_map(allowance).collect()
}

/// `path`, located at `span`, so that an error about what it names lands there.
pub fn respan(path: &TokenStream, span: Span) -> TokenStream {
    let relocate = |mut token: TokenTree| {
        token.set_span(token.span().located_at(span));
        token
    };
    path.clone().into_iter().map(relocate).collect()
}
