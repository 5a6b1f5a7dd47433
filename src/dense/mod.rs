//! Dense linear algebra on the host, built on faer's sequential kernels.
//!
//! Large operations are cut into tiles whose shape never depends on the number of threads, so the
//! same bits come out of any pool. Sums are written over the [`Scalar`], and take factors of
//! either precision, real or complex.

mod balanced_lu;
mod cholesky;
mod copy;
mod determinant;
mod largest;
mod lu;
mod pivoted;
mod planes;
mod product;
mod reflectors;
mod scalar;
mod sum;
mod symmetric;
mod term;
#[cfg(test)]
mod tests;
mod thin;
mod tiles;
mod vectors;

pub(crate) use balanced_lu::BalancedLu;
pub(crate) use cholesky::{cholesky, factor_lower, solve_triangular};
pub(crate) use determinant::Determinant;
pub(crate) use largest::{LargestEntries, strongest};
pub(crate) use lu::Lu;
pub(crate) use pivoted::pivoted_cholesky;
pub(crate) use planes::{conjugate, field_of, in_plane, interleaved, separate, separated};
pub(crate) use product::multiply;
pub(crate) use reflectors::Reflectors;
pub(crate) use scalar::{Mixed, MixedRef, Scalar, Stored};
pub(crate) use sum::{evaluate, sum, sum_of};
pub(crate) use symmetric::symmetric_times;
pub(crate) use term::{Precision, Shape, Start, Target, Term, View, side_by_side};
use tiles::{TILE, col_strips};
pub(crate) use tiles::{pieces, row_strips, runs};
pub(crate) use vectors::{
    Fusion, LANES, add_scaled, column_squares, dot, fused, greater, inverse_permutation, lesser,
    norm, random_vectors, root_mean_square, spread, squared_norm, unit_variance, vectorised,
};
