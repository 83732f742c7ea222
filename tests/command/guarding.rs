//! Nothing is overwritten, lost or laid open that should not be.

use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};

use spprb::regression::{Fit, Options};

use crate::common::*;
use crate::workplace::*;

const COUNTS: &str = "--family poisson --formula spend~region";

fn set_mode(place: &Workplace, name: &str, mode: u32) {
    fs::set_permissions(place.path(name), Permissions::from_mode(mode)).unwrap();
}

fn mode(place: &Workplace, name: &str) -> u32 {
    place.path(name).metadata().unwrap().mode() & 0o777
}

#[test]
fn a_new_state_is_no_more_readable_than_its_inputs() {
    let place = Workplace::with_reports();
    // What the process's mask allows.
    let usual = mode(&place, "sales.csv");
    set_mode(&place, "monday.csv", 0o640);
    set_mode(&place, "tuesday_no_east.csv", 0o600);
    for (files, state, allowed) in [
        ("sales.csv", "a", 0o666),
        ("monday.csv", "b", 0o660),
        ("monday.csv tuesday_no_east.csv", "c", 0o600),
    ] {
        success(place.fit(&format!("{files} {COUNTS} --checkpoint {state}")));
        assert_eq!(mode(&place, state), usual & allowed);
    }
    success(place.spprb("merge b --checkpoint merged"));
    assert_eq!(mode(&place, "merged"), usual & 0o660);
    Fit::load(place.path("c"), Options::new()).unwrap().save(place.path("copy")).unwrap();
    assert_eq!(mode(&place, "copy"), usual & 0o600);
}

#[test]
fn a_save_keeps_the_owner_and_the_group_and_respects_a_read_only_state() {
    let place = Workplace::with_reports();
    success(place.fit(&format!("monday.csv {COUNTS} --checkpoint state")));
    let before = fs::read(place.path("state")).unwrap();
    set_mode(&place, "state", 0o444);
    assert_mentions(
        refusal(place.spprb("update state tuesday_no_east.csv")),
        &["state", "read-only"],
    );
    let mut fit = Fit::open(place.path("state"), Options::new()).unwrap();
    assert_mentions(fit.update([place.path("sales.csv")]).unwrap_err(), &["read-only"]);
    drop(fit);
    assert_eq!(fs::read(place.path("state")).unwrap(), before);

    // Only the superuser may give a file away.
    let _ = chown(place.path("state"), Some(1234), Some(5678));
    set_mode(&place, "state", 0o664);
    // As a signal leaves them.
    place.write("state.in-use", "");
    set_mode(&place, "state.in-use", 0o444);
    place.write("state.partial", "half");
    let owners = || place.path("state").metadata().map(|file| (file.uid(), file.gid())).unwrap();
    let earlier = owners();
    assert_eq!(json(place.spprb("update state tuesday_no_east.csv --json"))["rows"], 333);
    assert_eq!((owners(), mode(&place, "state")), (earlier, 0o664));
    assert!(!place.path("state.in-use").exists() && !place.path("state.partial").exists());
}

/// A lock that is removed keeps nobody out, as on a file system without locks.
#[test]
fn an_update_that_would_undo_another_is_refused() {
    let place = Workplace::with_reports();
    success(place.fit(&format!("monday.csv {COUNTS} --checkpoint state")));
    let mut fit = Fit::open(place.path("state"), Options::new()).unwrap();
    fit.save(place.path("state")).unwrap();
    fs::remove_file(place.path("state.in-use")).unwrap();
    success(place.spprb("update state tuesday_no_east.csv"));
    place.write("wednesday.csv", "spend,region\n170,west\n");
    assert_mentions(
        fit.update([place.path("wednesday.csv")]).unwrap_err(),
        &["another process", "again"],
    );
    drop(fit);

    // A folder cannot be opened to be locked.
    fs::create_dir(place.path("state.in-use")).unwrap();
    let (printed, said) = success(place.spprb("update state wednesday.csv"));
    assert!(
        printed.starts_with("334 rows") && said.contains("notice: state cannot be locked"),
        "{said}"
    );
}

#[test]
fn no_output_overwrites_an_input() {
    let place = Workplace::with_reports();
    success(place.fit(&format!("sales.csv {SPEND} --checkpoint state")));
    let before = place.read("sales.csv");
    fs::hard_link(place.path("sales.csv"), place.path("link.csv")).unwrap();
    let refused = |output| assert_mentions(refusal(output), &["does not also use"]);
    for flag in ["--out", "--checkpoint"] {
        refused(place.fit(&format!("sales.csv {SPEND} {flag} link.csv")));
        refused(
            place.piped(place.fit_command(&format!("- {SPEND} {flag} sales.csv")), "sales.csv"),
        );
    }
    let append =
        |name: &str| File::options().append(true).create(true).open(place.path(name)).unwrap();
    for (command, name) in [
        ("predict state sales.csv", "link.csv"),
        ("update state sales.csv", "sales.csv"),
        ("show state", "state"),
        ("show state --out both.csv", "both.csv"),
    ] {
        refused(place.spprb_command(command).stdout(append(name)).output().unwrap());
    }
    refused(place.spprb("show state --out link.csv"));
    assert_eq!(place.read("sales.csv"), before);
    success(
        place
            .spprb_command("show state --out /dev/stdout")
            .stdout(append("all.txt"))
            .output()
            .unwrap(),
    );
    assert_mentions(place.read("all.txt"), &["lp__"]);
}
