//! Functions of draws.
