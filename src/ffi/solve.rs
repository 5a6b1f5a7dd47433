//! What is done with a factor.

use std::ffi::{c_char, c_void};

use super::arguments::{self, Strided, invalid, present};
use super::constants::h2_status_t;
use super::device::{Staged, call_with_host_info, on_host};
use super::handle::{call, h2_handle_t, query};
use super::kernels::{callback, h2_kernel_fn};
use crate::error::Result;
use crate::solver::{Exact, Solver};
use crate::sweeps::{Action, Operation};

/// The arguments `n`, `nrhs`, `b` and `ldb`.
#[derive(Clone, Copy)]
struct RightHandSides(i64, i64, *const f64, i64);

impl RightHandSides {
    /// With `n` at the first of `positions` and `b` at the second.
    fn check(self, positions: [usize; 2], solver: &Solver) -> Result<Strided> {
        let Self(n, nrhs, b, ldb) = self;
        let (n, nrhs) = (
            arguments::size((positions[0], "n", n))?,
            arguments::size((positions[0] + 1, "nrhs", nrhs))?,
        );
        if let Some(factored) = &solver.factored {
            arguments::size_of_factor(positions[0], n, factored)?;
        }
        Strided::new((positions[1], "b", b), ("ldb", ldb), n, nrhs)
    }
}

/// # Safety
/// The pointers are as the header says; `n` is the argument at `position`.
unsafe fn apply(
    handle: h2_handle_t,
    operation: Result<Operation>,
    position: usize,
    vectors: RightHandSides,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        call_with_host_info(handle, vectors.0, (position + 4, info), |context, usable_info| {
            let check = |solver: &Solver| {
                let operation = usable_info.and(operation)?;
                let b = vectors.check([position, position + 2], solver)?;
                Ok((operation, Staged::new(b, &solver.engine)?))
            };
            context.with_factor(check, |engine, factored, (operation, b)| {
                b.update(factored.transport.as_deref(), |b| factored.apply(engine, operation, b))
            })
        })
    }
}

fn half(action: Action, trans: c_char) -> Result<Operation> {
    Ok(Operation::half(action, arguments::letter((1, "trans", trans), "NTC")? > 0))
}

/// Overwrites the n by nrhs array b with the solution of G G' x = b. Many right-hand sides in one
/// call cost far less than one by one. A failure leaves b as it is, for which the call
/// holds a copy of it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potrs(
    handle: h2_handle_t,
    n: i64,
    nrhs: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { apply(handle, Ok(Operation::SOLVE), 1, RightHandSides(n, nrhs, b, ldb), info) }
}

/// b := G b for trans 'N', which turns white noise into samples with covariance A, or G' b for
/// 'T'. G is square but not triangular.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_trmm(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        apply(handle, half(Action::Multiply, trans), 2, RightHandSides(n, nrhs, b, ldb), info)
    }
}

/// b := G^-1 b for trans 'N', which whitens, or G'^-1 b for 'T'.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_trsm(
    handle: h2_handle_t,
    trans: c_char,
    n: i64,
    nrhs: i64,
    b: *mut f64,
    ldb: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe { apply(handle, half(Action::Solve, trans), 2, RightHandSides(n, nrhs, b, ldb), info) }
}

/// The natural logarithm of the determinant of G G'.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_logdet(handle: h2_handle_t, logdet: *mut f64) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        query(handle, |context| {
            on_host((1, "logdet", logdet))?;
            let logdet = present((1, "logdet", logdet.as_mut()))?;
            context.shared()?.log_determinant().map(|value| *logdet = value)
        })
    }
}

/// An estimate of the reciprocal condition number in the 1-norm, as from dpocon.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_pocon(handle: h2_handle_t, rcond: *mut f64) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        call(handle, |context| {
            context.with_factor(
                |_| {
                    on_host((1, "rcond", rcond))
                        .and_then(|()| present((1, "rcond", rcond.as_mut())))
                },
                |engine, factored, rcond| {
                    factored.reciprocal_condition(engine).map(|value| *rcond = value)
                },
            )
        })
    }
}

/// The arguments of both refinements from `x` on.
struct Refine {
    x: *mut f64,
    ldx: i64,
    target: f64,
    residuals: *mut f64,
    steps: *mut i64,
    info: *mut i64,
}

impl Refine {
    /// # Safety
    /// The pointers are as the header says; `x` is the argument at `position`.
    unsafe fn check(&self, position: usize, b: Strided, solver: &Solver) -> Result<[Staged; 2]> {
        let Self { x, ldx, target, residuals, steps, .. } = *self;
        let x = Strided::new((position, "x", x), ("ldx", ldx), b.rows, b.cols)?;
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

    /// `check` gives the matrix and b, and `lend` passes that matrix on as entries.
    ///
    /// # Safety
    /// As for [`Self::check`].
    unsafe fn run<M>(
        self,
        handle: h2_handle_t,
        n: i64,
        position: usize,
        check: impl FnOnce(&Solver) -> Result<(M, Strided)>,
        lend: impl FnOnce(M, Box<dyn FnOnce(Exact<'_>) -> Result<()> + '_>) -> Result<()>,
    ) -> h2_status_t {
        // SAFETY: as the function requires.
        unsafe {
            call_with_host_info(handle, n, (position + 5, self.info), |context, usable_info| {
                let check = |solver: &Solver| {
                    let (matrix, b) = usable_info.and_then(|()| check(solver))?;
                    Ok((matrix, self.check(position, b, solver)?))
                };
                context.with_factor(check, |engine, factored, (matrix, [b, x])| {
                    lend(
                        matrix,
                        Box::new(|exact| {
                            let refinement = x.update(factored.transport.as_deref(), |x| {
                                factored.refine(engine, exact, &b.columns(), x, self.target)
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
            handle,
            n,
            7,
            check,
            |kernel, refine| refine(Exact::Kernel(&kernel)),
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
            Ok(((Staged::new(a, &solver.engine)?, triangle), b))
        };
        Refine { x, ldx, target, residuals, steps, info }.run(
            handle,
            n,
            8,
            check,
            |(a, triangle), refine| refine(Exact::Array(&arguments::array(&a.columns(), triangle))),
        )
    }
}
