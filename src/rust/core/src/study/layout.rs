//! What may be exchanged under the null hypothesis, and the relabellings that result.
//!
//! Permuting the rows of the design is the same as moving the samples, each with its offset, while
//! the design stays put. The second form keeps the design's structure, so it is the one used.

use ndarray::{Array1, Array2, ArrayView2, Axis};
use rand::seq::SliceRandom;
use rand::Rng;

use crate::random::{generator, scramble, Purpose};

/// Free samples are units of one in a single block. The order of the units, and of the samples in
/// them, is the order of all random draws.
#[derive(Clone, Debug)]
pub struct Layout {
    /// The samples that move together, each unit's sorted by slot.
    pub units: Vec<Vec<usize>>,
    /// Sets of units that may change places.
    pub blocks: Vec<Vec<usize>>,
    /// Per sample. It only takes the place of one with the same slot.
    pub slots: Vec<usize>,
    /// Where the tested variable is a property of units, its orthonormal basis over them. Only then
    /// may a block hold units with different slots.
    pub between: Option<Array2<f64>>,
    /// Samples of donors that have no part in the test, such as those of other visits. They are units of
    /// their own and never move.
    pub idle: Vec<usize>,
    /// Whether a unit's samples are reflected about their fit, and not shuffled. With more than two, that keeps the
    /// shape in which a donor's response departs from the others'.
    pub reflects: bool,
}

#[derive(Clone, Debug)]
pub struct Move {
    /// Position `i` takes sample `samples[i]`, and unit `k` takes the place of `units[k]`.
    pub samples: Vec<u32>,
    pub units: Vec<u32>,
    /// The units whose samples do not fit their source's. These stay, and take on its mean.
    pub unfitting: Vec<u32>,
    /// The positions whose counts are reflected.
    pub reflected: Vec<u32>,
}

/// The moves that make one and the same test: a labelling and, where one was found, a mirror image.
pub type Class = Vec<Move>;

impl Layout {
    pub fn free(samples: usize) -> Self {
        Self {
            units: (0..samples).map(|i| vec![i]).collect(),
            blocks: vec![(0..samples).collect()],
            slots: vec![0; samples],
            between: None,
            idle: Vec::new(),
            reflects: false,
        }
    }

    pub fn has_clusters(&self) -> bool {
        self.units.len() < self.slots.len()
    }

    pub fn has_donors(&self) -> bool {
        self.has_clusters() || !self.idle.is_empty()
    }

    fn draw(&self, rng: &mut impl Rng) -> Move {
        let mut units: Vec<u32> = (0..self.units.len() as u32).collect();
        for block in &self.blocks {
            let mut shuffled = block.clone();
            shuffled.shuffle(rng);
            block.iter().zip(shuffled).for_each(|(&place, unit)| units[place] = unit as u32);
        }
        let mut samples: Vec<u32> = (0..self.slots.len() as u32).collect();
        let (mut unfitting, mut reflected, mut source) = (Vec::new(), Vec::new(), Vec::new());
        for (k, places) in self.units.iter().enumerate() {
            source.clone_from(&self.units[units[k] as usize]);
            let slot = |&i: &usize| self.slots[i];
            if !places.iter().map(slot).eq(source.iter().map(slot)) {
                unfitting.push(k as u32);
                continue;
            }
            if !self.reflects {
                source.chunk_by_mut(|a, b| slot(a) == slot(b)).for_each(|alike| alike.shuffle(rng));
            } else if places.len() > 1 && rng.random() {
                reflected.extend(places.iter().map(|&place| place as u32));
            }
            places.iter().zip(&source).for_each(|(&place, &sample)| samples[place] = sample as u32);
        }
        Move { samples, units, unfitting, reflected }
    }

    /// Up to `most` classes in random order, without that of the real labels, and their mean squared
    /// cosine with those. It shuffles until there are enough, or new ones stop turning up.
    pub fn relabellings(
        &self,
        tested: ArrayView2<f64>,
        most: usize,
        seed: u64,
    ) -> (Vec<Class>, f64) {
        let mut rng = generator(seed, Purpose::Permutations, 0, 0);
        let tested = self.between.as_ref().map_or(tested.view(), |basis| basis.view());
        let mut probe = Array1::from_shape_fn(tested.nrows(), |_| rng.random::<f64>());
        if self.between.is_none() {
            self.units
                .iter()
                .flatten()
                .zip(probe.to_vec())
                .for_each(|(&i, value)| probe[i] = value);
        }
        let mut classes: Vec<Class> = Vec::new();
        // Sorted by the length of the probe's projection, which identifies a class.
        let mut known: Vec<(f64, Array1<f64>, usize)> = Vec::new();
        let (mut misses, mut total_overlap) = (0, 0.0);

        while classes.len() < most && misses < 200 + 20 * classes.len() {
            let moved = self.draw(&mut rng);
            let order = if self.between.is_some() { &moved.units } else { &moved.samples };
            let order: Vec<usize> = order.iter().map(|&i| i as usize).collect();
            misses += 1;
            let mut signed = tested.to_owned();
            moved.reflected.iter().for_each(|&i| signed.row_mut(i as usize).mapv_inplace(|x| -x));
            let projection = probe.select(Axis(0), &order).dot(&signed);
            let length = projection.dot(&projection).sqrt();
            let slot = known.partition_point(|entry| entry.0 < length - 1e-10);
            if let Some((_, first, class)) =
                known.get(slot).filter(|entry| entry.0 < length + 1e-10)
            {
                if classes[*class].len() == 1
                    && (first - &projection).iter().any(|x| x.abs() > 1e-8)
                {
                    classes[*class].push(moved);
                }
                continue;
            }
            let cosines = signed.t().dot(&tested.select(Axis(0), &order));
            let overlap = cosines.iter().map(|x| x * x).sum::<f64>() / tested.ncols() as f64;
            if overlap < 1.0 - 1e-8 {
                known.insert(slot, (length, projection, classes.len()));
                classes.push(vec![moved]);
                (misses, total_overlap) = (0, total_overlap + overlap);
            }
        }
        // Which of two mirror images comes first is no matter of the seed, or of the tested basis.
        let mut marks = Array1::from_shape_fn(tested.nrows(), |k| scramble(k) as f64);
        if self.between.is_none() {
            self.units
                .iter()
                .flatten()
                .enumerate()
                .for_each(|(k, &i)| marks[i] = scramble(k) as f64);
        }
        let along = tested.dot(&marks.dot(&tested));
        let key = |moved: &Move| -> f64 {
            let order = if self.between.is_some() { &moved.units } else { &moved.samples };
            order.iter().zip(&along).map(|(&i, x)| x * marks[i as usize]).sum()
        };
        classes.iter_mut().for_each(|class| class.sort_by(|a, b| key(a).total_cmp(&key(b))));
        let overlap = total_overlap / classes.len() as f64;
        (classes, overlap)
    }
}
