//! Writes the two impls of a proxy. `tenon_di`'s `intercept/forwarding.rs` has what they call.

use proc_macro2::{Ident, Literal, Span, TokenStream};
use quote::{ToTokens, quote, quote_spanned};
use syn::ext::IdentExt;
use syn::{FnArg, ReturnType, Signature};

use super::Proxy;
use super::method::{Method, Route};
use crate::attributes::respan;
use crate::interface::header::{argument, for_implementor};
use crate::syntax::{find_ident, impl_parameters, predicates, static_bounds};

impl Proxy<'_> {
    pub fn for_intercepted(&self, private: &TokenStream) -> TokenStream {
        let mut bounds = quote!(__Interceptor: #private::Send + #private::Sync + 'static,);
        let methods = self.methods(private, |number, method, route| {
            let Signature { ident: name, .. } = &method.signature;
            let this = this(method);
            let service = pass(&quote!(#private::inner(#this)), route, private);
            if !route.is_intercepted {
                return self.forward(method, &service);
            }
            let number = Literal::usize_unsuffixed(number);
            let fits = if route.future.is_some() { quote!(FitsAsync) } else { quote!(Fits) };
            bounds.extend(interceptor_bound(method, route, &fits, &number, private));

            let [interface, name] = [&self.syntax.ident, name].map(|name| name.unraw().to_string());
            let around = |proceed| {
                quote! {
                    <__Interceptor as #private::#fits<_, #number>>::__around(
                        #private::interceptor(#this),
                        const { #private::call(#interface, #name) },
                        #proceed,
                    )
                }
            };
            let local = Ident::new("__service", Span::mixed_site());
            let (bind, forward) =
                (quote!(let #local = #service;), self.forward(method, &quote!(#local)));
            // Inside `async`, nothing of the method runs unless the interceptor proceeds.
            let later = || around(quote!(async move { #forward.await }));
            match route.future {
                None => {
                    let now = around(quote!(move || #forward));
                    quote!(#bind #now)
                }
                Some(_) if route.takes_arc => {
                    let later = later();
                    quote!(#private::Box::pin(async move { #bind #later.await }))
                }
                Some(_) => {
                    let later = later();
                    quote!(#bind #private::Box::pin(#later))
                }
            }
        });
        let ty = quote!(#private::Intercepted<__Service, __Interceptor>);
        self.implement(&quote!(__Interceptor), &ty, &bounds, &methods, private)
    }

    pub fn for_lazy(&self, private: &TokenStream) -> TokenStream {
        let methods = self.methods(private, |_, method, route| {
            let this = this(method);
            let forward = |service| self.forward(method, &pass(&service, route, private));
            if route.future.is_none() {
                return forward(quote!(#private::hydrated(#this)));
            }
            let forward = forward(quote!(#private::hydrated_async(#this).await));
            quote!(#private::Box::pin(async move { #forward.await }))
        });
        let none = TokenStream::new();
        self.implement(&none, &quote!(#private::Lazy<__Service>), &none, &methods, private)
    }

    /// Every method, with what `body` makes of its number, itself and its route.
    fn methods(
        &self,
        private: &TokenStream,
        mut body: impl FnMut(usize, &Method<'_>, Route<'_>) -> TokenStream,
    ) -> TokenStream {
        let define = |(number, method): (usize, &Method<'_>)| {
            let stub = || quote!(#private::unreachable!());
            let body = method.route.map_or_else(stub, |route| body(number, method, route));
            let signature = &method.signature;
            quote!(#[inline] #signature { #body })
        };
        self.methods.iter().enumerate().map(define).collect()
    }

    /// The trait, with its generic arguments.
    fn path(&self) -> TokenStream {
        let (name, arguments) =
            (&self.syntax.ident, self.syntax.generics.params.iter().map(argument));
        quote!(#name<#(#arguments),*>)
    }

    fn forward(
        &self,
        Method { signature, arguments, .. }: &Method<'_>,
        service: &TokenStream,
    ) -> TokenStream {
        let (path, name) = (self.path(), &signature.ident);
        quote!(<__Service as #path>::#name(#service, #(#arguments),*))
    }

    fn implement(
        &self,
        extra_parameter: &TokenStream,
        ty: &TokenStream,
        bounds: &TokenStream,
        methods: &TokenStream,
        private: &TokenStream,
    ) -> TokenStream {
        let Self { syntax, allowances, .. } = self;
        let (path, supertraits) = (self.path(), &syntax.supertraits);
        let parameters = for_implementor(impl_parameters(&syntax.generics));
        let own = predicates(&syntax.generics);
        let (of_service, of_futures) = (for_implementor(own.clone()), self.future_bounds(private));
        let types = self.types.iter().map(|associated| &associated.ident);
        quote! {
            #allowances
            #[automatically_derived]
            impl<#parameters __Service, #extra_parameter> #path for #ty
            where
                __Service: ?#private::Sized + #path + #private::Send + #private::Sync + 'static,
                Self: #supertraits,
                #own #of_service #of_futures #bounds
            {
                #(type #types = <__Service as #path>::#types;)*
                #methods
            }
        }
    }

    /// What it takes for a boxed future to hold generic arguments.
    fn future_bounds(&self, private: &TokenStream) -> TokenStream {
        let generics = &self.syntax.generics;
        let is_generic = |name: &Ident| {
            name == "Self" || generics.type_params().any(|parameter| parameter.ident == *name)
        };
        let mut bounds = None;
        for Method { signature, route, .. } in &self.methods {
            let Some(future) = route.and_then(|route| route.future) else { continue };
            let bounds = bounds.get_or_insert_with(|| static_bounds(generics));
            for parameter in &signature.inputs {
                if let FnArg::Typed(parameter) = parameter
                    && future.is_send
                    && find_ident(&parameter.ty, &is_generic).is_some()
                {
                    let ty = for_implementor(parameter.ty.to_token_stream());
                    let lifetimes = lifetimes(signature);
                    bounds.extend(quote!(for<#lifetimes> #ty: #private::Send,));
                }
            }
        }
        bounds.unwrap_or_default()
    }
}

/// The proxy as a reference. Hygiene lets only the receiver's own token name it.
fn this(method: &Method<'_>) -> TokenStream {
    let token = method.signature.receiver().map(|receiver| &receiver.self_token);
    quote!(&*#token)
}

/// `service`, which is an `&Arc<__Service>`, as the method's receiver.
fn pass(service: &TokenStream, route: Route<'_>, private: &TokenStream) -> TokenStream {
    if route.takes_arc { quote!(#private::Arc::clone(#service)) } else { quote!(&**#service) }
}

/// Located at the method's name, where the compiler then points if an interceptor does not fit.
fn interceptor_bound(
    Method { signature, .. }: &Method<'_>,
    route: Route<'_>,
    fits: &TokenStream,
    number: &Literal,
    private: &TokenStream,
) -> TokenStream {
    let result = for_implementor(match (route.future, &signature.output) {
        (Some(future), _) => future.output.to_token_stream(),
        (None, ReturnType::Type(_, output)) => output.to_token_stream(),
        (None, ReturnType::Default) => quote!(()),
    });
    let span = Span::call_site().located_at(signature.ident.span());
    let (fits, lifetimes) = (respan(&quote!(#private::#fits), span), lifetimes(signature));
    quote_spanned! {span=>
        for<'__call, #lifetimes> __Interceptor: #fits<fn(&'__call ()) -> #result, #number>,
    }
}

/// The lifetimes that a method declares, without their bounds.
fn lifetimes(signature: &Signature) -> TokenStream {
    let lifetimes = signature.generics.lifetimes().map(|parameter| &parameter.lifetime);
    quote!(#(#lifetimes),*)
}
