//! More threads, and ten times the work.

use spprb::models::LogisticRegression;
use spprb::prior::Normal;
use spprb::proposal::{Bandwidth, DiagonalKde, Multinomial, PolynomialSummary, RegularizedKde};
use spprb::{Blocks, Likelihood, Proposal, RecursiveSampler, Result};

use crate::support::designs::{LogisticDesign, split};
use crate::support::flights;
use crate::support::plain::{PlainLogistic, Rows};
use crate::{race, show};

pub fn threads() -> Result<()> {
    let model = LogisticRegression::new(flights::PREDICTORS);
    let built_in = || flights::stream(model.clone(), |batch| batch, 1).map(drop);
    show("flights: one thread / two", race(25, [(1, &mut { built_in }), (2, &mut { built_in })])?);
    let plain = || {
        flights::stream(PlainLogistic(model.parameters(), false), |batch| Rows::new(&batch), 1)
            .map(drop)
    };
    show(
        "flights with a user's scalar model: one thread / two",
        race(2, [(1, &mut { plain }), (2, &mut { plain })])?,
    );
    Ok(())
}

/// The draws, the rows in a batch, and the batches.
type Size = [usize; 3];

fn compare(
    what: &str,
    proposal: &(impl Proposal + Clone),
    blocks: &Blocks,
    small: Size,
    larger: usize,
) -> Result<()> {
    let prepare = |[draws, rows, count]: Size| -> Result<_> {
        // A long first batch keeps every later stage healthy.
        let first = 3 * rows * count;
        let design = LogisticDesign::simulate(6, first + rows * count, 1)?;
        let batches = split(&design.data, &[first, rows])?;
        let start = RecursiveSampler::builder(design.model.clone())
            .draws(draws)
            .start(&Normal::new(0.0, 1.0)?, &batches[0])?
            .draws()?;
        let builder = RecursiveSampler::builder(design.model)
            .proposal(proposal.clone())
            .blocks(blocks.clone());
        let sampler = builder.draws(draws).start_from_draws(&start)?;
        Ok(move || {
            let mut sampler = sampler.clone();
            sampler.run(batches[1..].iter().map(Ok), &mut ())?;
            sampler.draws().map(drop)
        })
    };
    let mut large = small;
    large[larger] *= 10;
    let times = race(3, [(1, &mut prepare(large)?), (1, &mut prepare(small)?)])?;
    show(
        &format!(
            "{what} {}: ten times the {}",
            proposal.name(),
            ["draws", "rows", "batches"][larger]
        ),
        times,
    );
    Ok(())
}

fn each_way(
    what: &str,
    proposal: impl Proposal + Clone,
    blocks: Blocks,
    small: Size,
) -> Result<()> {
    (0..3).try_for_each(|larger| compare(what, &proposal, &blocks, small, larger))
}

pub fn tenfold() -> Result<()> {
    let (joint, blocked) = ([10_000, 300, 3], [1_000, 100, 2]);
    each_way("joint", PolynomialSummary::new(), Blocks::joint(), joint)?;
    each_way("joint", Multinomial, Blocks::joint(), joint)?;
    each_way("joint", DiagonalKde::new(Bandwidth::Nrd0), Blocks::joint(), joint)?;
    each_way("joint", DiagonalKde::new(Bandwidth::SjSte), Blocks::joint(), joint)?;
    each_way("joint", RegularizedKde::new(0.5)?, Blocks::joint(), joint)?;
    each_way("blocked", RegularizedKde::new(0.0)?, Blocks::one_at_a_time(), blocked)?;
    each_way("blocked", RegularizedKde::new(0.5)?, Blocks::one_at_a_time(), blocked)
}
