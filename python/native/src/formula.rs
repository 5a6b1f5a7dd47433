//! The usual covariances that the library has not built in.

use std::f64::consts::PI;
use std::ffi::c_int;

use crate::request::{BlockRequest, export};

#[repr(i64)]
#[derive(Clone, Copy)]
#[expect(dead_code, reason = "Python makes these")]
enum Kind {
    /// `x` holds the diagonal.
    Diagonal,
    DotProduct,
    /// `shape` is the exponent.
    RationalQuadratic,
    /// `shape` is the period.
    Periodic,
}

#[repr(C)]
struct KernelFormula {
    kind: Kind,
    dim: usize,
    x: *const f64,
    length: f64,
    shape: f64,
}

impl KernelFormula {
    unsafe fn fill(&self, request: &BlockRequest<'_>) -> Result<(), c_int> {
        let Self { kind, dim, x, length, shape } = *self;
        let point = |i: usize| unsafe { std::slice::from_raw_parts(x.add(i * dim), dim) };
        let pairs = |i: usize, j: usize| point(i).iter().zip(point(j));
        let square = |i, j| pairs(i, j).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
        let entry = |i: usize, j: usize| match kind {
            Kind::Diagonal if i == j => point(i)[0],
            Kind::Diagonal => 0.0,
            Kind::DotProduct => pairs(i, j).map(|(a, b)| a * b).sum(),
            Kind::RationalQuadratic => {
                (-shape * (square(i, j) / (2.0 * shape * length * length)).ln_1p()).exp()
            }
            Kind::Periodic => {
                (-2.0 * ((PI / shape * square(i, j).sqrt()).sin() / length).powi(2)).exp()
            }
        };
        for (col, column) in unsafe { request.columns(1) } {
            column.iter_mut().zip(request.rows).for_each(|(value, &row)| *value = entry(row, col));
        }
        Ok(())
    }
}

export!(h2py_formula_entries, KernelFormula);
