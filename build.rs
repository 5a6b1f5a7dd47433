//! Writes `include/h2ulv.h` from the doc comments and signatures in `src/ffi`.

use std::path::Path;

/// In the order in which a reader meets them.
const MODULES: [&str; 15] = [
    "constants",
    "handle",
    "kernels",
    "complex",
    "builtin",
    "factor",
    "solve",
    "lu",
    "operator",
    "refine",
    "inference",
    "store",
    "settings",
    "statistics",
    "cusolver",
];

fn main() {
    println!("cargo::rerun-if-changed=src/ffi");
    println!("cargo::rerun-if-changed=cbindgen.toml");
    let config = cbindgen::Config::from_file("cbindgen.toml").expect("cbindgen.toml is readable");
    let builder = cbindgen::Builder::new().with_config(config);
    let builder = MODULES
        .iter()
        .fold(builder, |builder, module| builder.with_src(format!("src/ffi/{module}.rs")));
    match builder.generate() {
        // Only a header that differs is written, so an unchanged checkout may be read-only.
        Ok(header) => _ = header.write_to_file(Path::new("include/h2ulv.h")),
        // The compiler explains a syntax error better.
        Err(cbindgen::Error::ParseSyntaxError { .. }) => {}
        Err(error) => panic!("cannot generate the header: {error}"),
    }
}
