//! The built-in kernels and their derivatives.

use std::ffi::{c_int, c_void};
use std::sync::Arc;

use super::arguments::{self, Strided, choice, invalid, present};
use super::constants::h2_status_t;
use super::device::readable;
use super::handle::{call, destroy, h2_context, h2_handle_t};
use super::kernels::serve;
use crate::error::Result;
use crate::kernel::{Builtin, Family, Matern, Parameter, Profile};
use crate::runtime::FloatTrapGuard;

/// A function of the distance r, taken after dividing each axis by its length, times a variance.
pub type h2_kernel_kind_t = c_int;
/// 1 / r
pub const H2_KERNEL_LAPLACE: h2_kernel_kind_t = 0;
/// exp(-r) / r
pub const H2_KERNEL_YUKAWA: h2_kernel_kind_t = 1;
/// exp(-r)
pub const H2_KERNEL_EXPONENTIAL: h2_kernel_kind_t = 2;
/// (1 + s) exp(-s), with s = sqrt(3) r
pub const H2_KERNEL_MATERN32: h2_kernel_kind_t = 3;
/// (1 + s + s^2 / 3) exp(-s), with s = sqrt(5) r
pub const H2_KERNEL_MATERN52: h2_kernel_kind_t = 4;
/// exp(-r^2 / 2)
pub const H2_KERNEL_GAUSSIAN: h2_kernel_kind_t = 5;

/// A built-in kernel with its points.
pub struct h2_builtin_kernel(pub(super) Builtin);

/// It never changes, so handles and threads may share it.
pub type h2_kernel_t = *mut h2_builtin_kernel;

/// What a built-in kernel is differentiated by: always the logarithm of the parameter.
pub type h2_parameter_t = c_int;
pub const H2_PARAMETER_VARIANCE: h2_parameter_t = 0;
/// That of one axis, or all together.
pub const H2_PARAMETER_LENGTH: h2_parameter_t = 1;
/// A common factor of the `diagonal` values, as the nugget is.
pub const H2_PARAMETER_DIAGONAL: h2_parameter_t = 2;
/// Only for h2_kernel_create_matern.
pub const H2_PARAMETER_SMOOTHNESS: h2_parameter_t = 3;

/// # Safety
/// `values` is null or holds `count` doubles.
unsafe fn one_or_each<'a>(
    position: usize,
    names: [&'static str; 2],
    count: i64,
    values: *const f64,
    each: usize,
    stream: usize,
) -> Result<&'a [f64]> {
    if count != 1 && count != each as i64 {
        return Err(invalid(position, format!("{} is {count}, and must be 1 or {each}", names[0])));
    }
    // SAFETY: as the function requires.
    Ok(unsafe {
        readable((position + 1, names[1], values), stream)?;
        Strided::new((position + 1, names[1], values), ("", count), count as usize, 1)?.columns()
    }
    .values)
}

/// Arguments 2 to 10 of both ways to make a kernel.
struct Recipe {
    n: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    variance: f64,
    nlengths: i64,
    lengths: *const f64,
    ndiagonal: i64,
    diagonal: *const f64,
}

impl Recipe {
    /// # Safety
    /// The pointers are as the header says.
    unsafe fn make(self, profile: Profile, stream: usize) -> Result<Builtin> {
        let Self { n, dim, x, ldx, variance, nlengths, lengths, ndiagonal, diagonal } = self;
        let positive = |position: usize, name: &str, value: f64| {
            if value > 0.0 && value.is_finite() {
                Ok(())
            } else {
                Err(invalid(
                    position,
                    format!("{name} is {value}, and must be positive and finite"),
                ))
            }
        };
        // SAFETY: as the function requires.
        unsafe {
            readable((4, "x", x), stream)?;
            let points = arguments::points(3, arguments::size((2, "n", n))?, dim, x, ldx)?;
            positive(6, "the variance", variance)?;
            let lengths =
                one_or_each(7, ["nlengths", "lengths"], nlengths, lengths, points.dim, stream)?;
            lengths.iter().try_for_each(|&length| positive(8, "a length", length))?;
            let diagonal = one_or_each(
                9,
                ["ndiagonal", "diagonal"],
                ndiagonal,
                diagonal,
                points.count,
                stream,
            )?;
            Builtin::new(profile, points, variance, lengths, diagonal)
        }
    }
}

/// Stores a new kernel in the argument at `position`, or NULL after a failure.
///
/// # Safety
/// `handle` and `target` are null or valid.
unsafe fn create(
    handle: h2_handle_t,
    (position, target): (usize, *mut h2_kernel_t),
    make: impl FnOnce(&h2_context) -> Result<Builtin>,
) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe {
        call(handle, |context| {
            let target = present((position, "kernel", target.as_mut()))?;
            *target = std::ptr::null_mut();
            *target = Box::into_raw(Box::new(h2_builtin_kernel(make(context)?)));
            Ok(())
        })
    }
}

