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
}

/// The same generator, whatever thread asks for it.
pub fn generator(seed: u64, purpose: Purpose, row: usize, replicate: usize) -> impl Rng {
    let key = [purpose as u64, row as u64, replicate as u64]
        .into_iter()
        .fold(seed, |key, part| Xoshiro256PlusPlus::seed_from_u64(key).random::<u64>() ^ part);
    Xoshiro256PlusPlus::seed_from_u64(key)
}
