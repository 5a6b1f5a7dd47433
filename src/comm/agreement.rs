//! Whether all ranks make the same call, with the same arguments.

use std::hash::Hasher;
use std::iter::once;

use super::team::Team;
use crate::error::{ErrorKind, Result};

/// The collective calls.
#[derive(Clone, Copy)]
pub(crate) enum Call {
    Cholesky,
    RealLu,
    ComplexLu,
    BuildTree,
    Sweep,
    Refine,
    Condition,
    Invert,
    CreateOperator,
    ApplyOperator,
    Predict,
    InverseDiagonal,
    Derivatives,
    Save,
    Load,
}

impl Team<'_> {
    /// Fails unless every rank makes this `call` with the same named `arguments`, which are
    /// computed only if there are several ranks.
    pub fn require_same<const N: usize>(
        &self,
        call: Call,
        arguments: impl FnOnce() -> [(&'static str, f64); N],
    ) -> Result<()> {
        if self.size() == 1 {
            return Ok(());
        }
        let arguments = arguments();
        let values = once(f64::from(call as u8)).chain(arguments.iter().map(|&(_, value)| value));
        let all = self.all_gather(values.collect())?;
        for (rank, theirs) in all.iter().enumerate() {
            let message = match theirs.iter().zip(&all[0]).position(|(a, b)| a != b) {
                None => continue,
                Some(0) => {
                    format!("the call differs between ranks: rank {rank} makes another than rank 0")
                }
                Some(at) => {
                    let (name, first, other) = (arguments[at - 1].0, all[0][at], theirs[at]);
                    format!(
                        "{name} differs between ranks: {first} on rank 0, {other} on rank {rank}"
                    )
                }
            };
            return Err(ErrorKind::InvalidValue.because(message));
        }
        Ok(())
    }
}

/// A hash of the values' bits that a double holds exactly.
pub(crate) fn checksum<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    let mut hasher = std::hash::DefaultHasher::new();
    values.into_iter().for_each(|value| hasher.write_u64(value.to_bits()));
    (hasher.finish() >> 12) as f64
}
