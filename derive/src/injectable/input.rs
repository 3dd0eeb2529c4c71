//! One field of a derived struct, or one parameter of a constructor.

use proc_macro2::TokenStream;
use quote::{ToTokens, quote_spanned};
use syn::meta::ParseNestedMeta;
use syn::spanned::Spanned;
use syn::{Attribute, Error, Expr, Path, Result, Token, Type};

use crate::attributes::{self, respan};
use crate::label::Label;

const USAGE: &str = "`key = ..`, `clone`, `owned`, `default`, `value = ..` or `arg`";

pub const CANNOT_BORROW: &str =
    "an `Injectable` cannot borrow: own the data, or hold it in an `Arc`";

pub struct Input<'a> {
    pub label: Label<'a>,
    /// Its type, or for a [`Source::Lent`] the type behind the reference.
    pub ty: &'a Type,
    pub source: Source,
    pub key: Option<Expr>,
}

/// Where an input's value comes from.
pub enum Source {
    Shape,
    Lent,
    Clone,
    Owned,
    Default,
    Value(Box<Expr>),
    Arg,
}

impl Source {
    pub fn is_injected(&self) -> bool {
        matches!(self, Self::Shape | Self::Lent | Self::Clone | Self::Owned)
    }
}

impl<'a> Input<'a> {
    pub fn parse(label: Label<'a>, ty: &'a Type, attributes: &[Attribute]) -> Result<Self> {
        let noun = if matches!(label, Label::Field(_)) { "field" } else { "parameter" };
        let conflict = |option: &Path, other: &Path| {
            let (name, other) = (option.to_token_stream(), other.to_token_stream());
            let message = format!(
                "`{name}` conflicts with `{other}`, since a {noun} has one source: keep one of them"
            );
            Error::new_spanned(option, message)
        };
        let mut source: Option<(Path, Source)> = None;
        let mut key: Option<(Path, Expr)> = None;
        let usage = format!("{USAGE}; a plain dependency needs no attribute");
        attributes::options(attributes, "inject", &usage, |option| {
            if option.path.is_ident("key") {
                let earlier =
                    key.replace((option.path.clone(), attributes::value(&option, "\"name\"")?));
                return earlier.map_or(Ok(()), |_| {
                    Err(Error::new_spanned(
                        &option.path,
                        format!("a {noun} has one `key`: keep one"),
                    ))
                });
            }
            let earlier = source.replace((option.path.clone(), parse_source(&option)?));
            earlier.map_or(Ok(()), |(earlier, _)| Err(conflict(&option.path, &earlier)))
        })?;
        if let (Some((key, _)), Some((name, source))) = (&key, &source)
            && !source.is_injected()
        {
            return Err(conflict(key, name));
        }
        let source = source.map_or(Source::Shape, |(_, source)| source);
        Ok(Self { label, ty, source, key: key.map(|(_, key)| key) })
    }

    /// The `Dependency` that an injected input is fetched as, located so that errors land on its type.
    pub fn shape(&self, private: &TokenStream) -> TokenStream {
        let ty = self.ty;
        let wrapped = |wrapper: &str| {
            let span = ty.span();
            let (private, wrapper) = (respan(private, span), syn::Ident::new(wrapper, span));
            quote_spanned!(span=> #private::#wrapper<#ty>)
        };
        match self.source {
            Source::Lent | Source::Clone => wrapped("Arc"),
            Source::Owned => wrapped("Owned"),
            _ => ty.to_token_stream(),
        }
    }
}

fn parse_source(option: &ParseNestedMeta<'_>) -> Result<Source> {
    let name = option.path.to_token_stream().to_string();
    let source = match name.as_str() {
        "value" => return Ok(Source::Value(Box::new(attributes::value(option, "expression")?))),
        "clone" => Source::Clone,
        "owned" => Source::Owned,
        "default" => Source::Default,
        "arg" => Source::Arg,
        _ => return Err(option.error(format!("unknown option `{name}`: write {USAGE}"))),
    };
    if option.input.is_empty() || option.input.peek(Token![,]) {
        Ok(source)
    } else {
        Err(option.error(format!(
            "`{name}` takes no value: write `#[inject({name})]`, or `#[inject(value = ..)]`"
        )))
    }
}
