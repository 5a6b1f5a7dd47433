//! Predictions, the inverse and derivatives.

use std::ffi::{c_char, c_void};

use super::arguments::{self, Argument, Strided, invalid};
use super::complex::Callback;
use super::constants::h2_status_t;
use super::device::{Destination, Staged, call_with_host_info, on_host, readable};
use super::handle::{Needs, h2_handle_t};
use super::kernels::h2_kernel_fn;
use crate::error::Result;
use crate::inference::{Derivatives, Prediction, Query, derivatives, inverse_diagonal, predict};
use crate::kernel::Perturbed;
use crate::solver::{CheckedFactor, Engine, MAX_UNKNOWNS, Solver};

/// `n`, which must be the size of the factor if there is one.
fn order(position: usize, n: i64, solver: &Solver) -> Result<usize> {
    let size = arguments::size((position, "n", n))?;
    solver
        .factored
        .iter()
        .try_for_each(|factored| arguments::size_of_factor(position, size, factored))?;
    Ok(size)
}

fn checked_accuracy(position: usize, accuracy: f64) -> Result<f64> {
    if (0.0..1.0).contains(&accuracy) {
        Ok(accuracy)
    } else {
        Err(invalid(
            position,
            format!("the accuracy is {accuracy}, and must be at least 0 and below 1"),
        ))
    }
}

/// # Safety
/// The vector is null or holds `length` doubles as long as the result lives.
unsafe fn vector(argument: Argument<*const f64>, length: usize, engine: &Engine) -> Result<Staged> {
    // SAFETY: as the function requires.
    unsafe { Staged::new(Strided::new(argument, ("", length as i64), length, 1)?, engine) }
}

/// # Safety
/// The `target` is writable.
unsafe fn write(target: Option<Staged>, values: &[f64], factored: &CheckedFactor) -> Result<()> {
    let Some(target) = target else { return Ok(()) };
    // SAFETY: as the function requires.
    unsafe {
        target.update(factored.transport.as_deref(), |target| {
            target.values.copy_from_slice(values);
            Ok(())
        })
    }
}

/// Predicts at m new points. x and `kernel` cover n + m points: those of the factored matrix A,
/// which `kernel` gives again, and then the new ones. With k the column of new point j against the
/// first n, `mean[j] = k' inv(A) y` and `variance[j] = kernel(n+j, n+j) - k' inv(A) k`. Either may
/// be NULL, and y with `mean`. `accuracy` bounds the relative error of each variance, and the error
/// of each mean in units of its standard deviation; for this, a variance counts as at least 1.4e-14
/// times `kernel(n+j, n+j)` over `accuracy`. No variance is negative.
///
/// The call measures its errors, and makes a tighter factor of its own if it must. An accuracy of 0
/// takes what the handle's factor gives, at half a solve for each variance and n entries for each
/// mean. H2_TOLERANCE_NOT_MET leaves the best results that were found; any other failure leaves the
/// arrays as they are.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_predict(
    handle: h2_handle_t,
    n: i64,
    m: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    kernel: h2_kernel_fn,
    user: *mut c_void,
    y: *const f64,
    accuracy: f64,
    mean: *mut f64,
    variance: *mut f64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        call_with_host_info(handle, n, (12, info), |context, usable_info| {
            let check = |solver: &Solver| {
                let (n, engine) = (usable_info.and_then(|()| order(1, n, solver))?, &solver.engine);
                let m = arguments::within((2, "m", m), 0, MAX_UNKNOWNS - n)?;
                readable((4, "x", x), engine.options.device.stream)?;
                let callback = Callback::real(kernel, user);
                let points = callback.placed(arguments::points(3, n + m, dim, x, ldx)?)?;
                let kernel = callback.kernel(6)?;
                let y = (!mean.is_null()).then(|| vector((8, "y", y), n, engine)).transpose()?;
                checked_accuracy(9, accuracy)?;
                if mean == variance && !mean.is_null() && m > 0 {
                    return Err(invalid(11, "mean and variance are the same array".into()));
                }
                let optional = |argument: Argument<*const f64>| {
                    (!argument.2.is_null()).then(|| vector(argument, m, engine)).transpose()
                };
                Ok((
                    points,
                    kernel,
                    y,
                    optional((10, "mean", mean))?,
                    optional((11, "variance", variance))?,
                ))
            };
            context.with_factor(
                Needs::Cholesky,
                check,
                |engine, factored, (points, kernel, y, mean, variance)| {
                    let y = y.as_ref().map(|y| y.columns().values);
                    let query = Query {
                        points,
                        kernel: &kernel,
                        y,
                        wants_variances: variance.is_some(),
                        accuracy,
                    };
                    let Prediction { means, variances, shortfall } =
                        predict(factored, engine, query)?;
                    write(mean, &means, factored)?;
                    write(variance, &variances, factored)?;
                    shortfall.map_or(Ok(()), Err)
                },
            )
        })
    }
}

