//! Real or complex, as a property of a block and not of the code that works on it.
//!
//! A complex block is two real *planes*: each column holds its real parts and then its imaginary
//! parts. *Unfolded*, the same memory is a real matrix with twice the columns.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Field {
    #[default]
    Real,
    Complex,
}

impl Field {
    #[inline(always)]
    pub fn planes(self) -> usize {
        self as usize + 1
    }

    pub fn complex_if(is_complex: bool) -> Self {
        if is_complex { Self::Complex } else { Self::Real }
    }
}
