//! Finds the reference data, which lives outside the repository.

use std::path::PathBuf;

/// The path of `relative` under the `data` folder of `SPPRB_REFERENCE_DATA`.
pub fn reference_path(relative: &str) -> PathBuf {
    let root = std::env::var_os("SPPRB_REFERENCE_DATA")
        .expect("set SPPRB_REFERENCE_DATA to the folder that holds data/posteriordb");
    let root = PathBuf::from(root);
    let data = if root.join("data").is_dir() { root.join("data") } else { root };
    let path = data.join(relative);
    assert!(path.exists(), "{} is missing", path.display());
    path
}
