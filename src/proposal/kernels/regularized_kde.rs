//! The regularized KDE: the paper's smoothed proposal.

use ndarray::{Array2, s};

use super::Multinomial;
use super::mixture::{Kernel, Mixture};
use crate::drawing::Gaussian;
use crate::math::factor::symmetric_eigen;
use crate::math::linalg::{invert_lower, product, subtract_row};
use crate::proposal::{FittedProposal, Proposal};
use crate::{Draws, Error, Result};

/// Eigenvalues of the whitened kernel within this of zero are rounding.
const ROUNDING: f64 = 1e-10;

/// The proposal of SPP-RB (Scharf, *A strategy to avoid particle depletion in recursive Bayesian
/// inference*).
///
/// It picks a draw `x`, and proposes from `Normal(L x + (I - L) m, S - L S L')`, where `m` and `S`
/// are the draws' mean and covariance. That keeps both moments for any `L`. With `L = lambda I`,
/// lambda = 0 is one normal distribution and lambda = 1 is [`Multinomial`].
///
/// ```
/// use spprb::proposal::{Proposal, RegularizedKde};
/// use spprb::{Draws, Generator, ndarray::array};
///
/// let draws = Draws::new(["x"], array![[1.0], [2.0], [6.0]])?;
/// let fitted = RegularizedKde::new(0.5)?.fit(&draws)?;
/// let fresh = fitted.draw_many(&mut Generator::new(1), 10_000);
/// assert!((fresh.sum() / 10_000.0 - 3.0).abs() < 0.1);
/// # Ok::<(), spprb::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct RegularizedKde(Shrinkage);

#[derive(Debug, Clone, PartialEq)]
enum Shrinkage {
    Scalar(f64),
    Matrix(Array2<f64>),
}

impl RegularizedKde {
    /// Lambda = 0, which cannot fail.
    pub(crate) const NORMAL: Self = Self(Shrinkage::Scalar(0.0));

    /// The proposal with `L = lambda I`.
    ///
    /// # Errors
    /// If `lambda` is not from 0 to 1.
    pub fn new(lambda: f64) -> Result<Self> {
        if !(0.0..=1.0).contains(&lambda) {
            return Err(Error::invalid_argument("lambda", lambda, "from 0 to 1"));
        }
        Ok(Self(Shrinkage::Scalar(lambda.abs())))
    }

    /// The proposal with any square matrix `L`, which acts on the unconstrained scale. A fit is
    /// refused when `S - L S L'` is not positive semi-definite.
    ///
    /// # Errors
    /// If the matrix is not square and finite.
    pub fn with_matrix(lambda: Array2<f64>) -> Result<Self> {
        if !lambda.is_square() || !lambda.iter().all(|x| x.is_finite()) {
            return Err(Error::invalid_argument("the matrix Lambda", lambda, "square and finite"));
        }
        Ok(Self(Shrinkage::Matrix(lambda)))
    }
}

/// `S - L S L'`, factorised on the whitened scale, where its eigenvalues have no units.
fn matrix_kernel(lambda: &Array2<f64>, moments: &Gaussian) -> Result<Kernel> {
    let size = moments.mean.len();
    if lambda.nrows() != size {
        return Err(Error::invalid_argument("the size of the matrix Lambda", lambda.nrows(), size));
    }
    let whitener = invert_lower(moments.factor.view());
    let shrunk = product(whitener.view(), product(lambda.view(), moments.factor.view()).view());
    let rest = Array2::eye(size) - product(shrunk.view(), shrunk.t());
    let refuse = |smallest: f64| {
        let name = "the smallest eigenvalue of S - Lambda S Lambda', relative to S,";
        Error::invalid_argument(name, smallest, "at least 0 for a positive semi-definite kernel")
    };
    let (values, vectors) =
        symmetric_eigen(rest.view()).ok_or_else(|| refuse(f64::NEG_INFINITY))?;
    if values[0] < -ROUNDING {
        return Err(refuse(values[0]));
    }
    let sds = values.mapv(|value| value.max(0.0).sqrt());
    Ok(Kernel::Full {
        root: product(moments.factor.view(), (&vectors * &sds).view()),
        inverse: (values[0] > ROUNDING).then(|| product((vectors / sds).t(), whitener.view())),
    })
}

impl Proposal for RegularizedKde {
    fn name(&self) -> String {
        match &self.0 {
            Shrinkage::Scalar(lambda) => format!("regularized:{lambda}"),
            Shrinkage::Matrix(lambda) => {
                format!("regularized:{:?}", lambda.iter().collect::<Vec<_>>())
            }
        }
    }

    fn fit(&self, draws: &Draws) -> Result<Box<dyn FittedProposal>> {
        if self.0 == Shrinkage::Scalar(1.0) {
            return Multinomial.fit(draws);
        }
        let moments = Gaussian::of_draws(draws)?;
        let (kernel, anchors, lambda) = match &self.0 {
            Shrinkage::Scalar(lambda) => {
                let root = &moments.factor * (1.0 - lambda * lambda).sqrt();
                let mut anchors = draws.shared_values();
                // With lambda = 0 all the components are the same, and one will do.
                anchors.slice_collapse(s![..if *lambda == 0.0 { 1 } else { draws.len() }, ..]);
                (Kernel::Full { inverse: Some(invert_lower(root.view())), root }, anchors, *lambda)
            }
            Shrinkage::Matrix(lambda) => {
                let kernel = matrix_kernel(lambda, &moments)?;
                let centred = subtract_row(draws.values(), moments.mean.view());
                (kernel, (product(centred.view(), lambda.t()) + &moments.mean).into_shared(), 1.0)
            }
        };
        Ok(Box::new(Mixture {
            name: self.name(),
            origin: moments.mean,
            anchors,
            lambda,
            kernel,
            warnings: Vec::new(),
        }))
    }
}
