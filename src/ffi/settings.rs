//! One setter per option.

use std::ffi::{c_char, c_int, c_void};
use std::sync::Arc;

use super::arguments::{choice, invalid, letter, within};
use super::constants::{h2_backend_t, h2_check_t, h2_method_t, h2_phase_t, h2_status_t};
use super::handle::{call, h2_handle_t};
use super::kernels::User;
use crate::accuracy::Check;
use crate::backend::cuda::require_device;
use crate::error::Result;
use crate::matrix::Triangle;
use crate::solver::Engine;
use crate::stats::Progress;
use crate::ulv::Method;

/// Told the phase, and the fraction that is done: from 0 to 1, with a step back for a retry and for
/// each further factor or check that a call needs. Nonzero cancels the call.
pub type h2_progress_fn =
    Option<unsafe extern "C" fn(phase: h2_phase_t, fraction: f64, user: *mut c_void) -> c_int>;

/// # Safety
/// `handle` is null or valid.
unsafe fn set(handle: h2_handle_t, change: impl FnOnce(&mut Engine) -> Result<()>) -> h2_status_t {
    // SAFETY: as the function requires.
    unsafe { call(handle, |context| change(&mut context.exclusive()?.engine)) }
}

/// A count for which zero leaves the choice to the library.
fn optional(name: &'static str, value: i64) -> Result<Option<usize>> {
    within((1, name, value), 0, usize::MAX).map(|value| Some(value).filter(|&value| value > 0))
}

/// With A and G G' scaled so that A has a unit diagonal, success means that they differ by at most
/// tol times A, in the Frobenius norm. The solution for b = A x with a random x then has a relative
/// error of at most sqrt(tol), unless h2_hint says that double precision is the limit.
/// 1e-16 <= tol < 1; the default is 1e-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_tolerance(handle: h2_handle_t, tol: f64) -> h2_status_t {
    // SAFETY: the caller's handle.
    unsafe { set(handle, |engine| engine.options.set_tolerance(tol)) }
}

/// Which exact entries factors, operators, predictions and derivatives are held against.
/// H2_CHECK_COMPLETE reads every entry, or every one of a symmetric matrix's triangle, in quadratic
/// time and linear memory. H2_CHECK_SAMPLED takes linear time, and is your statement that entries
/// vary smoothly between distant points: no sample finds a tie between two distant unknowns.
/// The default, H2_CHECK_AUTO, is complete for a callback of any size. It is sampled for a built-in
/// kernel, also through h2_kernel_entries, unless its diagonal entries differ by over a hundredfold.
/// An array is always checked completely. H2_STAT_CHECKED_SHARE tells which it was.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_check(handle: h2_handle_t, check: h2_check_t) -> h2_status_t {
    let check = choice((1, "the check", check), &[Check::Auto, Check::Sampled, Check::Complete]);
    // SAFETY: the caller's handle.
    unsafe { set(handle, |engine| check.map(|check| engine.options.check = check)) }
}

/// With 'L' or 'U', only that triangle of a callback counts, in h2_potrf and h2_porfs, as in
/// LAPACK. The callback still fills whole blocks, but may write anything in the other triangle, NaN
/// too. That takes up to a sixth more entries. The default, 'A', says that both triangles agree.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_triangle(handle: h2_handle_t, uplo: c_char) -> h2_status_t {
    let triangles = [Some(Triangle::Lower), Some(Triangle::Upper), None];
    let triangle = letter((1, "uplo", uplo), "LUA").map(|letter| triangles[letter]);
    // SAFETY: the caller's handle.
    unsafe { set(handle, |engine| triangle.map(|triangle| engine.options.triangle = triangle)) }
}

/// The default is H2_METHOD_AUTO.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_method(handle: h2_handle_t, method: h2_method_t) -> h2_status_t {
    let method = choice(
        (1, "the method", method),
        &[Method::Auto, Method::Precompressed, Method::Recompressed],
    );
    // SAFETY: the caller's handle.
    unsafe { set(handle, |engine| method.map(|method| engine.options.method = method)) }
}

/// The default is H2_BACKEND_CPU. Without CUDA's driver, libraries or a device, H2_BACKEND_CUDA
/// gives H2_BACKEND_UNAVAILABLE, here and from each factorization until the CPU is chosen again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_backend(handle: h2_handle_t, backend: h2_backend_t) -> h2_status_t {
    let change = |engine: &mut Engine| {
        engine.options.cuda = choice((1, "the back end", backend), &[false, true])?;
        require_backend(engine)
    };
    // SAFETY: the caller's handle.
    unsafe { set(handle, change) }
}

fn require_backend(engine: &Engine) -> Result<()> {
    if engine.options.cuda { require_device(engine.options.device.ordinal()?) } else { Ok(()) }
}

/// The ordinal of the CUDA device for later factorizations. The default is 0; after h2_set_comm,
/// the ranks of a machine take its devices in turns. With the CUDA back end, one that does not
/// exist gives H2_BACKEND_UNAVAILABLE as h2_set_backend does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_device(handle: h2_handle_t, device: c_int) -> h2_status_t {
    let change = |engine: &mut Engine| {
        within((1, "the device", device.into()), 0, usize::MAX)?;
        engine.options.device.chosen = Some(device);
        require_backend(engine)
    };
    // SAFETY: the caller's handle.
    unsafe { set(handle, change) }
}

