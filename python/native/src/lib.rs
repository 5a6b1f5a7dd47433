//! The Python package's shared library: the C interface, and callbacks that need no interpreter.
//!
//! `declarations.h` declares the additions. Only the package calls them, with structs that it keeps
//! alive and with indices that the library has given; that is the reason for each `unsafe` here.

#![allow(non_camel_case_types)]

mod array;
mod formula;
mod request;
mod sum;
mod watch;

// Links the C interface.
extern crate h2ulv;

/// All declarations, so that they cannot differ from the library that is loaded.
#[unsafe(no_mangle)]
extern "C" fn h2py_header() -> *const u8 {
    concat!(include_str!("../../../include/h2ulv.h"), include_str!("declarations.h"), "\0").as_ptr()
}
