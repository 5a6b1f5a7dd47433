//! Factors a dense kernel matrix, by Cholesky as A ≈ G Gᵀ or by LU, in time and memory close to
//! linear in its size, and checks the result against exact entries.
//!
//! The whole interface is the C one in `include/h2ulv.h`. [`Solver`] is its Cholesky, for Rust:
//!
//! ```
//! let x: Vec<f64> = (0..3000).map(|i| f64::from(i) / 100.0).collect();
//! let covariance = |i: usize, j: usize| (-(x[i] - x[j]).abs()).exp();
//! let kernel = |rows: &[usize], cols: &[usize], block: &mut [f64], ld: usize| {
//!     for (column, &j) in block.chunks_mut(ld).zip(cols) {
//!         column.iter_mut().zip(rows).for_each(|(entry, &i)| *entry = covariance(i, j));
//!     }
//!     Ok(())
//! };
//! let mut solver = h2ulv::Solver::new();
//! solver.factor(h2ulv::Points::new(&x, 1)?, &kernel)?;
//!
//! let mut b: Vec<f64> = (0..x.len()).map(|i| covariance(i, 7)).collect();
//! solver.solve(&mut b)?;
//! assert!((b[7] - 1.0).abs() < 1e-6);
//! # Ok::<(), h2ulv::Error>(())
//! ```

#![warn(missing_docs, clippy::undocumented_unsafe_blocks)]

mod accuracy;
mod backend;
mod comm;
mod dense;
mod error;
mod ffi;
mod geometry;
mod inference;
mod kernel;
mod matrix;
mod operations;
mod operator;
mod rank;
mod runtime;
mod skeleton;
mod solver;
mod stats;
mod store;
mod survey;
mod tree;
mod tuning;
mod ulv;

pub use accuracy::Check;
pub use error::{Error, ErrorKind};
pub use kernel::Kernel;
pub use solver::Solver;
pub use tree::Points;
pub use ulv::Method;