/// Makes a vectorised kernel on copies of n points, laid out as for h2_potrf. `nlengths` is 1 or
/// dim, and `ndiagonal` 1 or n. `diagonal` is added to the variance, as a nugget; for Laplace and
/// Yukawa it is the whole diagonal. The handle only takes the message of a failure.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_kernel_create(
    handle: h2_handle_t,
    kind: h2_kernel_kind_t,
    n: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    variance: f64,
    nlengths: i64,
    lengths: *const f64,
    ndiagonal: i64,
    diagonal: *const f64,
    kernel: *mut h2_kernel_t,
) -> h2_status_t {
    use Family::{Exponential, Gaussian, Laplace, Matern32, Matern52, Yukawa};
    let families = [Laplace, Yukawa, Exponential, Matern32, Matern52, Gaussian];
    let profile = || choice((1, "the kind", kind), &families).map(Profile::Value);
    let recipe = Recipe { n, dim, x, ldx, variance, nlengths, lengths, ndiagonal, diagonal };
    // SAFETY: the caller's pointers.
    unsafe { create(handle, (11, kernel), |context| recipe.make(profile()?, context.stream())) }
}

/// As h2_kernel_create, for the Matern kernel of any smoothness nu from 0.001 to 1e6:
/// 2^(1-nu) s^nu K_nu(s) / Gamma(nu), with s = sqrt(2 nu) r.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_kernel_create_matern(
    handle: h2_handle_t,
    smoothness: f64,
    n: i64,
    dim: i64,
    x: *const f64,
    ldx: i64,
    variance: f64,
    nlengths: i64,
    lengths: *const f64,
    ndiagonal: i64,
    diagonal: *const f64,
    kernel: *mut h2_kernel_t,
) -> h2_status_t {
    let profile = || {
        let (least, most) = Matern::SMOOTHNESS.into_inner();
        if !Matern::SMOOTHNESS.contains(&smoothness) {
            return Err(invalid(
                1,
                format!("the smoothness is {smoothness}, and must be from {least} to {most}"),
            ));
        }
        Ok(Profile::Matern(Arc::new(Matern::new(smoothness))))
    };
    let recipe = Recipe { n, dim, x, ldx, variance, nlengths, lengths, ndiagonal, diagonal };
    // SAFETY: the caller's pointers.
    unsafe { create(handle, (11, kernel), |context| recipe.make(profile()?, context.stream())) }
}

/// Makes the derivative of a built-in kernel by the logarithm of a parameter, for h2_derivatives
/// through h2_kernel_entries. For H2_PARAMETER_LENGTH, `axis` is below dim, or -1 for all lengths
/// together; otherwise it is ignored. The result is a kernel of its own, and is freed likewise.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_kernel_derivative(
    handle: h2_handle_t,
    kernel: h2_kernel_t,
    parameter: h2_parameter_t,
    axis: i64,
    derivative: *mut h2_kernel_t,
) -> h2_status_t {
    use Parameter::{Diagonal, Length, Smoothness, Variance};
    // SAFETY: the caller's pointers.
    unsafe {
        create(handle, (4, derivative), |_| {
            let kernel = &present((1, "the kernel", kernel.as_ref()))?.0;
            let parameter = match choice(
                (2, "the parameter", parameter),
                &[Variance, Length(None), Diagonal, Smoothness],
            )? {
                Length(_) if axis != -1 => Length(Some(arguments::within(
                    (3, "the axis", axis),
                    0,
                    kernel.points().dim - 1,
                )?)),
                parameter => parameter,
            };
            kernel.derivative(parameter).map_err(|reason| invalid(2, reason.into()))
        })
    }
}

/// Frees a built-in kernel. NULL is allowed, and factors of it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_kernel_destroy(kernel: h2_kernel_t) -> h2_status_t {
    // SAFETY: the caller's kernel.
    unsafe { destroy(kernel) }
}

/// The h2_kernel_fn of a built-in kernel, which is its `user`: for h2_porfs, or to read entries.
/// Returns 1 for an index or size out of range.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_kernel_entries(
    m: i64,
    rows: *const i64,
    n: i64,
    cols: *const i64,
    block: *mut f64,
    ld: i64,
    kernel: *mut c_void,
) -> c_int {
    let _quiet = FloatTrapGuard::new();
    // SAFETY: the caller's pointers.
    unsafe {
        kernel.cast::<h2_builtin_kernel>().as_ref().map_or(1, |kernel| {
            serve(&kernel.0, kernel.0.points().count, (m, rows), (n, cols), block, ld)
        })
    }
}
