//! The Bayes factor of one reading of a gene's effect.

use super::reading::Reading;
use super::Settings;
use crate::numerics::simd::{Lanes, Simd};

/// On the scale of [`Reading::effects`].
#[derive(Clone)]
pub(super) struct Evidence<S: Simd> {
    pub effects: Vec<Lanes<S>>,
    pub variance: Lanes<S>,
    pub df: Lanes<S>,
    pub log_factor: Lanes<S>,
}

impl<S: Simd> Evidence<S> {
    /// Gives that `share` of the adjustment back. Where the plain reading has the weight, the shared part of an
    /// effect is largely real, and taking all of it from an unchanged gene would change it the other way.
    #[inline(always)]
    pub fn move_towards(&mut self, plain: &Self, share: f64) {
        for (effect, &plain) in self.effects.iter_mut().zip(&plain.effects) {
            *effect = (plain - *effect).mul_add(share, *effect);
        }
        self.variance = (plain.variance - self.variance).mul_add(share * share, self.variance);
    }

    /// The ratio of the t densities with and without a normal effect, averaged over the priors.
    #[inline(always)]
    pub fn weigh(&mut self, reading: &Reading<S>, scratch: &mut [Lanes<S>], settings: &Settings) {
        let form = reading.form(&self.effects, scratch, settings.boundary);
        let (ratio, width) = (form / (self.variance * self.df), self.effects.len() as f64);
        let precision = (self.variance * reading.error * reading.error).recip();
        let mut logs = [ratio; 3];
        for (log, &prior) in logs.iter_mut().zip(&settings.priors) {
            let spread = precision.mul_add(prior, 1.0);
            let gain = ((ratio + 1.0) * spread / (ratio + spread)).ln();
            *log = (gain * (self.df + width) - spread.ln() * width) * 0.5;
        }
        let most = logs[0].max(logs[1]).max(logs[2]);
        let total = (logs[0] - most).exp() + (logs[1] - most).exp() + (logs[2] - most).exp();
        self.log_factor = (total / 3.0).ln() + most;
        if settings.boundary > 0.0 {
            self.log_factor = ratio.gt(0.0).select(self.log_factor, -1e4);
        }
    }
}
