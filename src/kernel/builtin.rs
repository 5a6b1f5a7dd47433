//! Common kernels of distance, written so that the compiler vectorises them.

use super::Kernel;
use crate::dense::vectorised;
use crate::error::{ErrorKind, Result};
use crate::runtime::require_memory;
use crate::tree::Points;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Family {
    Laplace,
    Yukawa,
    Exponential,
    Matern32,
    Matern52,
    Gaussian,
}

pub(crate) struct Builtin {
    family: Family,
    variance: f64,
    dim: usize,
    /// Relative to the first point and divided by the lengths, so that the tree sees the
    /// anisotropy.
    coordinates: Vec<f64>,
    diagonal: Vec<f64>,
}

impl Builtin {
    /// `lengths` holds one value or one per axis, and `diagonal` one value or one per point.
    pub fn new(
        family: Family,
        points: Points<'_>,
        variance: f64,
        lengths: &[f64],
        diagonal: &[f64],
    ) -> Result<Self> {
        points.checked_extent()?;
        if let Some(i) = diagonal.iter().position(|value| !value.is_finite()) {
            return Err(ErrorKind::NotFinite.because(format!("diagonal[{i}] is {}", diagonal[i])));
        }
        let Points { count, dim, .. } = points;
        require_memory(count.saturating_mul(dim + 1).saturating_mul(size_of::<f64>()), 0)?;
        let mut coordinates = Vec::with_capacity(count * dim);
        for i in 0..count {
            let axes = points.at(i).iter().zip(points.at(0)).zip(lengths.iter().cycle());
            coordinates.extend(axes.map(|((value, origin), length)| (value - origin) / length));
        }
        let at_zero =
            if matches!(family, Family::Laplace | Family::Yukawa) { 0.0 } else { variance };
        let diagonal = diagonal.iter().cycle().take(count).map(|value| at_zero + value).collect();
        Ok(Self { family, variance, dim, coordinates, diagonal })
    }

    pub fn points(&self) -> Points<'_> {
        Points {
            coordinates: &self.coordinates,
            count: self.diagonal.len(),
            dim: self.dim,
            stride: self.dim,
        }
    }

    /// Turns squared distances into entries.
    #[inline(always)]
    fn shape(&self, column: &mut [f64]) {
        #[inline(always)]
        fn apply(column: &mut [f64], variance: f64, function: impl Fn(f64) -> f64) {
            for entry in column {
                *entry = variance * function(*entry);
            }
        }
        // Beyond this every covariance is zero, and an infinite distance would make it NaN.
        let distance = |square: f64| if square < 1e6 { square.sqrt() } else { 1e3 };
        match self.family {
            Family::Laplace => apply(column, self.variance, |square| square.sqrt().recip()),
            Family::Yukawa => apply(
                column,
                self.variance,
                #[inline(always)]
                |square| decay(square.sqrt()) / square.sqrt(),
            ),
            Family::Exponential => apply(
                column,
                self.variance,
                #[inline(always)]
                |square| decay(square.sqrt()),
            ),
            Family::Matern32 => apply(
                column,
                self.variance,
                #[inline(always)]
                |square| {
                    let s = distance(3.0 * square);
                    (1.0 + s) * decay(s)
                },
            ),
            Family::Matern52 => apply(
                column,
                self.variance,
                #[inline(always)]
                |square| {
                    let s = distance(5.0 * square);
                    (1.0 + s + s * s * (1.0 / 3.0)) * decay(s)
                },
            ),
            Family::Gaussian => apply(
                column,
                self.variance,
                #[inline(always)]
                |square| decay(0.5 * square),
            ),
        }
    }
}

impl Kernel for Builtin {
    fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> std::result::Result<(), i32> {
        let points = self.points();
        let by_axis: Vec<f64> =
            (0..self.dim).flat_map(|axis| rows.iter().map(move |&i| points.at(i)[axis])).collect();
        vectorised(
            #[inline(always)]
            || {
                for (column, &col) in block.chunks_mut(ld).zip(cols) {
                    let column = &mut column[..rows.len()];
                    column.fill(0.0);
                    for (values, &centre) in by_axis.chunks_exact(rows.len()).zip(points.at(col)) {
                        for (square, value) in column.iter_mut().zip(values) {
                            *square += (value - centre) * (value - centre);
                        }
                    }
                    self.shape(column);
                    let on_diagonal = self.diagonal[col];
                    for (entry, &row) in column.iter_mut().zip(rows) {
                        *entry = if row == col { on_diagonal } else { *entry };
                    }
                }
            },
        );
        Ok(())
    }
}

/// e⁻ˣ for x ≥ 0 to about an ulp, with no branch or call; 0 where it would be subnormal.
#[inline(always)]
fn decay(x: f64) -> f64 {
    /// Adding this rounds to an integer, which then sits in the low bits.
    const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
    /// ln 2 in two parts, the first short enough that its multiples are exact.
    const LN2_HEAD: f64 = f64::from_bits(std::f64::consts::LN_2.to_bits() & !0xffff_ffff);
    const LN2_TAIL: f64 = (std::f64::consts::LN_2 - LN2_HEAD) + 2.319_046_813_846_3e-17;
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut k) = ([1.0; 14], 1);
        while k < terms.len() {
            terms[k] = terms[k - 1] / k as f64;
            k += 1;
        }
        terms
    };
    let rounded = ROUNDER - x * std::f64::consts::LOG2_E;
    let exponent = rounded - ROUNDER;
    let rest = (-x - exponent * LN2_HEAD) - exponent * LN2_TAIL;
    let mut series = 0.0;
    for term in TAYLOR.into_iter().rev() {
        series = series * rest + term;
    }
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    if x < 708.0 { series * power } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use super::decay;

    #[test]
    fn decay_is_the_exponential_to_two_ulps() {
        for step in 0..70_000 {
            let x = f64::from(step) * 0.010_101;
            assert!((decay(x) / (-x).exp() - 1.0).abs() <= 2.0 * f64::EPSILON, "at {x}");
        }
        assert_eq!([decay(0.0), decay(800.0), decay(f64::INFINITY)], [1.0, 0.0, 0.0]);
    }
}
