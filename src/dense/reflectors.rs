//! The Q of a QR factorization, as Householder reflectors.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::householder::{
    apply_block_householder_sequence_on_the_left_in_place_scratch as reflect_scratch,
    apply_block_householder_sequence_on_the_left_in_place_with_conj as reflect,
    apply_block_householder_sequence_transpose_on_the_left_in_place_with_conj as reflect_back,
};
use faer::linalg::qr::no_pivoting::factor::{qr_in_place, qr_in_place_scratch};
use faer::{Conj, MatMut, MatRef, Par};

use super::{TILE, col_strips};
use crate::error::Result;
use crate::runtime::{Host, Matrix};

const REFLECTORS_PER_BLOCK: usize = 32;

pub(crate) struct Reflectors {
    reflectors: Matrix,
    coefficients: Matrix,
}

impl Reflectors {
    /// See [`crate::backend::Backend::orthogonalise`].
    pub fn new(host: &Host, mut columns: Matrix, pivots: &[usize]) -> Result<(Self, Vec<f64>)> {
        let (size, found) = (columns.rows(), pivots.len());
        // faer's QR skips columns that are small beside the others; scaled, C is well conditioned.
        let scales: Vec<f64> = (0..found).map(|j| columns.col(j)[pivots[j]]).collect();
        for (j, scale) in scales.iter().enumerate() {
            let inverse = scale.recip();
            columns.col_mut(j).iter_mut().for_each(|entry| *entry *= inverse);
        }
        let block = REFLECTORS_PER_BLOCK.min(found).max(1);
        let mut coefficients = host.zeros(block, found)?;
        let scratch = qr_in_place_scratch::<f64>(size, found, block, Par::Seq, Default::default());
        let (used, mut scratch) =
            (columns.mat_mut().subcols_mut(0, found), MemBuffer::new(scratch));
        let stack = MemStack::new(&mut scratch);
        qr_in_place(used, coefficients.mat_mut(), Par::Seq, stack, Default::default());
        host.count_flops(2 * found * found * (size - found / 3));

        let mut energies = vec![0.0; found];
        for (j, scale) in scales.iter().enumerate() {
            let above = energies.iter_mut().zip(&columns.col(j)[..=j]);
            above.for_each(|(energy, entry)| *energy += (entry * scale).powi(2));
        }
        Ok((Self { reflectors: columns, coefficients }, energies))
    }

    /// The reflectors from `first` on, of which `first` starts a block, and their coefficients.
    fn part(&self, first: usize, count: usize) -> (MatRef<'_, f64>, MatRef<'_, f64>) {
        let height = self.coefficients.rows().min(count);
        (
            self.reflectors.mat().submatrix(first, first, self.reflectors.rows() - first, count),
            self.coefficients.mat().submatrix(0, first, height, count),
        )
    }

    /// Replaces a few vectors by their coordinates in the whole basis.
    pub fn express(&self, vectors: MatMut<'_, f64>) {
        let (reflectors, coefficients) = self.part(0, self.coefficients.cols());
        if reflectors.ncols() > 0 {
            let mut scratch = scratch_for(coefficients, &vectors);
            let stack = MemStack::new(&mut scratch);
            reflect_back(reflectors, coefficients, Conj::No, vectors, Par::Seq, stack);
        }
    }

    /// `width` orthonormal vectors, of which the first `rank` are the leading ones.
    pub fn vectors(&self, host: &Host, rank: usize, width: usize) -> Result<Matrix> {
        let (size, block) = (self.reflectors.rows(), self.coefficients.rows());
        let mut vectors = host.zeros(size, width)?;
        (0..width).for_each(|j| vectors.col_mut(j)[j] = 1.0);
        // Last block first, each reflector meets only the part of the identity that it changes.
        for first in (0..rank).step_by(block).rev() {
            let (reflectors, coefficients) = self.part(first, block.min(rank - first));
            let changed =
                vectors.mat_mut().submatrix_mut(first, first, size - first, width - first);
            host.count_flops(4 * (size - first) * (width - first) * reflectors.ncols());
            host.each(col_strips(changed, TILE), |strip| {
                let mut scratch = scratch_for(coefficients, &strip);
                let stack = MemStack::new(&mut scratch);
                reflect(reflectors, coefficients, Conj::No, strip, Par::Seq, stack);
                Ok(())
            })?;
        }
        Ok(vectors)
    }
}

fn scratch_for(coefficients: MatRef<'_, f64>, target: &MatMut<'_, f64>) -> MemBuffer {
    MemBuffer::new(reflect_scratch::<f64>(target.nrows(), coefficients.nrows(), target.ncols()))
}
