//! Each gene's plain effect and residuals in units of its own error, from which gene sets are scored.

use ndarray::Array2;
use rayon::prelude::*;

use super::reading::Reader;
use super::Native;
use crate::context::Context;
use crate::fit::batch::Batch;
use crate::numerics::evenly_spaced;
use crate::numerics::simd::{Lanes, Simd};
use crate::runtime::Result;
use crate::score::sets::Errors;
use crate::study::design::group_by_value;

const GENES_PER_TASK: usize = 256;
/// A group with fewer degrees of freedom has no variance of its own to show.
const LEAST_SLACK: f64 = 0.25;

impl Native {
    /// Each group's own variance, weighed by its pull on the effect (Welch 1947).
    pub fn errors(&self) -> Errors {
        let (residuals, all) = (&self.settings.residuals, self.settings.df);
        let total: f64 = residuals.iter().map(|own| own.pull[0].powi(2)).sum();
        let mut weights = vec![0.0; residuals.len()];
        for group in group_by_value(residuals.iter().map(|own| vec![own.group as f64])) {
            let share = group.iter().map(|&i| residuals[i].pull[0].powi(2)).sum::<f64>() / total;
            let slack: f64 = group.iter().map(|&i| residuals[i].slack).sum();
            if slack < LEAST_SLACK {
                weights.iter_mut().for_each(|weight| *weight += share / all);
            } else {
                group.iter().for_each(|&i| weights[i] += share / slack);
            }
        }
        let squares =
            weights.iter().zip(residuals).map(|(weight, own)| weight * weight * own.slack);
        Errors { df: squares.sum::<f64>().recip().clamp(0.5, all), weights }
    }

    /// A row for each of `rows`: its effect, positive for a rise, and then its residuals. `data` gives the counts
    /// of some of them in one data set.
    pub fn profiles<S: Simd>(
        &self,
        cx: Context<S>,
        rows: &[usize],
        data: impl Fn(&[usize]) -> Vec<Batch<S>> + Sync,
    ) -> Result<Array2<f32>> {
        let (settings, width) = (&*self.settings, 1 + self.settings.residuals.len());
        let mut values = vec![0.0; rows.len() * width];
        let task = |(values, rows): (&mut [f32], &[usize])| {
            cx.monitor.check()?;
            let (mut reader, mut points) = (Reader::new(cx.simd, settings, cx.study), Vec::new());
            for (values, data) in values.chunks_mut(Lanes::<S>::COUNT * width).zip(data(rows)) {
                reader.read(&data);
                let reading = &reader.reading;
                let own = settings.points(std::slice::from_ref(reading), values.len() / width);
                points.extend(
                    own.into_iter()
                        .enumerate()
                        .map(|(lane, point)| (point, reading.floor.get(lane))),
                );
                for (lane, gene) in values.chunks_exact_mut(width).enumerate() {
                    gene[0] = (reading.effects[0].get(lane) * settings.unit.signum()) as f32;
                    for (value, residual) in gene[1..].iter_mut().zip(&reading.residuals) {
                        *value = residual.get(lane) as f32;
                    }
                }
            }
            Ok(points)
        };
        let tasks =
            values.par_chunks_mut(GENES_PER_TASK * width).zip(rows.par_chunks(GENES_PER_TASK));
        let points = tasks.map(task).collect::<Result<Vec<_>>>()?.concat();
        let all: Vec<usize> = (0..rows.len()).collect();
        let some = evenly_spaced(&all, settings.params.learning_genes as usize);
        let moderation =
            settings.moderation(&some.iter().map(|&g| points[g].0).collect::<Vec<_>>());
        values.par_chunks_mut(width).zip(points).for_each(
            |(gene, ((abundance, variance), floor))| {
                let scale =
                    moderation.moderate_one(abundance, variance).max(floor).sqrt().recip() as f32;
                gene.iter_mut().for_each(|value| *value *= scale);
            },
        );
        Ok(Array2::from_shape_vec((rows.len(), width), values).expect("made at that size"))
    }
}
