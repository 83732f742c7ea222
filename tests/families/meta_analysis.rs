//! A family from outside the crate, which reads a column of its own.

use spprb::models::{DefaultPrior, FamilyModel, Predictive, PriorScales, Response, Row, RowModel};
use spprb::real::{Real, log_density};
use spprb::{Parameters, Result};

/// Estimates with known standard errors, and `inflation` times their variance plus `tau` squared.
pub struct MetaAnalysis {
    pub inflation: f64,
}

impl RowModel<1, 1> for MetaAnalysis {
    fn log_density<R: Real>(&self, row: Row, [eta]: [R; 1], [tau]: [R; 1]) -> R {
        let variance = tau * tau + self.inflation * row.named_column().powi(2);
        log_density::normal(row.response(), eta, variance.sqrt())
    }

    fn further(&self, coefficients: Parameters) -> Parameters {
        coefficients.positive("tau")
    }

    fn named_column(&self) -> Option<&str> {
        Some("se")
    }

    fn check_named_column(&self, se: f64) -> Result<(), String> {
        if se > 0.0 { Ok(()) } else { Err("positive".into()) }
    }
}

impl FamilyModel for MetaAnalysis {
    fn name(&self) -> &'static str {
        "meta-analysis"
    }

    fn settings(&self) -> String {
        format!("inflation = {}", self.inflation)
    }

    fn response(&self) -> Response {
        Response::Number
    }

    fn default_priors(&self, _: PriorScales) -> Result<Vec<DefaultPrior>> {
        Ok(vec![DefaultPrior::log_normal("tau", 1.0)?])
    }

    fn predictive(&self) -> Predictive {
        let root = self.inflation.sqrt();
        Predictive::simulated(
            |_, eta, _| eta[0],
            move |row, eta, further, random| {
                eta[0] + further[0].hypot(root * row.named_column()) * random.standard_normal()
            },
        )
    }
}
