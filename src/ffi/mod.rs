//! The C interface: pointers, statuses and panics, and no mathematics.
//!
//! The doc comments of exported items are the text of `include/h2ulv.h`, which `build.rs` writes.
//! Every pointer is null or valid for what the header says of it; that is the reason for each
//! `unsafe` block here that names "the caller".

// Names are those of C, and many constants exist for the header alone.
#![allow(non_camel_case_types, non_snake_case, dead_code)]

mod arguments;
mod builtin;
mod complex;
mod constants;
mod cusolver;
mod device;
mod drop_in;
mod factor;
mod handle;
mod in_place;
mod inference;
mod kernels;
mod lu;
mod operator;
mod refine;
mod refinement;
mod settings;
mod solve;
mod statistics;
mod store;
