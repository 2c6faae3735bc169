//! From single cells to what each donor shows: one pass over the counts, and a fit of the cells' covariates.

pub mod covariates;
pub mod sums;
