//! From R's description of an estimator to the core's.

use nullstrap_core::dispersion::{deseq2, edger};
use nullstrap_core::estimator::deseq2::Deseq2;
use nullstrap_core::estimator::donors::Donors;
use nullstrap_core::estimator::edger::Edger;
use nullstrap_core::estimator::glm_gam_poi::GlmGamPoi;
use nullstrap_core::estimator::hidden::{Hidden, Settings};
use nullstrap_core::estimator::limma::{Limma, Transform};
use nullstrap_core::estimator::quasi::{Deviance, Quasi};
use nullstrap_core::estimator::ranks::Ranks;
use nullstrap_core::estimator::{outliers, Estimator, Statistic};
use nullstrap_core::{Problem, Simd};

use crate::convert::{table, unknown};
use crate::record::{Outcome, Record};

/// A record, with the problem that gives its fields their sizes.
pub struct Description<'a>(pub &'a Record, pub &'a Problem<'a>);

impl Description<'_> {
    pub fn estimator<S: Simd>(&self, _: S) -> Outcome<Box<dyn Estimator<S>>> {
        let Self(record, problem) = self;
        Ok(match record.text("type")? {
            "DESeq2" => Box::new(self.deseq2()?),
            "edgeR" => Box::new(self.edger()?),
            "quasi" => Box::new(self.quasi()?),
            "glmGamPoi" => Box::new(self.glm_gam_poi()?),
            "limma" => Box::new(self.limma()?),
            "ranks" => {
                let strata = record.index_sets("strata", problem.samples())?;
                Box::new(Ranks { statistic: self.statistic()?, strata })
            }
            "donors" => Box::new(Donors::new(record.number("df")?, record.number("dispersion")?)),
            "hidden" => Box::new(self.hidden()?),
            name => return unknown("estimator", name),
        })
    }

    fn statistic(&self) -> Outcome<Statistic> {
        match self.0.text("statistic")? {
            "wald" => Ok(Statistic::Wald),
            "lfc" => Ok(Statistic::FoldChange),
            "pvalue" => Ok(Statistic::PValue),
            name => unknown("statistic", name),
        }
    }

    fn per_gene(&self, name: &str) -> Outcome<Vec<f64>> {
        Ok(self.0.reals(name, Some(self.1.counts.dim().0))?.to_vec())
    }

    /// Reads a nested record that may be absent.
    fn part<T>(
        &self,
        name: &str,
        read: impl FnOnce(Description) -> Outcome<T>,
    ) -> Outcome<Option<T>> {
        self.0.optional(name, |name| read(Description(&self.0.record(name)?, self.1)))
    }

    fn deseq2(&self) -> Outcome<Deseq2> {
        Ok(Deseq2 {
            statistic: self.statistic()?,
            min_mean: self.0.number("min_mean")?,
            wald_df: self.0.optional("wald_df", |name| self.per_gene(name))?,
            far_tail: self.0.flag("far_tail")?,
            dispersion: self.per_gene("dispersion")?,
            prior: self.part("prior", |prior| {
                Ok(deseq2::Prior {
                    trend: table(prior.0, prior.0.reals("trend", None)?.to_vec())?,
                    trend_gap: prior.per_gene("trend_gap")?,
                    variance: prior.0.number("variance")?,
                    outlier_gap: prior.0.number("outlier_gap")?,
                })
            })?,
            outliers: self.part("outliers", |Description(rule, problem)| {
                Ok(outliers::Rule {
                    cutoff: rule.number("cutoff")?,
                    replace_above: rule.number("replace_above")?,
                    replaceable: rule.flags("replaceable", problem.samples())?,
                    spare_low_outliers: rule.flag("spare_low_outliers")?,
                })
            })?,
        })
    }

    fn edger(&self) -> Outcome<Edger> {
        let prior = self.part("prior", |prior| {
            Ok(edger::Prior {
                log_trend: prior.per_gene("log_trend")?,
                weight: prior.per_gene("weight")?,
                abundance: prior.per_gene("abundance")?,
                span: prior.0.number("span")?,
            })
        })?;
        Ok(Edger::new(
            self.statistic()?,
            self.0.number("prior_count")?,
            self.per_gene("dispersion")?,
            prior,
        ))
    }

    fn quasi(&self) -> Outcome<Quasi> {
        Ok(Quasi {
            statistic: self.statistic()?,
            prior_count: self.0.number("prior_count")?,
            dispersion: self.per_gene("dispersion")?,
            prior_df: self.per_gene("prior_df")?,
            prior_variance: self.per_gene("prior_variance")?,
            most_df: self.0.number("most_df")?,
            deviance: if self.0.has("average") {
                Deviance::Adjusted { average: self.0.number("average")? }
            } else {
                Deviance::Plain { poisson_bound: self.0.flag("poisson_bound")? }
            },
            moments: None,
        })
    }

    fn glm_gam_poi(&self) -> Outcome<GlmGamPoi> {
        let prior = self.part("prior", |prior| prior.per_gene("variance"))?;
        Ok(GlmGamPoi {
            statistic: self.statistic()?,
            deseq2_start: self.0.optional("deseq2_start", |name| self.per_gene(name))?,
            trend: self.per_gene("dispersion")?,
            prior_df: self.0.number("prior_df")?,
            variance: prior.is_none().then(|| self.per_gene("variance")).transpose()?,
            prior_variance: prior.unwrap_or_default(),
        })
    }

    fn limma(&self) -> Outcome<Limma> {
        let (record, (width, tested)) = (self.0, self.1.hypothesis.contrasts.dim());
        Ok(Limma {
            statistic: self.statistic()?,
            transform: if record.has("trend") {
                Transform::Voom {
                    trend: table(record, record.reals("trend", None)?.to_vec())?,
                    first_fit: record.reals("first_fit", Some(self.1.samples()))?.to_vec(),
                }
            } else {
                Transform::Trend { prior_count: record.number("prior_count")? }
            },
            prior_df: self.per_gene("prior_df")?,
            prior_variance: self.per_gene("prior_variance")?,
            most_df: record.number("most_df")?,
            correlation: record.matrix("correlation", Some(width), Some(width))?.to_owned(),
            precision: record.matrix("precision", Some(tested), Some(tested))?.to_owned(),
        })
    }

    pub fn hidden(&self) -> Outcome<Hidden> {
        let Self(record, problem) = self;
        let rotation = record.matrix("rotation", None, Some(problem.samples()))?;
        let groups = record.indices("groups", problem.samples())?;
        Ok(Hidden::new(Settings {
            basis: record.matrix("basis", Some(groups.len()), Some(rotation.nrows()))?.to_owned(),
            groups,
            rotation: rotation.as_standard_layout().into_owned(),
            unit: record.number("unit")?,
            count: record.count("count")?,
            minor: record.count("minor")?,
            rows: record.indices("learn_from", problem.counts.dim().0)?,
            anchors: record.count("anchors")?,
            intercept: record.flag("intercept")?,
        }))
    }
}
