//! Checks that turn C arguments into Rust values. Each takes the argument's position, for `info`.

use std::ffi::c_char;

use super::constants::h2_phase_t;
use crate::error::{Culprit, Error, ErrorKind, Result};
use crate::matrix::{GeneralArray, SymmetricArray, Triangle};
use crate::runtime::Field;
use crate::solver::{CheckedFactor, Columns, MAX_DIM, MAX_UNKNOWNS, Solver, Trans};
use crate::stats::Phase;
use crate::tree::Points;

/// An argument's position after the handle, its name and its value.
pub(super) type Argument<T> = (usize, &'static str, T);

pub(super) fn invalid(position: usize, message: String) -> Error {
    ErrorKind::InvalidValue.because(message).blaming(Culprit::Argument(position))
}

pub(super) fn within(
    (position, name, value): Argument<i64>,
    least: usize,
    most: usize,
) -> Result<usize> {
    match usize::try_from(value) {
        Ok(value) if (least..=most).contains(&value) => Ok(value),
        Ok(value) if value > most => {
            Err(invalid(position, format!("{name} is {value}, and must be at most {most}")))
        }
        _ => Err(invalid(position, format!("{name} is {value}, and must be at least {least}"))),
    }
}

pub(super) fn size(argument: Argument<i64>) -> Result<usize> {
    within(argument, 0, MAX_UNKNOWNS)
}

/// `n`, which must be the size of the factor.
pub(super) fn size_of_factor(position: usize, n: usize, factored: &CheckedFactor) -> Result<()> {
    let size = factored.size();
    if n == size {
        Ok(())
    } else {
        Err(invalid(position, format!("n is {n}, and the factor has {size} unknowns")))
    }
}

pub(super) fn present<T>((position, name, value): Argument<Option<T>>) -> Result<T> {
    value.ok_or_else(|| invalid(position, format!("{name} is NULL")))
}

/// Which of `letters` the argument is, in either case.
pub(super) fn letter((position, name, value): Argument<c_char>, letters: &str) -> Result<usize> {
    let letter = char::from(value.to_ne_bytes()[0]);
    let unknown = || {
        invalid(position, format!("{name} is {letter:?}, and must be one of the letters {letters}"))
    };
    letters.find(letter.to_ascii_uppercase()).ok_or_else(unknown)
}

pub(super) fn triangle(position: usize, uplo: c_char) -> Result<Triangle> {
    Ok([Triangle::Lower, Triangle::Upper][letter((position, "uplo", uplo), "LU")?])
}

pub(super) fn trans(position: usize, trans: c_char) -> Result<Trans> {
    let letter = letter((position, "trans", trans), "NTC")?;
    Ok(Trans { side: letter.min(1), is_conjugate: letter == 2 })
}

/// The choice that a C enumeration's value stands for.
pub(super) fn choice<T: Copy>((position, name, value): Argument<i32>, choices: &[T]) -> Result<T> {
    Ok(choices[within((position, name, value.into()), 0, choices.len() - 1)?])
}

pub(super) fn phase(position: usize, phase: h2_phase_t) -> Result<Phase> {
    choice((position, "phase", phase), &Phase::ALL)
}

/// A checked column-major array that has not been read yet. Its sizes count doubles.
#[derive(Clone, Copy)]
pub(super) struct Strided {
    pub start: *mut f64,
    pub rows: usize,
    pub cols: usize,
    pub ld: usize,
    length: usize,
}

impl Strided {
    /// The leading dimension is the argument after the pointer. An empty array may be null.
    pub fn new(
        start: Argument<*const f64>,
        ld: (&'static str, i64),
        rows: usize,
        cols: usize,
    ) -> Result<Self> {
        Self::over(Field::Real, start, ld, rows, cols)
    }

    /// `ld` and `rows` count entries of the field.
    pub fn over(
        field: Field,
        (position, name, start): Argument<*const f64>,
        (ld_name, ld): (&'static str, i64),
        rows: usize,
        cols: usize,
    ) -> Result<Self> {
        let is_empty = rows == 0 || cols == 0;
        present((position, name, (is_empty || !start.is_null()).then_some(())))?;
        if !is_empty && !start.is_aligned() {
            return Err(invalid(
                position,
                format!("{name} is {start:p}, which is not aligned for a double"),
            ));
        }
        let room = isize::MAX as usize / size_of::<f64>() / field.planes();
        let ld = within(
            (position + 1, ld_name, ld),
            rows,
            (room - rows) / cols.saturating_sub(1).max(1),
        )?;
        let (rows, ld) = (rows * field.planes(), ld * field.planes());
        let (start, length) = if is_empty {
            (std::ptr::dangling_mut(), 0)
        } else {
            (start.cast_mut(), (cols - 1) * ld + rows)
        };
        Ok(Self { start, rows, cols, ld, length })
    }

    /// # Safety
    /// The array is readable for `'a`.
    pub unsafe fn columns<'a>(self) -> Columns<&'a [f64]> {
        // SAFETY: as the function requires.
        let values = unsafe { std::slice::from_raw_parts(self.start, self.length) };
        Columns { values, rows: self.rows, cols: self.cols, ld: self.ld }
    }

    /// # Safety
    /// The array is writable for `'a`, and not otherwise in use.
    pub unsafe fn columns_mut<'a>(self) -> Columns<&'a mut [f64]> {
        // SAFETY: as the function requires.
        let values = unsafe { std::slice::from_raw_parts_mut(self.start, self.length) };
        Columns { values, rows: self.rows, cols: self.cols, ld: self.ld }
    }
}

pub(super) fn array<'a>(columns: &Columns<&'a [f64]>, triangle: Triangle) -> SymmetricArray<'a> {
    SymmetricArray {
        entries: columns.values,
        size: columns.rows,
        ld: columns.ld,
        triangle,
        diagonal: None,
    }
}

pub(super) fn square<'a>(columns: &Columns<&'a [f64]>, field: Field) -> GeneralArray<'a> {
    GeneralArray { entries: columns.values, size: columns.cols, ld: columns.ld, field }
}

