//! Finds NVIDIA's libraries: those that the program has loaded, those from pip, or else by their
//! versioned names.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::path::PathBuf;
use std::sync::Mutex;

use cudarc::driver::sys::CUdevice_attribute::{
    CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
};
use cudarc::driver::sys::CUresult::CUDA_ERROR_STUB_LIBRARY;
use libloading::os::unix::Library;

use super::api::{call, cublas, cusolver, driver, driver_12, nccl, unavailable};
use crate::error::Result;
use crate::runtime::lock;

const DRIVER: &str = "libcuda.so.1";
const NCCL: &str = "libnccl.so.2";

/// A major version of the toolkit. Its libraries do not work with those of another.
struct Toolkit {
    version: c_int,
    /// The least compute capability that it has code for, times 10.
    capability: c_int,
    /// cuBLAS and cuSOLVER.
    names: [&'static str; 2],
    /// Where NVIDIA's wheels put each.
    wheels: [&'static str; 2],
}

const TOOLKITS: [Toolkit; 2] = [
    Toolkit {
        version: 13,
        capability: 75,
        names: ["libcublas.so.13", "libcusolver.so.12"],
        wheels: ["nvidia/cu13/lib"; 2],
    },
    Toolkit {
        version: 12,
        capability: 52,
        names: ["libcublas.so.12", "libcusolver.so.11"],
        wheels: ["nvidia/cublas/lib", "nvidia/cusolver/lib"],
    },
];

/// Lists folders, such as `site-packages`, into which pip may have installed NVIDIA's wheels.
const PACKAGES: &str = "H2ULV_CUDA_PACKAGES";

impl Toolkit {
    /// Where pip has put one of the two libraries. Each finds what it needs beside itself.
    fn wheel(&self, part: usize) -> Option<PathBuf> {
        let path = |folder: PathBuf| folder.join(self.wheels[part]).join(self.names[part]);
        let folders = std::env::var_os(PACKAGES)?;
        std::env::split_paths(&folders)
            .filter(|folder| !folder.as_os_str().is_empty())
            .map(path)
            .find(|path| path.is_file())
    }

    fn open(&self, part: usize) -> Result<Library> {
        let name = self.names[part];
        self.wheel(part).filter(|_| in_process(name).is_empty()).map_or_else(|| open(name), open)
    }
}

/// The paths of the process's libraries whose names start so. Asking the loader for one by name
/// would search the disk.
#[cfg(target_os = "linux")]
fn in_process(prefix: &str) -> Vec<String> {
    type Search<'a> = (&'a str, Vec<String>);
    unsafe extern "C" fn note(
        object: *mut libc::dl_phdr_info,
        _: usize,
        search: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes a valid record, whose name is null or a string, and our
        // pointer.
        let (path, (prefix, found)) = unsafe {
            let name = (*object).dlpi_name;
            (
                if name.is_null() { c"" } else { CStr::from_ptr(name) },
                &mut *search.cast::<Search<'_>>(),
            )
        };
        let name = path.to_bytes().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
        if name.starts_with(prefix.as_bytes()) {
            found.push(path.to_string_lossy().into_owned());
        }
        0
    }
    let mut search: Search<'_> = (prefix, Vec::new());
    // SAFETY: the callback gets the type that it expects.
    unsafe { libc::dl_iterate_phdr(Some(note), (&raw mut search).cast()) };
    search.1
}

#[cfg(not(target_os = "linux"))]
fn in_process(_: &str) -> Vec<String> {
    Vec::new()
}

/// The loader gives the copy that the process has, wherever that came from.
fn open(name: impl AsRef<OsStr>) -> Result<Library> {
    let name = name.as_ref();
    // SAFETY: loading runs only NVIDIA's initialisers.
    unsafe { Library::new(name) }.map_err(|error| {
        let cause =
            std::error::Error::source(&error).map_or(error.to_string(), ToString::to_string);
        unavailable(&format!("{} cannot be loaded ({cause})", name.display()))
    })
}

/// Returns false for the toolkit's stub, which is only there to be linked against.
fn adopt_driver(path: &str) -> Result<bool> {
    let functions = driver::bind(open(path)?, path)?;
    // SAFETY: the pointer is to a temporary, and the call needs no started driver.
    let is_real =
        unsafe { (functions.cuDriverGetVersion)(&mut 0) } != CUDA_ERROR_STUB_LIBRARY as c_int;
    if is_real {
        if let Ok(newer) = driver_12::bind(open(path)?, path) {
            driver_12::LOADED.get_or_init(|| newer);
        }
        driver::LOADED.get_or_init(|| functions);
    }
    Ok(is_real)
}

/// Whether the process has a driver, without which it has no device memory. This loads none.
pub(super) fn has_driver() -> Result<bool> {
    if driver::LOADED.get().is_some() {
        return Ok(true);
    }
    for path in in_process("libcuda.so") {
        if adopt_driver(&path)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// Loads and starts the driver.
pub(crate) fn device_count() -> Result<i32> {
    if !(has_driver()? || adopt_driver(DRIVER)?) {
        return Err(unavailable(&format!("{DRIVER} is the toolkit's stub, and no driver")));
    }
    let mut count = 0;
    // SAFETY: the driver is loaded, and the pointer is to a local.
    unsafe { call!(driver::cuInit(0)).and_then(|()| call!(driver::cuDeviceGetCount(&mut count))) }
        .map_err(|error| unavailable(&format!("no device can be used, as {error}")))?;
    Ok(count)
}

/// Loads all that it takes to use a device, or says what is missing.
pub(crate) fn require_device(ordinal: i32) -> Result<()> {
    static CHOOSING: Mutex<()> = Mutex::new(());
    let count = device_count()?;
    if ordinal >= count {
        let cause = format!("there is no device {ordinal}, and the count of devices is {count}");
        return Err(unavailable(&cause));
    }
    let _turn = lock(&CHOOSING);
    if cusolver::LOADED.get().is_none() { load_toolkit(ordinal) } else { Ok(()) }
}

/// The program's own toolkit if it has one, and otherwise the newest that suits the device. One
/// from pip comes first, since other packages of that Python will load it too.
fn load_toolkit(ordinal: i32) -> Result<()> {
    let (mut version, mut device, mut major, mut minor) = (0, 0, 0, 0);
    // SAFETY: the driver has started, and the pointers are to locals.
    unsafe {
        call!(driver::cuDriverGetVersion(&mut version))?;
        call!(driver::cuDeviceGet(&mut device, ordinal))?;
        call!(driver::cuDeviceGetAttribute(
            &mut major,
            CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR,
            device
        ))?;
        call!(driver::cuDeviceGetAttribute(
            &mut minor,
            CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR,
            device
        ))?;
    }
    let is_used = |toolkit: &Toolkit| toolkit.names.iter().any(|name| !in_process(name).is_empty());
    let (has_own, mut causes) = (TOOLKITS.iter().any(is_used), Vec::new());
    let mut toolkits = TOOLKITS.each_ref();
    toolkits.sort_by_key(|toolkit| toolkit.wheel(0).is_none());
    for toolkit in toolkits.into_iter().filter(|toolkit| !has_own || is_used(toolkit)) {
        let [blas, solver] = toolkit.names;
        let bind = || {
            Ok((cublas::bind(toolkit.open(0)?, blas)?, cusolver::bind(toolkit.open(1)?, solver)?))
        };
        let bound = if version < 1000 * toolkit.version {
            Err(unavailable(&format!("the driver is for CUDA {}", version / 1000)))
        } else if 10 * major + minor < toolkit.capability {
            Err(unavailable(&format!("the device has compute capability {major}.{minor}")))
        } else {
            bind()
        };
        match bound {
            Ok((blas, solver)) => {
                cublas::LOADED.get_or_init(|| blas);
                cusolver::LOADED.get_or_init(|| solver);
                return Ok(());
            }
            Err(error) => {
                let cause = error.message.split_once(": ").unwrap_or_default().1;
                causes.push(format!("for CUDA {}, {cause}", toolkit.version));
            }
        }
    }
    causes.extend(has_own.then(|| "the program has loaded a part of that version".into()));
    Err(unavailable(&causes.join("; ")))
}

/// Whether NCCL 2.14 or later can be loaded, and `H2ULV_NCCL` does not forbid it.
pub(super) fn has_nccl() -> bool {
    let load = || {
        nccl::bind(open(NCCL)?, NCCL).map(|functions| _ = nccl::LOADED.get_or_init(|| functions))
    };
    std::env::var_os("H2ULV_NCCL").is_none_or(|value| value != "0")
        && (nccl::LOADED.get().is_some() || load().is_ok())
}
