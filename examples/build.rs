//! Generates the gRPC service of the `tonic` example from Rust, so that it needs no `protoc`.

use tonic_build::manual::{Builder, Method, Service};

fn main() {
    let greet = Method::builder()
        .name("greet")
        .route_name("Greet")
        .input_type("String")
        .output_type("String")
        .codec_path("tonic_prost::ProstCodec");
    let greeter = Service::builder().name("Greeter").package("hello").method(greet.build());
    Builder::new().compile(&[greeter.build()]);
    println!("cargo::rerun-if-changed=build.rs");
}
