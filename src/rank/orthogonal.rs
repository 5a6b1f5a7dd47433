//! An orthogonal basis whose leading columns span what matters of a matrix.
//!
//! Orthogonalising the row factor C brings the rank close to that of the singular values
//! (Stewart's QLP decomposition).

use super::{RowFactor, Truncation};
use crate::backend::{Backend, arrived};
use crate::error::Result;

pub(crate) struct Orthogonal<B: Backend> {
    pub reflectors: B::Reflectors,
    /// The squared norm of the matrix along each leading vector.
    pub energies: Vec<f64>,
    /// The squared norm of what lies outside them all.
    pub remainder: f64,
}

impl<B: Backend> Orthogonal<B> {
    pub async fn new(backend: &B, factor: RowFactor<B::Block>) -> Result<Self> {
        let (reflectors, energies) = backend.orthogonalise(factor.columns, &factor.pivots)?;
        let energies = arrived(backend, energies).await?.to_vec();
        Ok(Self { reflectors, energies, remainder: factor.remainder })
    }

    /// The fewest leading vectors that reach the truncation, and the squared error that they leave.
    pub fn truncate(&self, truncation: Truncation) -> (usize, f64) {
        let (mut rank, mut error) = (self.energies.len(), self.remainder);
        while rank > truncation.max_rank
            || rank > 0 && error + self.energies[rank - 1] <= truncation.error.powi(2)
        {
            rank -= 1;
            error += self.energies[rank];
        }
        (rank, error)
    }
}
