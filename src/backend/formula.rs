//! Real symmetric matrices whose entries a device can find without the host.

pub(crate) enum Formula {
    Array(DeviceArray),
    Radial(Radial),
    Callback {
        launch: Launcher,
        /// Set if only one triangle counts.
        is_upper: Option<bool>,
    },
}

/// Takes a count, the device addresses of as many rows, columns and values, and a stream. It
/// returns the caller's own code, which is zero for success.
pub(crate) type Launcher = Box<dyn Fn(usize, [u64; 3], usize) -> i32 + Send + Sync>;

/// One triangle of a column-major array in device memory.
#[derive(Clone)]
pub(crate) struct DeviceArray {
    pub address: u64,
    pub size: usize,
    pub ld: usize,
    pub is_upper: bool,
    /// Stands in for the array's own.
    pub diagonal: Option<Vec<f64>>,
    /// Whether the other entries lie within NaNs; see `kernels/arrays.cu`.
    pub is_concealed: bool,
}

/// A function of the distance.
pub(crate) struct Radial {
    /// Numbered as in `kernels/entries.cu`.
    pub profile: usize,
    pub variance: f64,
    /// The polynomials of a profile that is tabulated.
    pub table: Vec<f64>,
    pub dim: usize,
    pub coordinates: Vec<f64>,
    pub diagonal: Vec<f64>,
}
