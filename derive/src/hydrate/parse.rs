use quote::ToTokens;
use syn::{
    Data, DeriveInput, Error, Expr, ExprLit, GenericArgument, Ident, Lit, PathArguments, Type,
};

use crate::attributes::{self, Errors};

const OPTIONS: &str = "`with = Self::load`, `try_with = Self::load` or `async_with = Self::load`";

pub struct Field<'a> {
    pub syntax: &'a syn::Field,
    pub name: &'a Ident,
    /// The `T` of `Hydrated<T>`, if the type is spelled that way.
    pub value: Option<&'a Type>,
    pub mode: Mode,
    /// `None` after an error: the accessors are then stubs.
    pub loader: Option<Expr>,
}

#[derive(Clone, Copy)]
pub enum Mode {
    Infallible,
    Fallible,
    Async,
}

pub fn fields<'a>(input: &'a DeriveInput, errors: &mut Errors) -> Vec<Field<'a>> {
    let Data::Struct(data) = &input.data else {
        errors.push(
            &input.ident,
            "`Hydrate` can be derived only for a struct: put the `Hydrated` fields in one",
        );
        return Vec::new();
    };
    data.fields.iter().filter_map(|syntax| field(syntax, errors)).collect()
}

fn field<'a>(syntax: &'a syn::Field, errors: &mut Errors) -> Option<Field<'a>> {
    let attribute = syntax.attrs.iter().find(|attribute| attribute.path().is_ident("hydrate"))?;
    let Some(name) = &syntax.ident else {
        errors.push(
            attribute,
            "accessors are named after their field: give this struct named fields",
        );
        return None;
    };

    let (mut mode, mut loader) = (Mode::Infallible, None);
    let parsed = attributes::options(&syntax.attrs, "hydrate", OPTIONS, |option| {
        if loader.is_some() {
            return Err(option.error("a field has one loader: keep one"));
        }
        let option_name = option.path.to_token_stream().to_string();
        // For a misspelt option, the guess only decides the signature of the stub.
        mode = match option_name.chars().next() {
            Some('t') => Mode::Fallible,
            Some('a') => Mode::Async,
            _ => Mode::Infallible,
        };
        if !["with", "try_with", "async_with"].contains(&option_name.as_str()) {
            return Err(option.error(format!("unknown option `{option_name}`: write {OPTIONS}")));
        }
        match attributes::value(&option, "Self::load")? {
            Expr::Lit(ExprLit { lit: Lit::Str(text), .. }) => Err(Error::new_spanned(
                &text,
                format!("write the loader without quotes: `{}`", text.value()),
            )),
            function => {
                loader = Some(function);
                Ok(())
            }
        }
    });
    let loader = errors.check(parsed).and(loader);
    Some(Field { syntax, name, value: hydrated_value(&syntax.ty), mode, loader })
}

fn hydrated_value(ty: &Type) -> Option<&Type> {
    let path = match ty {
        Type::Group(group) => return hydrated_value(&group.elem),
        Type::Path(path) => &path.path,
        _ => return None,
    };
    let last = path.segments.last().filter(|segment| segment.ident == "Hydrated")?;
    let PathArguments::AngleBracketed(arguments) = &last.arguments else { return None };
    match arguments.args.first()? {
        GenericArgument::Type(value) => Some(value),
        _ => None,
    }
}
