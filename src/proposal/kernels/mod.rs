//! The paper's proposals, which are fitted to draws.
