//! Sobol points with Owen's nested uniform scrambling.
//!
//! The direction numbers are those of Joe and Kuo, "Constructing Sobol sequences with better
//! two-dimensional projections".

use sobol::params::JoeKuoD6;

use crate::problem::random::mix;

const DIGITS: u32 = 32;
/// One hash holds the 15 coin flips of a binary tree of this depth.
const DIGITS_PER_HASH: u32 = 4;

pub(crate) struct Sobol {
    directions: Vec<Vec<u32>>,
    key: u64,
}

impl Sobol {
    pub(crate) fn new(variables: usize, seed: u64) -> Self {
        let table = if variables <= 100 { JoeKuoD6::minimal() } else { JoeKuoD6::standard() };
        Self {
            directions: sobol::Sobol::<u32>::init_direction_vals(variables, DIGITS as usize, &table),
            key: mix(seed),
        }
    }

    /// The binary digits of one coordinate of a point, most significant first.
    pub(crate) fn bits(&self, index: u32, variable: usize) -> u64 {
        let (mut plain, mut rest) = (0, index);
        while rest != 0 {
            plain ^= self.directions[variable][rest.trailing_zeros() as usize];
            rest &= rest - 1;
        }
        // Each digit flips by a coin that depends on all digits before it. A leading 1 marks their number.
        let (key, marked) = (mix(self.key ^ variable as u64), 1 << DIGITS | u64::from(plain));
        let coins = |prefix: u64| mix(key ^ mix(prefix));
        let mut flips = 0;
        for done in (0..DIGITS).step_by(DIGITS_PER_HASH as usize) {
            let (tree, mut node) = (coins(marked >> (DIGITS - done)), 1);
            for digit in done + 1..=done + DIGITS_PER_HASH {
                flips = flips << 1 | (tree >> node) & 1;
                node = node << 1 | (marked >> (DIGITS - digit)) & 1;
            }
        }
        // Scrambling the endless zeros that follow makes them uniform.
        (u64::from(plain) ^ flips) << DIGITS | coins(marked) >> DIGITS
    }
}
