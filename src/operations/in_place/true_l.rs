//! LAPACK's own L in the caller's array, and solves with it.

use faer::{MatMut, MatRef};

use super::array::{CallerArray, Writable, assigned, held_rows, part};
use crate::backend::Backend;
use crate::dense::{Shape, Start, Target, factor_lower, pieces, solve_triangular};
use crate::error::{Culprit, Error, ErrorKind, Result};
use crate::matrix::{DeviceMatrix, Triangle};
use crate::runtime::Host;
use crate::solver::{Columns, Engine};
use crate::tuning::SERIAL_ORDER;

fn failing_minor(pivot: usize) -> Error {
    let message = format!(
        "the matrix is not positive definite, or not finite: its leading minor of order {} fails",
        pivot + 1
    );
    ErrorKind::NotPositiveDefinite.because(message).blaming(Culprit::Unknown(pivot))
}

fn as_lower(entries: &[f64], size: usize, ld: usize, triangle: Triangle) -> MatRef<'_, f64> {
    let stored = MatRef::from_column_major_slice_with_stride(entries, size, size, ld);
    if triangle == Triangle::Lower { stored } else { stored.transpose() }
}

/// Works in a copy, so that an array which has no factor stays as it is.
pub(super) fn factor(engine: &Engine, array: &mut Writable<'_>) -> Result<()> {
    let (columns, triangle) = match array {
        Writable::Host(columns, triangle) => (columns, *triangle),
        Writable::Device(resident, _) => return factor_by_panels(resident, resident.size),
    };
    let size = columns.rows;
    engine.run(None, size > SERIAL_ORDER, |_| {
        let host = Host::new(engine.options.memory_limit);
        let mut lower = host.zeros(size, size)?;
        let given = as_lower(columns.values, size, columns.ld, triangle);
        lower.mat_mut().copy_from_triangular_lower(given);
        let failed = factor_lower(&host, &mut lower)?;
        let infinite = (0..failed.unwrap_or(size)).find(|&j| !lower.col(j)[j].is_finite());
        if let Some(pivot) = infinite.or(failed) {
            return Err(failing_minor(pivot));
        }
        let stored =
            if triangle == Triangle::Lower { lower.mat() } else { lower.mat().transpose() };
        host.each(columns.columns_mut().enumerate(), |(j, column)| {
            held_rows(triangle, size, j).for_each(|i| column[i] = stored[(i, j)]);
            Ok(())
        })
    })
}

/// Replaces the array that a matrix is read from by L, with scratch for `width` columns. Each panel
/// is read before it is written, and later ones need only its L.
pub(super) fn factor_by_panels(matrix: &DeviceMatrix, width: usize) -> Result<()> {
    let (cuda, array) = (&matrix.cuda, matrix.array().expect("it is an array"));
    let (reader, is_upper) = (cuda.plain_reader(&matrix.formula)?, array.is_upper);
    for own in pieces(array.size, width) {
        let below = own.end..array.size;
        // The transpose of some rows of the panel, less what the earlier columns contribute.
        let updated = |rows: &std::ops::Range<usize>| {
            let lines = [&own, rows].map(|lines| Vec::from_iter(lines.clone()));
            let mut block = cuda.read(&reader, &lines[0], &lines[1])?;
            let [left, right] =
                [&own, rows].map(|rows| part(cuda, array, rows.clone(), 0..own.start));
            let update = left.view().t_if(is_upper).times(right.view().t_if(!is_upper));
            cuda.sum(&mut block, Start::Contents, Target::Full, &[update.scaled(-1.0)])?;
            Ok(block)
        };
        let mut corner = updated(&own)?;
        let pivots = cuda.pivots(cuda.cholesky(&mut corner)?)?;
        pivots.map_err(|pivot| failing_minor(own.start + pivot))?;
        let mut targets = Vec::new();
        if !below.is_empty() {
            let mut rest = updated(&below)?;
            cuda.solve(&corner, false, &mut rest)?;
            cuda.await_blocks([&rest])?;
            let target = part(cuda, array, below, own.clone());
            targets.push(assigned(cuda, target, rest.view().t_if(!is_upper))?);
        }
        for (k, j) in own.clone().enumerate() {
            let column = corner.view().take_rows(k..own.len()).take_cols(k..k + 1);
            let target = part(cuda, array, j..own.end, j..j + 1);
            targets.push(assigned(cuda, target, column.t_if(is_upper))?);
        }
        cuda.await_blocks(&targets)?;
    }
    Ok(())
}

pub(crate) fn solve_with_l(
    engine: &Engine,
    array: CallerArray<'_>,
    b: &mut Columns<&mut [f64]>,
) -> Result<()> {
    b.require_finite("b")?;
    let (size, cols) = (b.rows, b.cols);
    match array {
        _ if cols == 0 => Ok(()),
        CallerArray::Host(array) => engine.run(None, size > SERIAL_ORDER, |_| {
            let host = Host::new(engine.options.memory_limit);
            let lower = as_lower(array.entries, size, array.ld, array.triangle);
            [false, true].into_iter().try_for_each(|transposed| {
                let x = MatMut::from_column_major_slice_with_stride_mut(b.values, size, cols, b.ld);
                solve_triangular(&host, lower, transposed, x)
            })
        }),
        CallerArray::Device(DeviceMatrix { cuda, .. }, array) => {
            let stored = part(cuda, array, 0..size, 0..size);
            let lower =
                if array.is_upper { cuda.evaluate(stored.view().t().term())? } else { stored };
            let mut x = cuda.upload(b.to_matrix(cuda.host())?)?;
            cuda.solve(&lower, false, &mut x)?;
            cuda.solve(&lower, true, &mut x)?;
            let x = cuda.fetch(x)?;
            b.columns_mut().enumerate().for_each(|(j, column)| column.copy_from_slice(x.col(j)));
            Ok(())
        }
    }
}
