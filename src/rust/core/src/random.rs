//! Random numbers that depend on nothing but what they are for.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Each purpose has streams of its own.
#[derive(Clone, Copy)]
pub enum Purpose {
    Counts = 1,
    SizeFactors,
    Permutations,
    Transport,
    Subsample,
    Depth,
    Members,
}

/// Well-mixed bits of a small number, for choices that need no stream.
pub fn scramble(value: usize) -> usize {
    ((value as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 33) as usize
}

/// The same generator, whatever thread asks for it.
pub fn generator(seed: u64, purpose: Purpose, row: usize, replicate: usize) -> impl Rng {
    let key = [purpose as u64, row as u64, replicate as u64]
        .into_iter()
        .fold(seed, |key, part| Xoshiro256PlusPlus::seed_from_u64(key).random::<u64>() ^ part);
    Xoshiro256PlusPlus::seed_from_u64(key)
}
