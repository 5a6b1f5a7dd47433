//! What all the calls that refine a solution do with their arguments.

use std::ffi::c_char;

use super::arguments::{self, RightHandSides, Strided, invalid, present};
use super::complex::Callback;
use super::constants::h2_status_t;
use super::device::{Located, Staged, call_with_host_info, on_host};
use super::handle::{Needs, h2_handle_t, require_field};
use super::operator::h2_operator_t;
use crate::error::Result;
use crate::kernel::Kernel;
use crate::matrix::{KernelMatrix, Structure};
use crate::operations::{KernelOperator, RefinementMatrix};
use crate::runtime::Field;
use crate::solver::Solver;

/// Which factor a call needs, with the letter that is its first argument.
#[derive(Clone, Copy)]
pub(super) enum SystemKind {
    Definite,
    /// With `uplo`.
    Triangle(c_char),
    /// With `trans`.
    General(Field, c_char),
}

/// The arguments that give the matrix.
pub(super) enum MatrixArgument {
    Callback(Callback),
    Array(*const f64, i64),
    Operator(h2_operator_t),
}

/// The arguments from `x` on.
pub(super) struct Solution {
    pub x: *mut f64,
    pub ldx: i64,
    pub target: f64,
    pub residuals: *mut f64,
    pub steps: *mut i64,
    pub info: *mut i64,
}

/// What holds the matrix once its arguments are checked.
enum HeldMatrix<'a> {
    Callback(Box<dyn Kernel + 'a>),
    Triangle(Located),
    Array(Staged),
    Operator(&'a KernelOperator),
}

/// # Safety
/// The pointers are as the header says.
pub(super) unsafe fn refine(
    handle: h2_handle_t,
    kind: SystemKind,
    matrix: MatrixArgument,
    b: RightHandSides,
    Solution { x, ldx, target, residuals, steps, info }: Solution,
) -> h2_status_t {
    let (needs, structure) = match kind {
        SystemKind::General(field, _) => (Needs::Entries(field), Structure::general(field)),
        _ => (Needs::Cholesky, Structure::DEFINITE),
    };
    // The positions of n, the matrix, b and x.
    let at_n = if matches!(kind, SystemKind::Definite) { 1 } else { 2 };
    let at_matrix = at_n + 2;
    let at_b = at_matrix + if matches!(matrix, MatrixArgument::Operator(_)) { 1 } else { 2 };
    let (at_x, n, field) = (at_b + 2, b.0, structure.field);

    // SAFETY: as the function requires.
    let check = |solver: &Solver| unsafe {
        let (trans, triangle) = match kind {
            SystemKind::Definite => (None, None),
            SystemKind::Triangle(uplo) => (None, Some(arguments::triangle(1, uplo)?)),
            SystemKind::General(_, trans) => (Some(arguments::trans(1, trans)?), None),
        };
        let (b, size, engine) =
            (b.check_over(field, [at_n, at_b], solver)?, n as usize, &solver.engine);
        let held = match matrix {
            MatrixArgument::Callback(callback) => {
                HeldMatrix::Callback(Box::new(callback.kernel(at_matrix)?))
            }
            MatrixArgument::Operator(op) => {
                HeldMatrix::Operator(operator_of(at_matrix, op, n, solver)?)
            }
            MatrixArgument::Array(a, lda) => {
                let a = Strided::over(field, (at_matrix, "a", a), ("lda", lda), size, size)?;
                match triangle {
                    Some(triangle) => HeldMatrix::Triangle(Located::new(a, triangle, engine)?),
                    None => HeldMatrix::Array(Staged::new(a, engine)?),
                }
            }
        };
        let x = Strided::over(field, (at_x, "x", x), ("ldx", ldx), size, b.cols)?;
        if x.start == b.start && b.rows * b.cols > 0 {
            return Err(invalid(at_x, "x and b are the same array".into()));
        }
        if !(0.0..1.0).contains(&target) {
            let message = format!("the target is {target}, and must be at least 0 and below 1");
            return Err(invalid(at_x + 2, message));
        }
        on_host((at_x + 3, "residuals", residuals))?;
        on_host((at_x + 4, "steps", steps))?;
        Ok((trans, held, Staged::new(b, engine)?, Staged::new(x, engine)?))
    };
    // SAFETY: as the function requires.
    unsafe {
        call_with_host_info(handle, n, (at_x + 5, info), |context, usable_info| {
            let check = |solver: &Solver| usable_info.and_then(|()| check(solver));
            context.with_factor(needs, check, |engine, factored, (trans, held, b, x)| {
                let improve = |matrix| {
                    let b = b.columns();
                    x.update(factored.transport.as_deref(), |x| {
                        factored.refine(engine, (matrix, trans), &b, x, target)
                    })
                };
                let (triangle, columns, array);
                let refinement = improve(match &held {
                    HeldMatrix::Callback(kernel) => RefinementMatrix::Entries(
                        KernelMatrix::of_callback(&**kernel, structure, n as usize),
                    ),
                    HeldMatrix::Triangle(a) => {
                        triangle = a.matrix();
                        RefinementMatrix::Entries(triangle.description())
                    }
                    HeldMatrix::Array(a) => {
                        columns = a.columns();
                        array = arguments::square(&columns, field);
                        RefinementMatrix::Entries(KernelMatrix::of_array(&array))
                    }
                    HeldMatrix::Operator(operator) => RefinementMatrix::Operator(operator),
                })?;
                if !residuals.is_null() {
                    residuals.copy_from(refinement.residuals.as_ptr(), b.columns().cols);
                }
                steps.as_mut().into_iter().for_each(|steps| *steps = refinement.steps as i64);
                refinement.shortfall.map_or(Ok(()), Err)
            })
        })
    }
}

/// An operator of the matrix, as the argument at `position`.
///
/// # Safety
/// `op` is null or valid.
unsafe fn operator_of<'a>(
    position: usize,
    op: h2_operator_t,
    n: i64,
    solver: &Solver,
) -> Result<&'a KernelOperator> {
    // SAFETY: as the function requires.
    let operator = &present((position, "the operator", unsafe { op.as_ref() }))?.0;
    let (rows, cols) = (operator.rows, operator.cols);
    if (rows as i64, cols as i64) != (n, n) {
        return Err(invalid(position, format!("the operator is {rows} by {cols}, and n is {n}")));
    }
    let Some(factored) = &solver.factored else { return Ok(operator) };
    require_field("the operator", operator.field, factored.structure.field)
        .map_err(|error| invalid(position, error.message))?;
    if !operator.has_ranks(factored.transport.as_deref()) {
        return Err(invalid(
            position,
            "the operator was made on other ranks than the factor".into(),
        ));
    }
    Ok(operator)
}
