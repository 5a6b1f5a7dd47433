//! A square block as H₀ H₁ᵀ, which is to LU what L Lᵀ is to Cholesky.
//!
//! The pivoting is complete, and each half takes the root of every pivot. So a half is a well
//! conditioned triangle with graded columns, and multiplying by its inverse is stable.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::full_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::traits::math_utils::{abs, from_f64, mul, mul_real, recip};
use faer::{Par, c64};

use super::lu::{Entry, admit, entries_mut};
use super::{Determinant, interleaved, separated};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

pub(crate) struct Halves {
    pub factors: Vec<Matrix>,
    /// A row for each pivot, the largest first.
    pub inverses: Vec<Matrix>,
    pub determinant: Determinant,
}

impl Halves {
    pub fn new(host: &Host, block: Matrix) -> Result<Self> {
        let field = block.field();
        host.count_flops(field.planes().pow(2) * 4 * block.cols().pow(3) / 3);
        match field {
            Field::Real => Self::of::<f64>(host, interleaved(block), field),
            Field::Complex => Self::of::<c64>(host, interleaved(block), field),
        }
    }

    fn of<T: Entry>(host: &Host, mut block: Matrix, field: Field) -> Result<Self> {
        let (height, size) = (block.rows(), block.cols());
        let (mut both, mut orders) =
            (entries_mut::<T>(&mut block), [(); 4].map(|()| vec![0; size]));
        let [rows, rows_back, cols, cols_back] = &mut orders;
        let scratch = lu_in_place_scratch::<usize, T>(size, size, Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(scratch);
        let (stack, plain) = (MemStack::new(&mut scratch), Default::default());
        let (info, ..) = lu_in_place::<usize, T>(
            both.as_mut(),
            rows,
            rows_back,
            cols,
            cols_back,
            Par::Seq,
            stack,
            plain,
        );
        let mut determinant = Determinant::of_exchanges(info.transposition_count);
        (0..size).for_each(|k| determinant = determinant.times(admit(&mut both[(k, k)])));

        let (mut factors, mut inverses) = (Vec::new(), Vec::new());
        for (side, order) in [rows, cols].into_iter().enumerate() {
            let zeros = || host.zeros(height, size);
            let [mut triangle, mut inverted] = [zeros()?, zeros()?];
            let [mut factor, mut inverse] = [zeros()?, zeros()?];
            let (mut lower, mut half) = (entries_mut::<T>(&mut triangle), entries_mut(&mut factor));
            for k in 0..size {
                let (pivot, root) = (both[(k, k)], abs(&both[(k, k)]).sqrt());
                let (diagonal, scale) = match side {
                    0 => (mul_real(&pivot, &root.recip()), mul_real(&pivot, &root.recip())),
                    _ => (from_f64(root), mul_real(&recip(&pivot), &root)),
                };
                for i in k..size {
                    let stored = if side == 0 { &both[(i, k)] } else { &both[(k, i)] };
                    lower[(i, k)] = if i == k { diagonal } else { mul(stored, &scale) };
                    half[(order[i], k)] = lower[(i, k)];
                }
            }
            invert_lower_triangular(entries_mut(&mut inverted), lower.as_ref(), Par::Seq);
            (0..size).for_each(|k| inverse.col_mut(order[k]).copy_from_slice(inverted.col(k)));
            factors.push(separated(factor, field));
            inverses.push(separated(inverse, field));
        }
        Ok(Self { factors, inverses, determinant })
    }
}
