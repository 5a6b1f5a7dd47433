//! A matrix whose entries lie within NaNs, so that whoever takes them for those of L meets NaN.
//!
//! A quiet NaN has a sign and 51 free bits, which hold an entry at a unit diagonal in fixed point.
//! `kernels/triangle.cu` and `kernels/entries.cu` do the same on a device.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::array::{CallerArray, Writable, held_rows};
use crate::backend::{DeviceArray, Formula};
use crate::dense::vectorised;
use crate::error::Result;
use crate::kernel::Kernel;
use crate::matrix::{DeviceMatrix, KernelMatrix, Structure, SymmetricArray};
use crate::runtime::Host;
use crate::solver::{CheckedFactor, Engine};

const QUIET_NAN: u64 = 0x7ff8 << 48;
const PAYLOAD: u64 = (1 << 51) - 1;
const UNIT: f64 = 1.0 / (PAYLOAD + 1) as f64;
/// The diagonal entries with which no unit underflows and no square overflows.
pub(super) const SCALES: RangeInclusive<f64> = 1e-290..=1e300;

fn roots(diagonal: &[f64]) -> Vec<f64> {
    diagonal.iter().map(|entry| entry.sqrt()).collect()
}

/// Turns all but the diagonal into NaNs, in the units of the given one.
pub(super) fn conceal(engine: &Engine, array: &mut Writable<'_>, diagonal: Vec<f64>) -> Result<()> {
    let (columns, triangle) = match array {
        Writable::Host(columns, triangle) => (columns, *triangle),
        Writable::Device(resident, array) => {
            return resident.cuda.conceal(&DeviceArray { diagonal: Some(diagonal), ..**array });
        }
    };
    let roots = roots(&diagonal);
    engine.run(None, true, |_| {
        Host::new(None).each(columns.columns_mut().enumerate(), |(j, column)| {
            let (rows, own) = (held_rows(triangle, roots.len(), j), column[j]);
            for (entry, root) in column[rows.clone()].iter_mut().zip(&roots[rows]) {
                let units = (entry.abs() / (UNIT * root * roots[j]) + 0.5) as u64;
                *entry = f64::from_bits(QUIET_NAN | units.min(PAYLOAD)).copysign(*entry);
            }
            column[j] = own;
            Ok(())
        })
    })
}

pub(super) struct Decoder<'a> {
    /// With the matrix's diagonal, which is all that is no NaN.
    array: SymmetricArray<'a>,
    roots: Vec<f64>,
}

/// `scale` is the product of the roots of the entry's two diagonal entries.
#[inline(always)]
fn decoded(stored: f64, scale: f64) -> f64 {
    // The lower half of the range from 1 to 2 has a double for each payload, and this vectorises.
    let half = f64::from_bits(1_f64.to_bits() | stored.to_bits() & PAYLOAD) - 1.0;
    if stored.is_nan() { (2.0 * half * scale).copysign(stored) } else { stored }
}

impl Kernel for Decoder<'_> {
    fn fill(
        &self,
        rows: &[usize],
        cols: &[usize],
        block: &mut [f64],
        ld: usize,
    ) -> std::result::Result<(), i32> {
        self.array.fill(rows, cols, block, ld)?;
        let of_rows = Vec::from_iter(rows.iter().map(|&i| self.roots[i]));
        for (column, &j) in block.chunks_mut(ld).zip(cols) {
            let (entries, of_col) = (column.iter_mut().zip(&of_rows), self.roots[j]);
            vectorised(|| {
                entries.for_each(|(entry, root)| *entry = decoded(*entry, root * of_col))
            });
        }
        Ok(())
    }
}

/// The matrix that an array conceals.
pub(super) enum Original<'a> {
    Host(Decoder<'a>),
    Device(Box<DeviceMatrix>),
}

impl<'a> Original<'a> {
    pub fn of(array: CallerArray<'a>, diagonal: &'a [f64]) -> Result<Self> {
        Ok(match array {
            CallerArray::Host(array) => Self::Host(Decoder {
                array: SymmetricArray { diagonal: Some(diagonal), ..array },
                roots: roots(diagonal),
            }),
            CallerArray::Device(resident, array) => {
                Self::Device(Box::new(on_device(resident, array, diagonal)?))
            }
        })
    }

    pub fn description(&self) -> KernelMatrix<'_> {
        match self {
            Self::Host(decoder) => {
                KernelMatrix::of_callback(decoder, Structure::DEFINITE, decoder.array.size)
            }
            Self::Device(resident) => KernelMatrix::on_device(resident),
        }
    }

    pub fn factor(&self, engine: &Engine) -> Result<CheckedFactor> {
        let decoder = match self {
            Self::Host(decoder) => decoder,
            Self::Device(_) => return engine.factor(self.description()),
        };
        // Only a plain array can do without points, and the caller's must not change.
        let SymmetricArray { size, triangle, .. } = decoder.array;
        let mut plain = Host::new(engine.options.memory_limit).matrix(size, size)?;
        for (j, column) in plain.chunks_exact_mut(size).enumerate() {
            for i in held_rows(triangle, size, j) {
                column[i] = decoded(decoder.array.entry(i, j), decoder.roots[i] * decoder.roots[j]);
            }
        }
        engine.factor(KernelMatrix::of_triangle(&SymmetricArray {
            entries: &plain,
            ld: size,
            ..decoder.array
        }))
    }
}

pub(super) fn on_device(
    resident: &DeviceMatrix,
    array: &DeviceArray,
    diagonal: &[f64],
) -> Result<DeviceMatrix> {
    let array = DeviceArray { diagonal: Some(diagonal.to_vec()), is_concealed: true, ..*array };
    DeviceMatrix::new(Arc::clone(&resident.cuda.session), Formula::Array(array), resident.size)
}
