//! Common kernels of distance, written so that the compiler vectorises them.

use std::sync::Arc;

use super::entries::Kernel;
use super::profile::Profile;
use crate::backend::{Formula, Radial};
use crate::dense::{Fusion, add_scaled, fused};
use crate::error::{ErrorKind, Result};
use crate::runtime::require_memory;
use crate::tree::Points;

/// Short columns leave vectors half empty, so about so many entries take the profile together.
const STRIP: usize = 1024;
/// If the diagonal entries differ by more, the scaled matrix no longer falls off with distance: a
/// few precise observations among noisy ones are ties.
const DIAGONAL_RANGE: f64 = 100.0;

#[derive(Clone, Copy)]
pub(crate) enum Parameter {
    Variance,
    /// That of one axis, or all together.
    Length(Option<usize>),
    Diagonal,
    Smoothness,
}

#[derive(Clone)]
pub(crate) struct Builtin {
    profile: Profile,
    variance: f64,
    /// If set, each entry is multiplied by the share of its squared distance along this axis.
    axis: Option<usize>,
    is_derivative: bool,
    dim: usize,
    /// Relative to the first point and divided by the lengths, so that the tree sees the
    /// anisotropy.
    coordinates: Vec<f64>,
    /// A diagonal entry is the sum of these.
    at_zero: f64,
    diagonal: Vec<f64>,
}

impl Builtin {
    /// `lengths` holds one value or one per axis, and `diagonal` one value or one per point.
    pub fn new(
        profile: Profile,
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
        // A singular kernel has no value of its own there.
        let mut at_zero = [0.0];
        fused(|fusion| profile.apply(fusion, variance, &mut at_zero));
        let at_zero = if at_zero[0].is_finite() { at_zero[0] } else { 0.0 };
        let diagonal = diagonal.iter().cycle().take(count).copied().collect();
        Ok(Self {
            profile,
            variance,
            axis: None,
            is_derivative: false,
            dim,
            coordinates,
            at_zero,
            diagonal,
        })
    }

    pub fn points(&self) -> Points<'_> {
        Points {
            coordinates: &self.coordinates,
            count: self.diagonal.len(),
            dim: self.dim,
            stride: self.dim,
        }
    }

    /// `None` for a derivative, which only the host evaluates.
    pub fn formula(&self) -> Option<Formula> {
        /// The number of a tabulated profile; those of the families come before it.
        const TABULATED: usize = 6;
        let (profile, table) = match &self.profile {
            _ if self.is_derivative => return None,
            Profile::Value(family) => (*family as usize, Vec::new()),
            Profile::Matern(table) => (TABULATED, table.pieces.as_flattened().to_vec()),
            Profile::Slope(_) | Profile::Blend(..) | Profile::Zero => return None,
        };
        let diagonal = self.diagonal.iter().map(|extra| self.at_zero + extra).collect();
        let (dim, coordinates) = (self.dim, self.coordinates.clone());
        Some(Formula::Radial(Radial {
            profile,
            variance: self.variance,
            table,
            dim,
            coordinates,
            diagonal,
        }))
    }

    /// The derivative by the logarithm of a parameter, or why there is none.
    pub fn derivative(&self, parameter: Parameter) -> std::result::Result<Self, &'static str> {
        let mut derivative =
            Self { is_derivative: true, diagonal: vec![0.0; self.diagonal.len()], ..self.clone() };
        match (parameter, &self.profile) {
            _ if self.is_derivative => return Err("the kernel is a derivative itself"),
            (Parameter::Variance, _) => {}
            (Parameter::Diagonal, _) => {
                (derivative.profile, derivative.at_zero) = (Profile::Zero, 0.0);
                derivative.diagonal.clone_from(&self.diagonal);
            }
            (Parameter::Length(axis), profile) => {
                (derivative.profile, derivative.at_zero, derivative.axis) =
                    (profile.slope(), 0.0, axis);
            }
            (Parameter::Smoothness, Profile::Matern(table)) => {
                (derivative.profile, derivative.at_zero) =
                    (Profile::Matern(Arc::new(table.by_smoothness())), 0.0);
            }
            (Parameter::Smoothness, _) => {
                return Err("only h2_kernel_create_matern gives a kernel a smoothness");
            }
        }
        Ok(derivative)
    }

    /// This one plus `step` times another, if one formula gives that at the cost of either.
    pub(super) fn plus(&self, step: f64, other: &Self) -> Option<Self> {
        let weight = step * other.variance / self.variance;
        let is_alike = (self.dim, &self.coordinates) == (other.dim, &other.coordinates)
            && self.axis.or(other.axis).is_none()
            && weight.is_finite();
        let (profile, factor) = self.profile.plus(weight, &other.profile).filter(|_| is_alike)?;
        let (variance, at_zero) = (factor * self.variance, self.at_zero + step * other.at_zero);
        let mut sum = Self { profile, variance, at_zero, ..self.clone() };
        add_scaled(&mut sum.diagonal, step, &other.diagonal);
        Some(sum)
    }
}