/// The cudaStream_t in whose order device arrays are read and written. The default is NULL.
/// The arrays a and b of any call, and x of h2_porfs and h2_porfs_dense, may be on a device, with
/// either back end. All other pointers are to host memory. A call waits for the stream before it
/// reads an array in device, managed or pinned memory, and returns when its results are there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_stream(handle: h2_handle_t, stream: *mut c_void) -> h2_status_t {
    let change = |engine: &mut Engine| {
        engine.options.device.stream = stream.expose_provenance();
        Ok(())
    };
    // SAFETY: the caller's handle.
    unsafe { set(handle, change) }
}

/// The default, 0, takes the cores that affinity, the cgroup and OMP_NUM_THREADS allow. With 1,
/// everything runs on the calling thread. Results do not depend on it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_num_threads(handle: h2_handle_t, threads: c_int) -> h2_status_t {
    let threads = within((1, "the number of threads", threads.into()), 0, usize::MAX);
    // SAFETY: the caller's handle.
    unsafe { set(handle, |engine| threads.map(|threads| engine.set_threads(threads))) }
}

/// With 1, the kernel is called on the calling thread only, and the algebra stays parallel.
/// The default is 0: several threads call it at once.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_serial_callback(handle: h2_handle_t, serial: c_int) -> h2_status_t {
    let serial = choice((1, "serial", serial), &[false, true]);
    // SAFETY: the caller's handle.
    unsafe { set(handle, |engine| serial.map(|serial| engine.options.serial_callback = serial)) }
}

/// Makes later factorizations, and the solves with them, collective on a duplicate of the
/// communicator whose MPI_Comm_c2f value is given. Collective itself. A build without MPI returns
/// H2_BACKEND_UNAVAILABLE, as does a thread that MPI's thread level does not let call it. Under
/// MPI_THREAD_SINGLE the default is one thread, and more are refused with H2_INVALID_VALUE.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_comm(handle: h2_handle_t, fortran_comm: c_int) -> h2_status_t {
    // SAFETY: the caller's handle.
    unsafe {
        set(handle, |engine| {
            let transport = crate::comm::connect(fortran_comm)?;
            engine.options.device.local_rank = transport.local_rank() as i32;
            engine.transport = Some(transport.into());
            Ok(())
        })
    }
}

/// The most unknowns in a leaf box. The default, 0, starts from 80 and leaves out the levels that
/// do not pay. Setting this, the admissibility or a rank cap keeps every level that has
/// boxes far apart.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_leaf_size(handle: h2_handle_t, leaf_size: i64) -> h2_status_t {
    // SAFETY: the caller's handle.
    unsafe {
        set(handle, |engine| {
            optional("the leaf size", leaf_size).map(|size| engine.options.leaf_size = size)
        })
    }
}

/// Two boxes are near, and their block is kept dense, if their gap is under eta times the smaller
/// diameter. 0 gives the HSS format. H2_DEFAULT_ADMISSIBILITY leaves it to the library.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_admissibility(handle: h2_handle_t, eta: f64) -> h2_status_t {
    let change = |engine: &mut Engine| {
        if !(eta == H2_DEFAULT_ADMISSIBILITY || eta.is_finite() && eta >= 0.0) {
            return Err(invalid(
                1,
                format!("the admissibility is {eta}, and must be finite and at least 0"),
            ));
        }
        engine.options.admissibility = Some(eta).filter(|&eta| eta >= 0.0);
        Ok(())
    };
    // SAFETY: the caller's handle.
    unsafe { set(handle, change) }
}

/// For h2_set_admissibility.
pub const H2_DEFAULT_ADMISSIBILITY: f64 = -1.0;

/// Caps the rank of every box; the default, 0, does not. A cap that costs the tolerance gives
/// H2_TOLERANCE_NOT_MET and a usable factor.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_max_rank(handle: h2_handle_t, max_rank: i64) -> h2_status_t {
    // SAFETY: the caller's handle.
    unsafe {
        set(handle, |engine| {
            optional("the rank cap", max_rank).map(|rank| engine.options.max_rank = rank)
        })
    }
}

/// The most host memory, in bytes, for a later factorization, its factor and its solves. What the
/// machine and the cgroup have available is always a limit; the default, 0, sets no other.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_memory_limit(handle: h2_handle_t, bytes: i64) -> h2_status_t {
    // SAFETY: the caller's handle.
    unsafe {
        set(handle, |engine| {
            optional("the memory limit", bytes).map(|bytes| engine.options.memory_limit = bytes)
        })
    }
}

/// Has `progress` called on the calling thread during later factorizations, and during the complete
/// checks of other calls; NULL removes it. The handle keeps both pointers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn h2_set_progress(
    handle: h2_handle_t,
    progress: h2_progress_fn,
    user: *mut c_void,
) -> h2_status_t {
    let user = User(user);
    let change = |engine: &mut Engine| {
        engine.options.progress = progress.map(|progress| -> Arc<Progress> {
            // SAFETY: the caller's function, with the caller's pointer.
            Arc::new(move |phase, fraction| unsafe { progress(phase as h2_phase_t, fraction, user.pointer()) } == 0)
        });
        Ok(())
    };
    // SAFETY: the caller's handle.
    unsafe { set(handle, change) }
}
