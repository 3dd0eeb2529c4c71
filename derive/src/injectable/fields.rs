//! Reads a struct whose fields are its inputs.

use quote::{ToTokens, quote};
use syn::{Data, DeriveInput, Fields};

use super::Recipe;
use super::input::{CANNOT_BORROW, Input};
use crate::attributes::{Errors, allowances};
use crate::label::Label;

pub fn recipe<'a>(syntax: &'a DeriveInput, errors: &mut Errors) -> Recipe<'a> {
    let fields = fields(syntax, errors).unwrap_or(&Fields::Unit);
    let inputs = fields.members().zip(fields).filter_map(|(member, field)| {
        errors.check(Input::parse(Label::Field(member), &field.ty, &field.attrs))
    });
    let (name, (_, type_generics, _)) = (&syntax.ident, syntax.generics.split_for_impl());
    Recipe {
        ty: quote!(#name #type_generics),
        name: Some(name),
        generics: &syntax.generics,
        inputs: inputs.collect(),
        constructor: None,
        allowances: allowances(
            syntax.attrs.iter().chain(fields.iter().flat_map(|field| &field.attrs)),
        ),
    }
}

fn fields<'a>(syntax: &'a DeriveInput, errors: &mut Errors) -> Option<&'a Fields> {
    let not_a_struct = "`Injectable` can be derived only for a struct: register this type with `services.factory(lifetime, ..)`";
    let (at, message): (&dyn ToTokens, _) = match (&syntax.data, syntax.generics.lifetimes().next())
    {
        (Data::Enum(data), _) => (&data.enum_token, not_a_struct),
        (Data::Union(data), _) => (&data.union_token, not_a_struct),
        (Data::Struct(_), Some(lifetime)) => (lifetime, CANNOT_BORROW),
        (Data::Struct(data), None) => return Some(&data.fields),
    };
    errors.push(at, message);
    None
}
