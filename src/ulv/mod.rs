//! The H²-ULV factorization of a scaled matrix: A ≈ G Gᵀ, or for LU A ≈ G₀ G₁ᵀ.
//!
//! Level by level, from the leaves, each box is
//! 1. assembled from the level below, and its diagonal block factored as L Lᵀ (`assemble`);
//! 2. given an orthogonal basis [S R], such that R couples to near boxes only (`basis`);
//! 3. transformed by V = [S R]ᵀ L⁻¹, which leaves R to be eliminated through a block row E, and S
//!    for the next level (`eliminate`).
//!
//! Boxes do this in waves, within which none waits for another. A box writes only blocks of its
//! own and reads those of earlier waves, so threads, devices and ranks need no other ordering.
//! The Schur updates −EᵀE stay in factored form (`fill`) until someone reads the block that they
//! change. What is left when no level pays any more is the root, a dense factorization.
//!
//! For LU nothing is whitened. One real [S R] serves the rows and the columns, only its RR
//! block is factored (`split`), and each side has a V and an E of its own (`pivoted`).

mod assemble;
mod audit;
mod basis;
mod eliminate;
mod factor;
mod fill;
mod job;
mod layout;
mod level;
mod norm_sketch;
mod pivoted;
mod root;
mod routes;
mod schedule;
mod split;
mod sweeps;
mod thresholds;
mod transform;
mod waves;

pub(crate) use factor::Factor;
pub use job::Method;
pub(crate) use job::{AttemptReport, CachePolicy, CostForecast, FactorJob};
pub(crate) use layout::LevelLayout;
pub(crate) use level::{Eliminated, Level};
pub(crate) use pivoted::{Pivoted, PivotedSide};
pub(crate) use sweeps::{Action, AnyFactor, FactorOnBackend, Operation};
pub(crate) use thresholds::Thresholds;
pub(crate) use transform::{RootPanel, Transform};