/// `d[i] = inv(A)(i, i)`, each within the relative error `accuracy`; otherwise as h2_predict.
/// With a = inv(A) y, the residual of y[i] when it is left out is `a[i] / d[i]`, and has the
/// variance `1 / d[i]`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potri_diagonal(
    handle: h2_handle_t,
    n: i64,
    kernel: h2_kernel_fn,
    user: *mut c_void,
    accuracy: f64,
    d: *mut f64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        call_with_host_info(handle, n, (6, info), |context, usable_info| {
            let check = |solver: &Solver| {
                let n = usable_info.and_then(|()| order(1, n, solver))?;
                Ok((
                    Callback::real(kernel, user).kernel(2)?,
                    checked_accuracy(4, accuracy)?,
                    vector((5, "d", d), n, &solver.engine)?,
                ))
            };
            context.with_factor(
                Needs::Cholesky,
                check,
                |engine, factored, (kernel, accuracy, d)| {
                    let (diagonal, shortfall) =
                        inverse_diagonal(factored, engine, &kernel, accuracy)?;
                    write(Some(d), &diagonal, factored)?;
                    shortfall.map_or(Ok(()), Err)
                },
            )
        })
    }
}

/// With D = dA/dt, a symmetric matrix from `derivative`, `dlogdet = trace(inv(A) D)` and
/// `dquadratic = -y' inv(A) D inv(A) y`. x and `kernel` are those of the factored matrix A. Either
/// result may be NULL, and y with `dquadratic`. Each error is at most 0.005 times the Frobenius
/// norm of `inv(G) D inv(G')`, or for `dquadratic` 1e-11 times its size if that is more; otherwise
/// the call returns H2_TOLERANCE_NOT_MET with its best values.
/// `dlogdet` takes two factorizations, one after the other, whose memory is needed
/// beside the handle's factor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_derivatives(
    handle: h2_handle_t,
    n: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    kernel: h2_kernel_fn,
    user: *mut c_void,
    derivative: h2_kernel_fn,
    derivative_user: *mut c_void,
    y: *const f64,
    dlogdet: *mut f64,
    dquadratic: *mut f64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        call_with_host_info(handle, n, (12, info), |context, usable_info| {
            let check = |solver: &Solver| {
                let n = usable_info.and_then(|()| order(1, n, solver))?;
                readable((3, "x", x), solver.engine.options.device.stream)?;
                // The factor has learnt from these coordinates all that they can tell.
                arguments::points(2, n, dim, x, ldx)?.checked_extent()?;
                let kernels = (
                    Callback::real(kernel, user).kernel(5)?,
                    Callback::real(derivative, derivative_user).kernel(7)?,
                );
                let y = (!dquadratic.is_null())
                    .then(|| vector((9, "y", y), n, &solver.engine))
                    .transpose()?;
                on_host((10, "dlogdet", dlogdet)).and(on_host((11, "dquadratic", dquadratic)))?;
                Ok((kernels, y))
            };
            context.with_factor(Needs::Cholesky, check, |engine, factored, (kernels, y)| {
                let y = y.as_ref().map(|y| y.columns().values);
                let own = |function, user| Callback::real(function, user).built_in();
                let built_in = own(kernel, user).zip(own(derivative, derivative_user));
                let line = Perturbed { matrix: &kernels.0, derivative: &kernels.1, built_in };
                let Derivatives { log_determinant, quadratic, shortfall } =
                    derivatives(factored, engine, line, y, !dlogdet.is_null())?;
                for (target, value) in [(dlogdet, log_determinant), (dquadratic, quadratic)] {
                    target.as_mut().into_iter().for_each(|target| *target = value);
                }
                shortfall.map_or(Ok(()), Err)
            })
        })
    }
}

/// Writes the triangle 'L' or 'U' of the inverse of G G' to the n by n array a, and leaves the
/// other as it is. Each column is as accurate as a solution from h2_potrs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_potri(
    handle: h2_handle_t,
    uplo: c_char,
    n: i64,
    a: *mut f64,
    lda: i64,
    info: *mut i64,
) -> h2_status_t {
    // SAFETY: the caller's pointers.
    unsafe {
        call_with_host_info(handle, n, (5, info), |context, usable_info| {
            let check = |solver: &Solver| {
                let (triangle, n) =
                    (usable_info.and(arguments::triangle(1, uplo))?, order(2, n, solver)?);
                let a = Strided::new((3, "a", a), ("lda", lda), n, n)?;
                Ok((triangle, Destination::new(a, solver)?))
            };
            context.with_factor(Needs::Cholesky, check, |engine, factored, (triangle, a)| {
                a.change(
                    factored,
                    |device, a| device.invert(engine, triangle, a),
                    |a| factored.invert(engine, triangle, a),
                )
            })
        })
    }
}
