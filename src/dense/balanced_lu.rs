//! A square block as H₀ H₁ᵀ, which is to LU what L Lᵀ is to Cholesky.
//!
//! Each pivot is the largest of its row and its column, and each half takes its root. So a half is
//! a well conditioned triangle with graded columns, and multiplying by its inverse is stable.
//! faer's complete pivoting does not serve: in version 0.24 it leaves multipliers far above 1.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::perm::{swap_cols_idx, swap_rows_idx};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::math_utils::{abs, abs1, from_f64, mul, mul_real, recip};
use faer::{Accum, MatMut, MatRef, Par, c64};

use super::lu::{LuScalar, admit, entries_mut};
use super::{Determinant, interleaved, separated};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

pub(crate) struct BalancedLu {
    pub factors: Vec<Matrix>,
    /// A row for each pivot.
    pub inverses: Vec<Matrix>,
    pub determinant: Determinant,
}

impl BalancedLu {
    pub fn new(host: &Host, block: Matrix) -> Result<Self> {
        let field = block.field();
        host.count_flops(field.planes().pow(2) * 4 * block.cols().pow(3) / 3);
        match field {
            Field::Real => Self::of::<f64>(host, interleaved(block), field),
            Field::Complex => Self::of::<c64>(host, interleaved(block), field),
        }
    }

    fn of<T: LuScalar>(host: &Host, mut block: Matrix, field: Field) -> Result<Self> {
        let (height, size) = (block.rows(), block.cols());
        let mut both = entries_mut::<T>(&mut block);
        let (orders, determinant) = eliminate(both.rb_mut());

        let (mut factors, mut inverses) = (Vec::new(), Vec::new());
        for (side, order) in orders.into_iter().enumerate() {
            let zeros = || host.zeros(height, size);
            let [mut triangle, mut inverted] = [zeros()?, zeros()?];
            let [mut factor, mut inverse] = [zeros()?, zeros()?];
            let (mut lower, mut half) = (entries_mut::<T>(&mut triangle), entries_mut(&mut factor));
            for k in 0..size {
                let (pivot, root) = (both[(k, k)], abs(&both[(k, k)]).sqrt());
                let (diagonal, scale) = match (side, mul_real(&pivot, &root.recip())) {
                    (0, with_phase) => (with_phase, with_phase),
                    (_, with_phase) => (from_f64(root), recip(&with_phase)),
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

/// Leaves L and U in `block`, and returns the row and the column of each pivot.
fn eliminate<T: LuScalar>(mut block: MatMut<'_, T>) -> ([Vec<usize>; 2], Determinant) {
    let size = block.nrows();
    let (mut orders, mut determinant) =
        ([(); 2].map(|()| Vec::from_iter(0..size)), Determinant::default());
    for k in 0..size {
        let [row, col] = rook(block.rb().submatrix(k, k, size - k, size - k)).map(|at| k + at);
        swap_rows_idx(block.rb_mut(), k, row);
        swap_cols_idx(block.rb_mut(), k, col);
        orders[0].swap(k, row);
        orders[1].swap(k, col);
        let exchanges = Determinant::of_exchanges(usize::from(row > k) + usize::from(col > k));
        determinant = determinant.times(admit(&mut block[(k, k)])).times(exchanges);
        let inverse = recip(&block[(k, k)]);
        let (_, above, left, rest) = block.rb_mut().split_at_mut(k + 1, k + 1);
        let mut multipliers = left.subcols_mut(k, 1);
        multipliers.rb_mut().col_mut(0).iter_mut().for_each(|entry| *entry = mul(entry, &inverse));
        matmul(
            rest,
            Accum::Add,
            multipliers.rb(),
            above.rb().subrows(k, 1),
            from_f64::<T>(-1.0),
            Par::Seq,
        );
    }
    (orders, determinant)
}

/// An entry that is the largest of its row and its column. The search starts on the diagonal, so
/// that the halves of a definite block are equal.
fn rook<T: LuScalar>(block: MatRef<'_, T>) -> [usize; 2] {
    let largest = |start: usize, size_at: &dyn Fn(usize) -> f64| {
        let larger =
            |best: (usize, f64), k: usize| if size_at(k) > best.1 { (k, size_at(k)) } else { best };
        (0..block.nrows()).fold((start, size_at(start)), larger).0
    };
    let mut at = [largest(0, &|k| abs1(&block[(k, k)])); 2];
    loop {
        let row = largest(at[0], &|i| abs1(&block[(i, at[1])]));
        let col = largest(at[1], &|j| abs1(&block[(row, j)]));
        if col == at[1] {
            return [row, col];
        }
        at = [row, col];
    }
}
