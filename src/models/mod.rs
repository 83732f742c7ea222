//! Built-in likelihoods.