/// The arguments `dim`, `x` and `ldx`, the first of them at `position`.
///
/// # Safety
/// `x` holds the coordinates for `'a`.
pub(super) unsafe fn points<'a>(
    position: usize,
    count: usize,
    dim: i64,
    x: *const f64,
    ldx: i64,
) -> Result<Points<'a>> {
    // SAFETY: as the function requires.
    unsafe { named_points((position, "dim", dim), (position + 1, "x", x), ("ldx", ldx), count) }
}

/// # Safety
/// As for [`points`].
pub(super) unsafe fn named_points<'a>(
    dim: Argument<i64>,
    x: Argument<*const f64>,
    ld: (&'static str, i64),
    count: usize,
) -> Result<Points<'a>> {
    let dim = within(dim, 1, MAX_DIM)?;
    // SAFETY: as the function requires.
    let columns = unsafe { Strided::new(x, ld, dim, count)?.columns() };
    Ok(Points { coordinates: columns.values, count, dim, stride: columns.ld })
}

/// The arguments `n`, `nrhs`, `b` and `ldb`.
#[derive(Clone, Copy)]
pub(super) struct RightHandSides(pub i64, pub i64, pub *const f64, pub i64);

impl RightHandSides {
    /// With `n` at the first of `positions` and `b` at the second.
    pub fn check(self, positions: [usize; 2], solver: &Solver) -> Result<Strided> {
        self.check_over(Field::Real, positions, solver)
    }

    pub fn check_over(
        self,
        field: Field,
        positions: [usize; 2],
        solver: &Solver,
    ) -> Result<Strided> {
        let Self(n, nrhs, b, ldb) = self;
        let (n, nrhs) = (size((positions[0], "n", n))?, size((positions[0] + 1, "nrhs", nrhs))?);
        if let Some(factored) = &solver.factored {
            size_of_factor(positions[0], n, factored)?;
        }
        Strided::over(field, (positions[1], "b", b), ("ldb", ldb), n, nrhs)
    }
}
