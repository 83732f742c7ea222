//! Stan CSV.

use spprb::Draws;
use spprb::io::{StanCsv, write_stan_csv};
use spprb::ndarray::{Array2, array};

use super::jumbles;
use crate::common::*;

fn written(draws: &Draws) -> String {
    let mut bytes = Vec::new();
    write_stan_csv(draws, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn read(text: &str) -> spprb::Result<Draws> {
    StanCsv::new().read(text.as_bytes(), "s.csv")
}

#[test]
fn names_are_made_safe_and_come_back() {
    let names = [
        "a,b",
        "say \"x\"",
        "=1+1",
        "@sum",
        "Sepal.Length",
        "Sepal_Length",
        "b[1]",
        "b[2]",
        "year.2020",
        "lp__",
        "#n",
        "two\nlines",
    ];
    let draws = normal_draws(&names, 3, 1);
    let text = written(&draws);
    let header = text.lines().find(|line| !line.starts_with('#')).unwrap();
    assert_eq!(
        header,
        "\"a,b\",\"say \"\"x\"\"\",'=1+1,'@sum,Sepal_Lengthx,Sepal_Length,b.1,b.2,year_2020,lp__x,'#n,two lines"
    );
    assert_eq!(read(&text).unwrap(), draws);
}

#[test]
fn warm_up_is_left_out_with_and_without_its_marker() {
    let thinned = "# save_warmup = true\n# num_warmup = 3\n# thin = 2\nlp__,x\n0,1\n0,2\n0,3\n";
    let unsaved = "# save_warmup = 0 (Default)\n# num_warmup = 3\nlp__,x\n# Adaptation terminated\n0,3\n# Elapsed\n";
    for text in [thinned, unsaved, "x\n3"] {
        assert_eq!(read(text).unwrap().values(), array![[3.0]]);
    }
    let special = read("x,y,z\ninf,-inf,NaN\n").unwrap();
    assert!(special.values()[[0, 1]] == f64::NEG_INFINITY && special.values()[[0, 2]].is_nan());
}

#[test]
fn chains_are_matched_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let files = [("1", "a,b\n1,2\n"), ("2", "b,c,a\n4,0,3\n"), ("3", "a,b\n5,6\n7,8\n")].map(
        |(name, text)| {
            std::fs::write(folder.path().join(name), text).unwrap();
            folder.path().join(name)
        },
    );
    let two = StanCsv::new().parameters(["b", "a"]).open(&files[..2]).unwrap();
    assert_eq!((two.values(), two.chains()), (array![[2.0, 1.0], [4.0, 3.0]].view(), 2));
    let unequal = StanCsv::new().open(&files).unwrap();
    assert_eq!((unequal.len(), unequal.chains()), (4, 1));
    assert_mentions(
        StanCsv::new().parameters(["c"]).open(&files).unwrap_err(),
        &["column \"c\"", "a, b"],
    );
    assert!(StanCsv::new().open(&files[..0]).is_err());
}

#[test]
fn broken_files_are_named_with_their_line() {
    let cases: [(&str, &[&str]); 8] = [
        ("# a = 1\nlp__,x,y\n0,1,2\n0,1", &["line 4", "cut short"]),
        ("# a = 1\nlp__,x,y\n0,1,2\n0,1,\n", &["line 4", "cut short"]),
        ("# a = 1\nlp__,x,y\n0,1,2\n0,1,2.1", &["line 4", "cut short"]),
        ("lp__,x,y\n0,1,2\n0,1,2.1e", &["line 3"]),
        ("lp__,x,y\n0,1,2\n0,1,2.1", &["line 3", "cut short"]),
        ("x,y\n1\n1,2\n", &["line 2", "1 fields"]),
        ("x,y\n1,two\n", &["line 2", "column \"y\"", "\"two\""]),
        ("# method = optimize\nlp__,x\n0,1\n", &["optimize"]),
    ];
    for (text, parts) in cases {
        assert_mentions(read(text).unwrap_err(), parts);
    }
}

const PIECES: &[&[u8]] = &[
    b"lp__,x\n",
    b"x",
    b",",
    b"\n",
    b"\r",
    b"#",
    b"\"",
    b"1",
    b"0,1\n",
    b"nan",
    b"# Adaptation terminated\n",
    b"# save_warmup = 1\n",
    b"# num_warmup = 18446744073709551615\n",
    b"# thin = 0\n",
    b"# spprb_name_1 = x6\n",
    b"b[1,2]",
    b"\xff\xfe",
];

proptest::proptest! {
    #![proptest_config(property_config(2_000))]

    #[test]
    fn no_file_causes_a_panic(bytes in jumbles(PIECES)) {
        proptest::prop_assert!(StanCsv::new().read(&bytes[..], "s.csv").map_or(true, |draws| draws.values().ncols() == draws.names().len()));
    }

    #[test]
    fn any_names_and_values_come_back_exactly(names in proptest::collection::hash_set("[a1.,\"=# _'\\[\\]é\n]{1,4}", 1..4), value in proptest::num::f64::NORMAL | proptest::num::f64::SUBNORMAL) {
        let draws = Draws::new(&names, Array2::from_elem((2, names.len()), value)).unwrap();
        proptest::prop_assert_eq!(read(&written(&draws)).unwrap(), draws);
    }
}
