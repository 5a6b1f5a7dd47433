//! A matrix whose entries the device evaluates.

use std::sync::Arc;

use super::block::Block;
use super::rectangle::Address;
use super::tables::pair;
use crate::backend::Formula;
use crate::error::Result;

/// As in `kernels/entries.cu`, where the profiles come first.
const ARRAY: usize = 7;
const CONCEALED: usize = 8;
const LISTED: usize = 9;
const TERMS_PER_PIECE: usize = 13;

pub(crate) struct Reader {
    pub(super) formula: Arc<Formula>,
    /// The kernel's `Source`, but for the two addresses that each launch gives.
    words: [u64; 11],
    _tables: Vec<Block>,
}

impl Reader {
    /// `order` and `scale` may be empty, for the unknowns as they are. `upload` puts a table on the
    /// device.
    pub(super) fn new(
        formula: &Arc<Formula>,
        order: &[usize],
        scale: &[f64],
        limit: f64,
        upload: impl Fn(&[f64]) -> Result<(Block, Address)>,
    ) -> Result<Self> {
        let mut tables = Vec::new();
        let mut resident = |values: &[f64]| -> Result<Address> {
            if values.is_empty() {
                return Ok(0);
            }
            let (table, address) = upload(values)?;
            tables.push(table);
            Ok(address)
        };
        let triangle = |is_upper: bool| 1 + usize::from(is_upper);
        let mut words = [0; 11];
        words[2] = resident(&Vec::from_iter(order.iter().map(|&i| i as f64)))?;
        (words[3], words[8]) = (resident(scale)?, limit.to_bits());
        match &**formula {
            Formula::Array(array) => {
                let origin = if array.is_concealed { CONCEALED } else { ARRAY };
                (words[0], words[1]) =
                    (array.address, resident(array.diagonal.as_deref().unwrap_or_default())?);
                (words[6], words[9], words[10]) =
                    (array.ld as u64, pair(origin, triangle(array.is_upper)), pair(0, array.size));
            }
            Formula::Radial(radial) => {
                (words[0], words[1], words[4]) = (
                    resident(&radial.coordinates)?,
                    resident(&radial.diagonal)?,
                    resident(&radial.table)?,
                );
                (words[6], words[7]) = (radial.dim as u64, radial.variance.to_bits());
                (words[9], words[10]) =
                    (pair(radial.profile, 0), pair(radial.table.len() / TERMS_PER_PIECE, 0));
            }
            Formula::Callback { is_upper, .. } => {
                words[9] = pair(LISTED, is_upper.map_or(0, triangle))
            }
        }
        Ok(Self { formula: Arc::clone(formula), words, _tables: tables })
    }

    /// A callback's `values`, and the word for a `refused` entry; either may be zero.
    pub(super) fn source(&self, values: Address, refused: Address) -> [u64; 11] {
        let mut words = self.words;
        (words[0], words[5]) = (words[0] | values, refused);
        words
    }

    /// Whether entries are checked on the device.
    pub(super) fn has_limit(&self) -> bool {
        !f64::from_bits(self.words[8]).is_nan()
    }
}
