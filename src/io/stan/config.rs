//! The settings that Stan's readers want: as comments, and as the JSON file that CmdStan writes
//! beside its draws.
//!
//! They describe a run of `fixed_param`, which is Stan's form for rows that no Hamiltonian sampler
//! made. Any other would need step sizes, tree depths and divergences that we would have to invent.

use std::io::{self, ErrorKind, Write};
use std::path::Path;

use serde_json::json;

use super::comments::MODEL;
use crate::{Error, Result};

/// The release of CmdStan whose format we follow.
const STAN_VERSION: [&str; 3] = ["2", "35", "0"];

/// Stan prints this default under `fixed_param` too, which has no warm-up. CmdStanPy 1 refuses 0.
const UNUSED_WARM_UP: usize = 1000;

/// The sampler's own columns under `fixed_param`. Stan too fills them with zeros.
pub(super) const SAMPLER_COLUMNS: [&str; 2] = ["lp__", "accept_stat__"];

/// Readers find the end of the draws by these lines.
pub(super) const FOOTER: &str = "# \n#  Elapsed Time: 0 seconds (Warm-up)\n\
    #                0 seconds (Sampling)\n#                0 seconds (Total)\n# \n";

/// No settings file of CmdStan's comes near this size.
const MAX_CONFIG_BYTES: u64 = 1 << 20;

pub(super) fn write_settings(draws: usize, out: &mut impl Write) -> io::Result<()> {
    let [major, minor, patch] = STAN_VERSION;
    writeln!(
        out,
        "# stan_version_major = {major}\n# stan_version_minor = {minor}\n\
         # stan_version_patch = {patch}\n# model = {MODEL}\n# method = sample\n#   sample\n\
         #     num_samples = {draws}\n#     num_warmup = {UNUSED_WARM_UP}\n#     save_warmup = 0\n\
         #     thin = 1\n#     algorithm = fixed_param\n# id = 1\n\
         # Posterior draws from spprb in Stan's format. Its sampler settings and columns and times are \
         placeholders."
    )
}

/// Writes `NAME_config.json` beside `NAME.csv`; CmdStanPy 2 opens no draws without it.
pub(super) fn save_beside(csv: &Path, draws: usize) -> Result<()> {
    let name = csv.file_name().and_then(|name| name.to_str());
    let Some(stem) = name.and_then(|name| name.strip_suffix(".csv")).filter(|_| csv.is_file())
    else {
        return Ok(());
    };
    let path = csv.with_file_name(format!("{stem}_config.json"));
    if path.exists() && !is_stan_config(&path) {
        return Ok(());
    }
    let [major, minor, patch] = STAN_VERSION;
    let config = json!({
        "stan_major_version": major,
        "stan_minor_version": minor,
        "stan_patch_version": patch,
        "model_name": MODEL,
        "method": {
            "value": "sample",
            "sample": {
                "num_samples": draws,
                "num_warmup": UNUSED_WARM_UP,
                "save_warmup": false,
                "thin": 1,
                "algorithm": { "value": "fixed_param" },
                "num_chains": 1,
            },
        },
        "id": 1,
        "output": { "file": name },
    });
    match crate::disk::save_output(&path, |file| Ok(writeln!(file, "{config:#}")?)) {
        // The caller may be allowed to write the one file only, and the draws are saved.
        Err(Error::File { cause, .. })
            if matches!(
                cause.kind(),
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem
            ) =>
        {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Whether the file describes the draws that were just replaced. Any other is the user's own.
fn is_stan_config(path: &Path) -> bool {
    path.metadata().is_ok_and(|file| file.is_file() && file.len() <= MAX_CONFIG_BYTES)
        && std::fs::read_to_string(path).is_ok_and(|text| text.contains("\"stan_major_version\""))
}
