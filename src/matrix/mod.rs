//! A matrix as the caller gives it: its structure, its entries and exact products with it.

mod block_reader;
mod bordered;
mod description;
mod device_matrix;
mod entry_reader;
mod general_array;
mod leaf_blocks;
mod near_entries;
mod product;
mod scaled;
mod scaling;
mod sketch;
mod sketch_pass;
mod sketch_tile;
mod structure;
mod symmetric_array;
mod triangle;
mod triangle_cache;
mod whole_columns;

pub(crate) use block_reader::BlockReader;
pub(crate) use description::{EntrySource, KernelMatrix};
pub(crate) use device_matrix::DeviceMatrix;
pub(crate) use entry_reader::{EntryReader, TRIANGLE_ADVICE, not_symmetric};
pub(crate) use general_array::GeneralArray;
pub(crate) use leaf_blocks::LeafBlocks;
pub(crate) use scaled::{ScaledMatrix, moduli};
pub(crate) use scaling::Scaling;
pub(crate) use sketch::Sketch;
pub(crate) use sketch_tile::VECTORS;
pub(crate) use structure::Structure;
pub(crate) use symmetric_array::SymmetricArray;
pub(crate) use triangle::Triangle;
pub(crate) use whole_columns::WholeColumns;
