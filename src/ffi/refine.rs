//! The refinements of a solution with Cholesky's factor, and what all refinements share.

use std::ffi::{c_char, c_void};

use super::arguments::{self, RightHandSides, Strided, invalid, present};
use super::constants::h2_status_t;
use super::device::{Located, Staged, call_with_host_info, on_host};
use super::handle::{Needs, h2_handle_t, require_field};
use super::kernels::{callback, h2_kernel_fn};
use super::operator::h2_operator_t;
use crate::error::Result;
use crate::operations::{Against, Rectangular};
use crate::runtime::Field;
use crate::solver::{Exact, Solver, Trans};

/// The arguments of all refinements from `x` on.
pub(super) struct Refine {
    pub x: *mut f64,
    pub ldx: i64,
    pub target: f64,
    pub residuals: *mut f64,
    pub steps: *mut i64,
    pub info: *mut i64,
}

/// An operator of the matrix, as the argument at `position`.
///
/// # Safety
/// `op` is null or valid.
pub(super) unsafe fn operator_of<'a>(
    position: usize,
    op: h2_operator_t,
    n: i64,
    solver: &Solver,
) -> Result<&'a Rectangular> {
    // SAFETY: as the function requires.
    let operator = &present((position, "the operator", unsafe { op.as_ref() }))?.0;
    let (rows, cols) = (operator.rows, operator.cols);
    if (rows as i64, cols as i64) != (n, n) {
        return Err(invalid(position, format!("the operator is {rows} by {cols}, and n is {n}")));
    }
    let Some(factored) = &solver.factored else { return Ok(operator) };
    require_field("the operator", operator.field, factored.field)
        .map_err(|error| invalid(position, error.message))?;
    if !operator.has_ranks(factored.transport.as_deref()) {
        return Err(invalid(
            position,
            "the operator was made on other ranks than the factor".into(),
        ));
    }
    Ok(operator)
}

impl Refine {
    /// # Safety
    /// The pointers are as the header says; `x` is the argument at `position`.
    unsafe fn check(
        &self,
        field: Field,
        position: usize,
        b: Strided,
        solver: &Solver,
    ) -> Result<[Staged; 2]> {
        let Self { x, ldx, target, residuals, steps, .. } = *self;
        let x = Strided::over(
            field,
            (position, "x", x),
            ("ldx", ldx),
            b.rows / field.planes(),
            b.cols,
        )?;
        if x.start == b.start && b.rows * b.cols > 0 {
            return Err(invalid(position, "x and b are the same array".into()));
        }
        if !(0.0..1.0).contains(&target) {
            return Err(invalid(
                position + 2,
                format!("the target is {target}, and must be at least 0 and below 1"),
            ));
        }
        on_host((position + 3, "residuals", residuals))?;
        on_host((position + 4, "steps", steps))?;
        // SAFETY: as the function requires.
        unsafe { Ok([Staged::new(b, &solver.engine)?, Staged::new(x, &solver.engine)?]) }
    }

    /// `check` gives the matrix and b, and `lend` passes that matrix on.
    ///
    /// # Safety
    /// As for [`Self::check`].
    pub unsafe fn run<M>(
        self,
        (handle, needs): (h2_handle_t, Needs),
        (trans, n): (Result<Option<Trans>>, i64),
        position: usize,
        check: impl FnOnce(&Solver) -> Result<(M, Strided)>,
        lend: impl FnOnce(M, Box<dyn FnOnce(Against<'_>) -> Result<()> + '_>) -> Result<()>,
    ) -> h2_status_t {
        // SAFETY: as the function requires.
        unsafe {
            call_with_host_info(handle, n, (position + 5, self.info), |context, usable_info| {
                let check = |solver: &Solver| {
                    let (trans, (matrix, b)) = (usable_info.and(trans)?, check(solver)?);
                    Ok((trans, matrix, self.check(needs.field(), position, b, solver)?))
                };
                context.with_factor(needs, check, |engine, factored, (trans, matrix, [b, x])| {
                    lend(
                        matrix,
                        Box::new(|matrix| {
                            let refinement = x.update(factored.transport.as_deref(), |x| {
                                factored.refine(
                                    engine,
                                    (matrix, trans),
                                    &b.columns(),
                                    x,
                                    self.target,
                                )
                            })?;
                            if !self.residuals.is_null() {
                                self.residuals
                                    .copy_from(refinement.residuals.as_ptr(), b.columns().cols);
                            }
                            self.steps
                                .as_mut()
                                .into_iter()
                                .for_each(|steps| *steps = refinement.steps as i64);
                            refinement.shortfall.map_or(Ok(()), Err)
                        }),
                    )
                })
            })
        }
    }
}

/// Improves x, a guess such as zeros or the result of h2_potrs, by conjugate gradients on the exact
/// matrix with the factor as preconditioner. Each step evaluates the lower triangle, n^2 / 2
/// entries. It stops when every |b - A x| / |b| is at most `target` or, for 0, at rounding level;
/// otherwise it returns H2_TOLERANCE_NOT_MET with its last x. `residuals` takes the nrhs values
/// reached and `steps` the number of steps; either may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_porfs(
    handle: h2_handle_t,
    n: i64,
    nrhs: i64,
    kernel: h2_kernel_fn,
    user: *mut c_void,
    b: *const f64,
    ldb: i64,
    x: *mut f64,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        let check = |solver: &Solver| {
            let b = RightHandSides(n, nrhs, b, ldb).check([1, 5], solver)?;
            Ok((callback(3, kernel, user)?, b))
        };
        Refine { x, ldx, target, residuals, steps, info }.run(
            (handle, Needs::Cholesky),
            (Ok(None), n),
            7,
            check,
            |kernel, refine| refine(Against::Entries(Exact::Kernel(&kernel))),
        )
    }
}

/// As h2_porfs, against the triangle 'L' or 'U' of an array.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_porfs_dense(
    handle: h2_handle_t,
    uplo: c_char,
    n: i64,
    nrhs: i64,
    a: *const f64,
    lda: i64,
    b: *const f64,
    ldb: i64,
    x: *mut f64,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        let check = |solver: &Solver| {
            let (triangle, b) = (
                arguments::triangle(1, uplo)?,
                RightHandSides(n, nrhs, b, ldb).check([2, 6], solver)?,
            );
            let a = Strided::new((4, "a", a), ("lda", lda), b.rows, b.rows)?;
            Ok((Located::new(a, triangle, &solver.engine)?, b))
        };
        Refine { x, ldx, target, residuals, steps, info }.run(
            (handle, Needs::Cholesky),
            (Ok(None), n),
            8,
            check,
            |a, refine| refine(Against::Entries(a.matrix().exact())),
        )
    }
}

/// As h2_porfs at linear cost a step, against an operator of the matrix that was made with a
/// tighter tolerance than the factor. `residuals` and `target` refer to the exact matrix: they
/// include the operator's measured error. A target of 0 asks for all that the operator gives.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_porfs_operator(
    handle: h2_handle_t,
    n: i64,
    nrhs: i64,
    op: h2_operator_t,
    b: *const f64,
    ldb: i64,
    x: *mut f64,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        let check = |solver: &Solver| {
            let b = RightHandSides(n, nrhs, b, ldb).check([1, 4], solver)?;
            Ok((operator_of(3, op, n, solver)?, b))
        };
        Refine { x, ldx, target, residuals, steps, info }.run(
            (handle, Needs::Cholesky),
            (Ok(None), n),
            6,
            check,
            |operator, refine| refine(Against::Operator(operator)),
        )
    }
}
