//! LU with row exchanges, real or complex.
//!
//! faer's own divides by a zero pivot, and its bits depend on the number of threads.

use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_unit_lower_triangular_in_place,
    solve_unit_upper_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::traits::ComplexField;
use faer::traits::math_utils::{abs, abs1, from_f64, imag, mul, real, recip};
use faer::{Accum, MatMut, MatRef, Par, c64};
use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::{Determinant, Shape, TILE, col_strips, interleaved, pieces, separated};
use crate::error::Result;
use crate::runtime::{Field, Host, Matrix};

/// A smaller pivot is raised to this, which changes a matrix with rows of norm 1 by less than
/// rounding does. The check tells whether the matrix is singular.
const LEAST_PIVOT: f64 = 0.25 * f64::EPSILON;
const VECTORS_PER_STRIP: usize = 64;

/// The entries of an [`interleaved`] matrix.
pub(super) trait LuScalar: ComplexField<Real = f64> + Pod + Send + Sync {}

impl LuScalar for f64 {}
impl LuScalar for c64 {}

pub(super) fn entries_mut<T: LuScalar>(matrix: &mut Matrix) -> MatMut<'_, T> {
    let (rows, cols) = (matrix.rows() * size_of::<f64>() / size_of::<T>(), matrix.cols());
    MatMut::from_column_major_slice_mut(cast_slice_mut(matrix), rows, cols)
}

/// Raises a pivot that is too small, and returns it as a determinant.
pub(super) fn admit<T: LuScalar>(pivot: &mut T) -> Determinant {
    if abs(pivot) < LEAST_PIVOT {
        *pivot = from_f64(LEAST_PIVOT);
    }
    Determinant::of_number(real(pivot), imag(pivot))
}

pub(crate) struct Lu {
    /// L below the diagonal and U from there up, interleaved.
    pub factors: Matrix,
    pub field: Field,
    /// The row that each in turn was exchanged with.
    pub exchanges: Vec<usize>,
}

impl Lu {
    /// `report` is told the share of the work that is done, and may stop it.
    pub fn new(
        host: &Host,
        matrix: Matrix,
        report: &dyn Fn(f64) -> Result<()>,
    ) -> Result<(Self, Determinant)> {
        let (field, size) = (matrix.field(), matrix.cols());
        let (mut factors, mut exchanges) = (interleaved(matrix), vec![0; size]);
        host.count_flops(field.planes().pow(2) * 2 * size.pow(3) / 3);
        let determinant = match field {
            Field::Real => factor::<f64>(host, entries_mut(&mut factors), &mut exchanges, report),
            Field::Complex => {
                factor::<c64>(host, entries_mut(&mut factors), &mut exchanges, report)
            }
        }?;
        Ok((Self { factors, field, exchanges }, determinant))
    }

    pub fn bytes(&self) -> usize {
        self.factors.bytes()
    }

    /// The matrix, its transpose or the inverse of either, times vectors of its own field.
    pub fn apply(
        &self,
        host: &Host,
        inverse: bool,
        transposed: bool,
        vectors: Matrix,
    ) -> Result<Matrix> {
        assert_eq!(vectors.field(), self.field);
        host.count_flops(2 * self.field.planes() * self.factors.len() * vectors.cols());
        let mut vectors = interleaved(vectors);
        match self.field {
            Field::Real => self.apply_to::<f64>(host, inverse, transposed, &mut vectors),
            Field::Complex => self.apply_to::<c64>(host, inverse, transposed, &mut vectors),
        }?;
        Ok(separated(vectors, self.field))
    }

    fn apply_to<T: LuScalar>(
        &self,
        host: &Host,
        inverse: bool,
        transposed: bool,
        vectors: &mut Matrix,
    ) -> Result<()> {
        let size = self.exchanges.len();
        let factors = MatRef::<T>::from_column_major_slice(cast_slice(&self.factors), size, size);
        let factors = if transposed { factors.transpose() } else { factors };
        host.each(col_strips(entries_mut::<T>(vectors), VECTORS_PER_STRIP), |mut strip| {
            if inverse != transposed {
                exchange(strip.rb_mut(), self.exchanges.iter().copied().enumerate());
            }
            if inverse {
                solve(factors, transposed, strip.rb_mut());
            } else {
                let mut half = host.matrix(self.factors.rows(), strip.ncols())?;
                multiply(factors, transposed, entries_mut(&mut half), strip.rb_mut());
            }
            if inverse == transposed {
                exchange(strip, self.exchanges.iter().copied().enumerate().rev());
            }
            Ok(())
        })
    }
}

