//! Whether an LU factor can be trusted along the one direction in which it is weakest.
//!
//! Compression makes a singular matrix regular, and random vectors hold too little of a null vector
//! to show that. So inverse iteration finds the v that F shortens most. If the error of F could
//! explain that, exact products decide: v ← v − F⁻¹ A v leaves a null vector of A as it is, and
//! removes all else.

use crate::accuracy::worst;
use crate::backend::Cpu;
use crate::comm::Team;
use crate::dense::{
    Shape, add_scaled, evaluate, inverse_permutation, norm, random_vectors, squared_norm,
};
use crate::error::{Error, Result};
use crate::matrix::{BlockReader, ScaledMatrix, WholeColumns, moduli};
use crate::runtime::{Host, Matrix};
use crate::ulv::{AnyFactor, Operation};

/// A matrix with rows of norm 1 that shortens a vector to this is singular to working precision.
const NULL: f64 = 16.0 * f64::EPSILON;
/// A factor with a smaller error is as good as the matrix itself.
const EXACT: f64 = 1e-13;
/// The relative error that a solution may have along the weakest direction.
const TRUSTED: f64 = 0.25;
/// The error of F v is measured on its largest rows, and on others at random.
const LARGEST_ROWS: usize = 16;
const RANDOM_ROWS: usize = 48;
const MOST_STEPS: usize = 8;

pub(crate) struct SingularityTest<'a> {
    pub host: &'a Host,
    pub team: &'a Team<'a>,
    pub entries: &'a ScaledMatrix<'a>,
    pub factor: &'a dyn AnyFactor,
    /// The check's estimate.
    pub backward_error: f64,
    pub is_dense: bool,
    /// Whether a few passes over all entries are worth their time.
    pub may_read_all: bool,
    pub report: &'a (dyn Fn() -> Result<()> + Sync),
}

impl SingularityTest<'_> {
    /// How many times a solution's error along that direction may exceed what is trusted. Fails if
    /// the matrix is singular.
    pub fn excess(&self) -> Result<f64> {
        let (count, planes) = (self.entries.order.len(), self.entries.source.field().planes());
        if count == 0 {
            return Ok(0.0);
        }
        let mut left = self.solve(1, random_vectors(self.host, count, planes, 3)?)?;
        normalise(&mut left);
        left[count..].iter_mut().for_each(|imaginary| *imaginary = -*imaginary);
        let mut right = self.solve(0, self.host.copy(left.mat())?)?;
        let least = normalise(&mut right).recip();

        if least.is_nan() || least <= 0.25 * NULL {
            if self.backward_error < EXACT || self.is_dense {
                return Err(self.singular(&left, &right)?);
            } else if !least.is_normal() {
                return Ok(f64::INFINITY);
            }
        }
        // The Frobenius norm of the error bounds what it does to any vector.
        let bound = 2.0 * (self.backward_error * (count as f64).sqrt()).max(NULL);
        if bound < TRUSTED * least {
            return Ok(0.0);
        }
        let excess = self.sampled_error(&left, &right, least)?.max(NULL) / (TRUSTED * least);
        if self.team.agreed(excess)? < 1.0 || !self.may_read_all {
            return self.team.agreed(excess);
        }
        self.exact_excess(&left, right)
    }

    fn solve(&self, side: usize, vector: Matrix) -> Result<Matrix> {
        self.factor.apply(self.team, Operation::SOLVE.on(side), vector)
    }

    /// An estimate of ‖A v − F v‖, where F v is `least` times `left`.
    fn sampled_error(&self, left: &Matrix, right: &Matrix, least: f64) -> Result<f64> {
        let (&Self { host, team, entries, .. }, field) = (self, self.entries.source.field());
        let mut random = fastrand::Rng::with_seed(5);
        let mut rows = WholeColumns::draw(host, team, entries, RANDOM_ROWS, &mut random);
        let (largest, _) = worst(&moduli(host, left, field.planes())?, LARGEST_ROWS);
        let stands_for = left.rows() as f64 / rows.positions.len() as f64;
        rows.positions.retain(|position| !largest.contains(position));
        let drawn = rows.positions.len();
        rows.positions.extend(largest);

        let whole = rows.read_side(1)?.folded(field);
        let right = host.copy(right.mat())?.folded(field);
        let mut errors = evaluate(host, whole.view().t().times(right.view()))?.unfolded();
        add_scaled(&mut errors, -least, &host.gather_rows(left, &rows.positions)?);
        let errors = moduli(host, &errors, field.planes())?;
        Ok((stands_for * squared_norm(&errors[..drawn]) + squared_norm(&errors[drawn..])).sqrt())
    }

    fn exact_excess(&self, left: &Matrix, mut right: Matrix) -> Result<f64> {
        let (mut first_error, mut last_length) = (None, f64::INFINITY);
        // The rounding of a product grows with the length of its sums.
        let null = NULL.max((right.rows() as f64).sqrt() * f64::EPSILON);
        for _ in 0..MOST_STEPS {
            let image = self.exact_product(&right)?;
            let length = self.team.agreed(norm(&image))?;
            if length <= null {
                return Err(self.singular(left, &right)?);
            } else if length > 0.5 * last_length {
                break;
            }
            add_scaled(&mut right, -1.0, &self.solve(0, image)?);
            let error = self.team.agreed(normalise(&mut right))?;
            if *first_error.get_or_insert(error) < TRUSTED || !error.is_normal() {
                break;
            }
            last_length = length;
        }
        Ok(first_error.filter(|error| !error.is_nan()).unwrap_or(f64::INFINITY) / TRUSTED)
    }

    fn exact_product(&self, vector: &Matrix) -> Result<Matrix> {
        // In the caller's order, an array is read at the speed of memory.
        let Self { host, team, entries, .. } = *self;
        let positions = inverse_permutation(entries.order);
        let (cpu, x) = (Cpu::of(host), host.gather_rows(vector, &positions)?);
        let (product, _) =
            BlockReader::new(&cpu, entries)?
                .product(team, 0, [&positions; 2], &x, &|_| (self.report)())?;
        host.gather_rows(&product, entries.order)
    }

    /// Names the unknown that the more concentrated of two null vectors is largest at.
    fn singular(&self, left: &Matrix, right: &Matrix) -> Result<Error> {
        let peak = |vector: &Matrix| -> Result<(f64, usize)> {
            let sizes = moduli(self.host, vector, vector.cols())?;
            let by_size = sizes.iter().copied().zip(0..);
            Ok(by_size.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default())
        };
        let (row, col) = (peak(left)?, peak(right)?);
        let (lines, position) = if row.0 > col.0 { ("rows", row.1) } else { ("columns", col.1) };
        let evidence =
            format!("its {lines} are dependent to working precision, most of all that of");
        Ok(Error::singular_at(self.entries.order[position], &evidence))
    }
}

/// Returns the norm that it had.
fn normalise(vector: &mut [f64]) -> f64 {
    let length = norm(vector);
    vector.iter_mut().for_each(|entry| *entry /= length);
    length
}