impl Kernel for Builtin {
    fn is_smooth(&self) -> bool {
        let diagonal = || self.diagonal.iter().map(|extra| (self.at_zero + extra).abs());
        self.is_derivative
            || diagonal().fold(0.0, f64::max)
                <= DIAGONAL_RANGE * diagonal().fold(f64::MAX, f64::min)
    }

    fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> std::result::Result<(), i32> {
        let points = self.points();
        let mut by_axis = Vec::with_capacity(self.dim * rows.len());
        for axis in 0..self.dim {
            by_axis.extend(rows.iter().map(|&i| self.coordinates[i * self.dim + axis]));
        }
        let (height, mut shares) = (rows.len(), Vec::new());
        let width = if ld == height { STRIP.div_ceil(height) } else { 1 };
        fused(
            #[inline(always)]
            |fusion| {
                for (strip, cols) in block.chunks_mut(width * ld).zip(cols.chunks(width)) {
                    let strip = &mut strip[..cols.len() * height];
                    shares.clear();
                    for (column, &col) in strip.chunks_exact_mut(height).zip(cols) {
                        squared_distances(fusion, column, &by_axis, points.at(col));
                        if let Some(axis) = self.axis {
                            let (values, centre) =
                                (&by_axis[axis * height..], points.at(col)[axis]);
                            let share = |(&square, value): (&f64, &f64)| {
                                if square > 0.0 && square < f64::INFINITY {
                                    (value - centre).powi(2) / square
                                } else {
                                    0.0
                                }
                            };
                            shares.extend(column.iter().zip(values).map(share));
                        }
                    }
                    self.profile.apply(fusion, self.variance, strip);
                    strip.iter_mut().zip(&shares).for_each(|(entry, share)| *entry *= share);
                    for (column, &col) in strip.chunks_exact_mut(height).zip(cols) {
                        // Counting is quick, and few columns cross the diagonal.
                        let count = rows.iter().filter(|&&row| row == col).count();
                        let crossings = column.iter_mut().zip(rows).filter(|(_, row)| **row == col);
                        for (entry, _) in crossings.take(count) {
                            *entry = self.at_zero + self.diagonal[col];
                        }
                    }
                }
            },
        );
        Ok(())
    }
}

/// From a `centre` to points whose coordinates come axis by axis.
#[inline(always)]
fn squared_distances(fusion: Fusion, squares: &mut [f64], by_axis: &[f64], centre: &[f64]) {
    let mut axes = by_axis.chunks_exact(squares.len()).zip(centre.iter().copied());
    let Some((values, centre)) = axes.next() else { return squares.fill(0.0) };
    for (square, value) in squares.iter_mut().zip(values) {
        *square = (value - centre) * (value - centre);
    }
    for (values, centre) in axes {
        for (square, value) in squares.iter_mut().zip(values) {
            *square = fusion.mul_add(value - centre, value - centre, *square);
        }
    }
}
