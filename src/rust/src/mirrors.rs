//! From R's description of a parent's test to the core's mirror of it.

use nullstrap_core::fit::dispersion::{deseq2, edger};
use nullstrap_core::score::mirror::deseq2::Deseq2;
use nullstrap_core::score::mirror::edger::Edger;
use nullstrap_core::score::mirror::glm_gam_poi::GlmGamPoi;
use nullstrap_core::score::mirror::limma::{Limma, Transform};
use nullstrap_core::score::mirror::quasi::{Deviance, Quasi};
use nullstrap_core::score::mirror::ranks::Ranks;
use nullstrap_core::score::mirror::{outliers, Statistic};
use nullstrap_core::score::Scorer;
use nullstrap_core::study::Study;
use nullstrap_core::{Simd, Table};

use crate::record::{Parsed, Record};

/// The record's `trend`, on an even grid over its `range`.
fn trend(record: &Record) -> Parsed<Table> {
    let (values, range) = (record.reals("trend", None)?, record.reals("range", Some(2))?);
    if values.is_empty() {
        return Err("a trend has no values".into());
    }
    Ok(Table::new(values.to_vec(), (range[0], range[1])))
}

/// A record, with the study that gives its fields their sizes.
pub struct Description<'a>(pub &'a Record, pub &'a Study<'a>);

impl Description<'_> {
    pub fn mirror<S: Simd>(&self, _: S) -> Parsed<Box<dyn Scorer<S>>> {
        let Self(record, study) = self;
        Ok(match record.text("type")? {
            "DESeq2" => Box::new(self.deseq2()?),
            "edgeR" => Box::new(self.edger()?),
            "quasi" => Box::new(self.quasi()?),
            "glmGamPoi" => Box::new(self.glm_gam_poi()?),
            "limma" => Box::new(self.limma()?),
            "ranks" => {
                let strata = record.index_sets("strata", study.samples())?;
                Box::new(Ranks { statistic: self.statistic()?, strata })
            }
            name => return Err(format!("unknown test `{name}`")),
        })
    }

    fn statistic(&self) -> Parsed<Statistic> {
        let choices = [
            ("wald", Statistic::Wald),
            ("lfc", Statistic::FoldChange),
            ("pvalue", Statistic::PValue),
        ];
        self.0.choice("statistic", &choices)
    }

    fn per_gene(&self, name: &str) -> Parsed<Vec<f64>> {
        Ok(self.0.reals(name, Some(self.1.counts.dim().0))?.to_vec())
    }

    /// Reads a nested record that may be `NULL`.
    fn part<T>(
        &self,
        name: &str,
        read: impl FnOnce(Description) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        self.0.optional(name, |name| read(Description(self.0.record(name)?, self.1)))
    }

    fn deseq2(&self) -> Parsed<Deseq2> {
        Ok(Deseq2 {
            statistic: self.statistic()?,
            min_mean: self.0.number("min_mean")?,
            wald_df: self.0.optional("wald_df", |name| self.per_gene(name))?,
            far_tail: self.0.flag("far_tail")?,
            dispersion: self.per_gene("dispersion")?,
            prior: self.part("prior", |prior| {
                Ok(deseq2::Prior {
                    trend: trend(prior.0)?,
                    trend_gap: prior.per_gene("trend_gap")?,
                    variance: prior.0.number("variance")?,
                    outlier_gap: prior.0.number("outlier_gap")?,
                })
            })?,
            outliers: self.part("outliers", |Description(rule, study)| {
                Ok(outliers::Cutoffs {
                    cutoff: rule.number("cutoff")?,
                    replace_above: rule.number("replace_above")?,
                    replaceable: rule.flags("replaceable", study.samples())?,
                    spare_low_outliers: rule.flag("spare_low_outliers")?,
                })
            })?,
        })
    }

    fn edger(&self) -> Parsed<Edger> {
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

    fn quasi(&self) -> Parsed<Quasi> {
        let plain = Deviance::Plain { poisson_bound: self.0.flag("poisson_bound")? };
        let average = self.0.optional("average", |name| self.0.number(name))?;
        Ok(Quasi {
            statistic: self.statistic()?,
            prior_count: self.0.number("prior_count")?,
            dispersion: self.per_gene("dispersion")?,
            prior_df: self.per_gene("prior_df")?,
            prior_variance: self.per_gene("prior_variance")?,
            most_df: self.0.number("most_df")?,
            deviance: average.map_or(plain, |average| Deviance::Adjusted { average }),
            moments: None,
        })
    }

    fn glm_gam_poi(&self) -> Parsed<GlmGamPoi> {
        let prior = self.part("prior", |prior| prior.per_gene("variance"))?;
        Ok(GlmGamPoi {
            statistic: self.statistic()?,
            deseq2_start: self.0.optional("deseq2_start", |name| self.per_gene(name))?,
            trend: self.per_gene("dispersion")?,
            prior_df: self.0.number("prior_df")?,
            variance: Some(self.per_gene("variance")?).filter(|_| prior.is_none()),
            prior_variance: prior.unwrap_or_default(),
        })
    }

    fn limma(&self) -> Parsed<Limma> {
        let (record, (width, tested)) = (self.0, self.1.hypothesis.contrasts.dim());
        let voom = self.part("voom", |Description(voom, study)| {
            let first_fit = voom.reals("first_fit", Some(study.samples()))?.to_vec();
            Ok(Transform::Voom { trend: trend(voom)?, first_fit })
        })?;
        let by_trend = record.optional("prior_count", |name| {
            Ok(Transform::Trend { prior_count: record.number(name)? })
        })?;
        Ok(Limma {
            statistic: self.statistic()?,
            transform: voom.or(by_trend).ok_or("limma needs a transform")?,
            prior_df: self.per_gene("prior_df")?,
            prior_variance: self.per_gene("prior_variance")?,
            most_df: record.number("most_df")?,
            correlation: record.matrix("correlation", Some(width), Some(width))?.to_owned(),
            precision: record.matrix("precision", Some(tested), Some(tested))?.to_owned(),
        })
    }
}