fn solve<T: LuScalar>(factors: MatRef<'_, T>, transposed: bool, mut vectors: MatMut<'_, T>) {
    if transposed {
        solve_lower_triangular_in_place(factors, vectors.rb_mut(), Par::Seq);
        solve_unit_upper_triangular_in_place(factors, vectors, Par::Seq);
    } else {
        solve_unit_lower_triangular_in_place(factors, vectors.rb_mut(), Par::Seq);
        solve_upper_triangular_in_place(factors, vectors, Par::Seq);
    }
}

fn multiply<T: LuScalar>(
    factors: MatRef<'_, T>,
    transposed: bool,
    mut half: MatMut<'_, T>,
    vectors: MatMut<'_, T>,
) {
    use BlockStructure::*;
    let times = |target: MatMut<'_, T>, part: BlockStructure, right: MatRef<'_, T>| {
        let (full, fresh, one) = (Rectangular, Accum::Replace, from_f64(1.0));
        triangular::matmul(target, full, fresh, factors, part, right, full, one, Par::Seq);
    };
    let [upper, lower] = if transposed {
        [UnitTriangularUpper, TriangularLower]
    } else {
        [TriangularUpper, UnitTriangularLower]
    };
    times(half.rb_mut(), upper, vectors.rb());
    times(vectors, lower, half.rb());
}

fn exchange<T>(block: MatMut<'_, T>, pairs: impl Iterator<Item = (usize, usize)> + Clone) {
    for column in block.try_as_col_major_mut().expect("blocks are column-major").col_iter_mut() {
        let column = column.as_slice_mut();
        pairs.clone().for_each(|(i, j)| column.swap(i, j));
    }
}

/// Panel by panel, with the strips to the right of each in parallel.
fn factor<T: LuScalar>(
    host: &Host,
    mut matrix: MatMut<'_, T>,
    exchanges: &mut [usize],
    report: &dyn Fn(f64) -> Result<()>,
) -> Result<Determinant> {
    let (size, mut determinant) = (exchanges.len(), Determinant::default());
    for step in pieces(size, (size / 16).clamp(64, TILE)) {
        report(1.0 - (1.0 - step.start as f64 / size as f64).powi(3))?;
        let rows = matrix.rb_mut().subrows_mut(step.start, size - step.start);
        let (left, rest) = rows.split_at_col_mut(step.start);
        let (mut panel, right) = rest.split_at_col_mut(step.len());
        let own = &mut exchanges[step.clone()];
        determinant = determinant.times(factor_panel(panel.rb_mut(), own));
        host.each(col_strips(left, TILE), |strip| {
            exchange(strip, own.iter().copied().enumerate());
            Ok(())
        })?;
        host.each(col_strips(right, TILE), |strip| {
            update(panel.rb(), own, strip);
            Ok(())
        })?;
        own.iter_mut().for_each(|row| *row += step.start);
    }
    Ok(determinant)
}

fn factor_panel<T: LuScalar>(mut panel: MatMut<'_, T>, exchanges: &mut [usize]) -> Determinant {
    if let [exchanged] = exchanges {
        let column = panel.try_as_col_major_mut().expect("blocks are column-major");
        let column = column.col_mut(0).as_slice_mut();
        let larger = |best: (usize, f64), (i, entry): (usize, &T)| {
            if abs1(entry) > best.1 { (i, abs1(entry)) } else { best }
        };
        *exchanged = column.iter().enumerate().fold((0, 0.0), larger).0;
        column.swap(0, *exchanged);
        let (pivot, inverse) = (admit(&mut column[0]), recip(&column[0]));
        column[1..].iter_mut().for_each(|entry| *entry = mul(entry, &inverse));
        return pivot.times(Determinant::of_exchanges(usize::from(*exchanged > 0)));
    }
    let (half, below) = (exchanges.len() / 2, panel.nrows() - exchanges.len() / 2);
    let ((first, second), (mut left, mut right)) =
        (exchanges.split_at_mut(half), panel.rb_mut().split_at_col_mut(half));
    let leading = factor_panel(left.rb_mut(), first);
    update(left.rb(), first, right.rb_mut());
    let trailing = factor_panel(right.subrows_mut(half, below), second);
    exchange(left.subrows_mut(half, below), second.iter().copied().enumerate());
    second.iter_mut().for_each(|row| *row += half);
    leading.times(trailing)
}

/// Does to some columns what factoring `panel` did to its own.
fn update<T: LuScalar>(panel: MatRef<'_, T>, exchanges: &[usize], mut columns: MatMut<'_, T>) {
    exchange(columns.rb_mut(), exchanges.iter().copied().enumerate());
    let ((corner, below), (mut top, rest)) =
        (panel.split_at_row(exchanges.len()), columns.split_at_row_mut(exchanges.len()));
    solve_unit_lower_triangular_in_place(corner, top.rb_mut(), Par::Seq);
    matmul(rest, Accum::Add, below, top.rb(), from_f64::<T>(-1.0), Par::Seq);
}
