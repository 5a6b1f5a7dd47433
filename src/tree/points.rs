//! The caller's coordinates.

use crate::error::{ErrorKind, Result};

/// Where the unknowns lie: unknown `i` at `coordinates[i * stride..][..dim]`.
#[derive(Clone, Copy, Debug)]
pub struct Points<'a> {
    pub(crate) coordinates: &'a [f64],
    pub(crate) count: usize,
    pub(crate) dim: usize,
    pub(crate) stride: usize,
}

impl<'a> Points<'a> {
    /// Points of `dim` coordinates each, one after another.
    ///
    /// # Errors
    /// If `dim` is zero or does not divide the number of coordinates.
    pub fn new(coordinates: &'a [f64], dim: usize) -> Result<Self> {
        if dim == 0 || !coordinates.len().is_multiple_of(dim) {
            let message = format!(
                "{} coordinates are no whole number of points of dimension {dim}",
                coordinates.len()
            );
            return Err(ErrorKind::InvalidValue.because(message));
        }
        Ok(Self { coordinates, count: coordinates.len() / dim, dim, stride: dim })
    }

    pub(crate) fn at(&self, i: usize) -> &'a [f64] {
        &self.coordinates[i * self.stride..][..self.dim]
    }

    pub(crate) fn values(self) -> impl Iterator<Item = &'a f64> {
        (0..self.count).flat_map(move |i| self.at(i))
    }

    /// The largest magnitude of a coordinate; fails on one that is not finite.
    pub(crate) fn checked_extent(&self) -> Result<f64> {
        let mut extent = 0.0_f64;
        for i in 0..self.count {
            for (axis, &value) in self.at(i).iter().enumerate() {
                if !value.is_finite() {
                    return Err(ErrorKind::NotFinite
                        .because(format!("coordinate {axis} of point {i} is {value}")));
                }
                extent = extent.max(value.abs());
            }
        }
        Ok(extent)
    }
}
