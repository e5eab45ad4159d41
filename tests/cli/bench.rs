//! `cmg bench`.

use serde_json::Value;

use crate::{Desk, number};

fn rows(results: &Value) -> impl Iterator<Item = &Value> {
    results["tables"].as_array().unwrap().iter().flat_map(|table| table["rows"].as_array().unwrap())
}

#[test]
fn every_listed_suite_runs_and_solves_its_cases() {
    let desk = Desk::new();
    let listed = desk.run("bench --json", 0).json();
    let names = listed["suites"].as_array().unwrap().iter().map(|suite| suite["name"].as_str().unwrap());
    // Tables 1 to 3 have a test of their own.
    let names: Vec<_> = names.filter(|name| !["table-1", "table-2", "table-3"].contains(name)).collect();
    let results = desk.run(&format!("bench {} --quick --json --plots plots", names.join(" ")), 0).json();

    for name in names {
        let mut tables = results["tables"].as_array().unwrap().iter().filter(|table| table["suite"] == name).peekable();
        assert!(tables.peek().is_some(), "{name} has no table");
        for table in tables {
            let rows = table["rows"].as_array().unwrap();
            assert!(!rows.is_empty(), "{table}");
            for (column, cell) in rows.iter().flat_map(|row| row.as_object().unwrap()) {
                // Shared interpolation is there to show where it fails.
                let may_be_a_word = ["case", "restart", "rival", "shared"].contains(&column.as_str());
                assert!(may_be_a_word || !cell.is_string(), "{name}: {column} is {cell}");
                assert!(name != "wells" || column != "seconds" || cell.is_number(), "{name} skipped a case");
            }
        }
    }
    assert_eq!(desk.entries("plots").into_keys().collect::<Vec<_>>(), ["baseline.svg", "scaling.svg"]);
    assert_eq!(desk.read("plots/scaling.svg").matches("<circle").count(), 7);
}

#[test]
fn the_paper_s_method_takes_the_paper_s_counts_and_the_default_fewer() {
    let results = Desk::new().run("bench table-1 table-2 table-3 --quick --json", 0).json();
    let mut compared = 0;
    // As the manual says, Table 3's plain cycles are further off on the coarsest grid.
    for row in rows(&results).filter(|row| row["case"] != "16 x 16 cells") {
        for method in ["cycles", "gmres"] {
            let Some(paper) = row[format!("paper_{method}")].as_f64() else { continue };
            assert!(number(row, &format!("/{method}")) <= paper + 3.0, "{row}");
            assert!(number(row, "/default") < paper, "{row}");
            compared += 1;
        }
    }
    assert_eq!(compared, 31);
}

#[test]
fn tables_go_to_standard_output_and_bad_options_are_refused() {
    let desk = Desk::new();
    assert!(desk.run("bench", 0).out.contains("roofline"));
    let printed = desk.run("bench roofline --quick --threads 1", 0);
    assert!(printed.out.contains("1 thread\n") && printed.out.contains("| sweep GB/s |"), "{}", printed.out);
    assert_eq!(printed.err, "");
    desk.refuses("bench rooflin", "roofline");
    desk.refuses("bench roofline --threads 0", "threads");
    desk.refuses("bench scaling --plots rod.toml", "rod.toml");
}
