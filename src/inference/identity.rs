//! Whether the kernel of a call gives the matrix that was factored.

use super::system::{FactoredSystem, MARGIN};
use crate::accuracy::{Checker, mean_square_differences};
use crate::backend::Cpu;
use crate::error::{ErrorKind, Result};
use crate::matrix::BlockReader;
use crate::solver::CheckedFactor;
use crate::stats::Monitor;
use crate::tuning::LINES_PER_CALL;
use crate::ulv::Operation;

/// Entries may differ from the factored ones by this share, as another formula would round them.
const SAME_ENTRIES: f64 = 1e-12;

/// Compares the diagonal and a few columns, and under a complete check every entry.
pub(super) fn verified(system: FactoredSystem<'_>) -> Result<FactoredSystem<'_>> {
    require_same_matrix(&system, system.factor()).map(|()| system)
}

fn require_same_matrix(system: &FactoredSystem<'_>, given: &CheckedFactor) -> Result<()> {
    let allowed =
        2.0 * MARGIN * given.accuracy().row_error + SAME_ENTRIES * given.accuracy().row_norm;
    let refuse = |(unknown, change): (usize, f64)| {
        Err(ErrorKind::InvalidValue.because(format!(
            "the kernel does not give the factored matrix: column {unknown} differs by about \
             {change:.1e} times its diagonal entry; is the nugget missing?"
        )))
    };
    let in_columns = given.largest_change(&system.host, &system.entries())?;
    for change in [in_columns, change_of_diagonal(system, given)?] {
        if change.1 > allowed {
            return refuse(change);
        }
    }
    if !system.is_complete || system.size() == 0 {
        return Ok(());
    }
    let (host, matrix) = (&*system.host, system.matrix(&system.source));
    let (cpu, monitor) = (
        Cpu::of(host),
        Monitor::of_reading(host, system.team.caller, system.options.progress.as_deref()),
    );
    let reader = BlockReader::new(&cpu, &matrix.entries)?;
    let checker = Checker::new(&reader, system.team, &monitor, (matrix.lines(), true));
    let sketch = checker.sketch(None)?;
    let product = system.apply(Operation::MULTIPLY, host.copy(sketch.vectors[0].mat())?)?;
    let squares = mean_square_differences(&product, &sketch.product(host, 0)?);
    let checked = 2.0 * given.accuracy().backward_error * sketch.squares.sqrt();
    let is_beyond =
        squares.iter().sum::<f64>().sqrt() > checked.max(allowed * (squares.len() as f64).sqrt());
    if system.team.any(is_beyond)? {
        return refuse(largest(given, squares.into_iter().map(f64::sqrt)));
    }
    Ok(())
}

fn change_of_diagonal(system: &FactoredSystem<'_>, given: &CheckedFactor) -> Result<(usize, f64)> {
    let change = |(&i, scale): (&usize, &f64)| match system.source.entry(i, i)? {
        entry if entry.is_finite() => Ok((entry * scale * scale - 1.0).abs()),
        entry => Err(system.source.not_finite(i, i, entry)),
    };
    let runs = given.order().chunks(LINES_PER_CALL).zip(system.scale.chunks(LINES_PER_CALL));
    let changes = system.team.map(&system.host, &Vec::from_iter(runs), |(unknowns, scales)| {
        unknowns.iter().zip(*scales).map(change).collect()
    })?;
    Ok(largest(given, changes.into_iter().flatten()))
}

/// The caller's index of the largest of some `changes` by position, and that change.
fn largest(given: &CheckedFactor, changes: impl Iterator<Item = f64>) -> (usize, f64) {
    let by_unknown = given.order().iter().copied().zip(changes);
    by_unknown.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}
