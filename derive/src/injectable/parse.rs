use quote::ToTokens;
use syn::meta::ParseNestedMeta;
use syn::{Data, DeriveInput, Error, Expr, Member, Path, Result, Token, Type};

use crate::attributes::{self, Errors};

const OPTIONS: &str = "`key = ..`, `clone`, `default`, `value = ..` or `arg`";

pub struct Field<'a> {
    pub member: Member,
    pub ty: &'a Type,
    pub source: Source,
    pub key: Option<Expr>,
}

/// Where a field's value comes from.
pub enum Source {
    Shape,
    Clone,
    Default,
    Value(Expr),
    Arg,
}

impl Source {
    pub fn is_injected(&self) -> bool {
        matches!(self, Self::Shape | Self::Clone)
    }
}

pub fn fields<'a>(input: &'a DeriveInput, errors: &mut Errors) -> Vec<Field<'a>> {
    let not_a_struct = "`Injectable` can be derived only for a struct: register this type with `services.factory(lifetime, ..)`";
    let data = match &input.data {
        Data::Struct(data) => data,
        Data::Enum(data) => return reject(errors, data.enum_token, not_a_struct),
        Data::Union(data) => return reject(errors, data.union_token, not_a_struct),
    };
    if let Some(lifetime) = input.generics.lifetimes().next() {
        return reject(
            errors,
            lifetime,
            "an `Injectable` cannot borrow: own the data, or hold it in an `Arc`",
        );
    }
    let fields = data.fields.members().zip(&data.fields);
    fields.filter_map(|(member, field)| errors.check(self::field(member, field))).collect()
}

fn reject<T>(errors: &mut Errors, at: impl ToTokens, message: &str) -> Vec<T> {
    errors.push(at, message);
    Vec::new()
}

fn field(member: Member, syntax: &syn::Field) -> Result<Field<'_>> {
    let mut source: Option<(Path, Source)> = None;
    let mut key: Option<(Path, Expr)> = None;
    attributes::options(
        &syntax.attrs,
        "inject",
        &format!("{OPTIONS}; a plain dependency needs no attribute"),
        |option| {
            if option.path.is_ident("key") {
                let earlier =
                    key.replace((option.path.clone(), attributes::value(&option, "\"name\"")?));
                return earlier.map_or(Ok(()), |_| {
                    Err(Error::new_spanned(&option.path, "a field has one `key`: keep one"))
                });
            }
            let earlier = source.replace((option.path.clone(), parse_source(&option)?));
            earlier.map_or(Ok(()), |(earlier, _)| Err(conflict(&option.path, &earlier)))
        },
    )?;
    if let (Some((key, _)), Some((name, source))) = (&key, &source)
        && !source.is_injected()
    {
        return Err(conflict(key, name));
    }
    let source = source.map_or(Source::Shape, |(_, source)| source);
    Ok(Field { member, ty: &syntax.ty, source, key: key.map(|(_, key)| key) })
}

fn parse_source(option: &ParseNestedMeta<'_>) -> Result<Source> {
    let name = option.path.to_token_stream().to_string();
    let source = match name.as_str() {
        "value" => return attributes::value(option, "expression").map(Source::Value),
        "clone" => Source::Clone,
        "default" => Source::Default,
        "arg" => Source::Arg,
        _ => return Err(option.error(format!("unknown option `{name}`: write {OPTIONS}"))),
    };
    if option.input.is_empty() || option.input.peek(Token![,]) {
        Ok(source)
    } else {
        Err(option.error(format!(
            "`{name}` takes no value: write `#[inject({name})]`, or `#[inject(value = ..)]`"
        )))
    }
}

fn conflict(option: &Path, other: &Path) -> Error {
    let (name, other) = (option.to_token_stream(), other.to_token_stream());
    Error::new_spanned(
        option,
        format!(
            "`{name}` conflicts with `{other}`, since a field has one source: keep one of them"
        ),
    )
}
