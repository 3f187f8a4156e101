//! The report, in a browser and as a workbook.

use calamine::{Data, Reader};

use super::*;

const MARKUP: &str =
    "<img src=x onerror=document.title='ran'></td><script>document.title='ran'</script>";
const FORMULA: &str = "=HYPERLINK(A1)";

/// A review in which the row with hostile cells has been escalated with a hostile note.
fn reviewed() -> Home {
    let home = Home::new();
    let line = |day: u32, amount: &str| {
        format!("EXP-{day},2026-01-{day},{FORMULA},{MARKUP},Shipping,card,1,,{amount}\n")
    };
    let hostile = line(12, "80") + &line(15, "95") + &line(20, "91000.25");
    home.write("t.csv", home.read("t.csv") + &hostile);
    let run = home.run_with(
        "review t.csv --where",
        &["amount = 91000.25"],
        &format!("escalate {FORMULA} {MARKUP}\n"),
    );
    assert_eq!(run.status, Some(0), "{}", run.err);
    home
}

/// `None` without a browser, unless `MAD_TEST_TOOLS` says that there must be one.
fn chromium(home: &Home, action: &str) -> Option<String> {
    let mut browser = home.program("chromium");
    browser.args("--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync".split(' '));
    // SAFETY: the call has no arguments and cannot fail.
    #[cfg(unix)]
    if unsafe { libc::geteuid() } == 0 {
        browser.arg("--no-sandbox");
    }
    browser
        .arg(format!(
            "--user-data-dir={}",
            home.path("profile").display()
        ))
        .arg(action)
        .arg(home.path("r.html"));
    match browser.output() {
        Ok(output) => Some(String::from_utf8(output.stdout).unwrap()),
        Err(error) => skip_without("chromium", error),
    }
}

#[test]
fn hostile_text_stays_text_in_a_browser_and_the_page_prints() {
    let home = reviewed();
    home.ok("report t.csv -o r.html", "");
    assert!(!home.read("r.html").contains("://"));
    let Some(page) = chromium(&home, "--dump-dom") else {
        return;
    };
    assert!(
        page.contains("<title>Anomaly review of t.csv</title>"),
        "{page}"
    );
    assert!(page.contains("&lt;script&gt;") && page.contains("91,000.25") && page.contains("<svg"));
    assert!(!page.contains("<script") && !page.contains("<img"));
    chromium(&home, "--print-to-pdf=r.pdf");
    assert!(
        std::fs::read(home.path("r.pdf"))
            .unwrap()
            .starts_with(b"%PDF")
    );
}

#[test]
fn workbooks_hold_real_numbers_and_dates_and_no_formula() {
    let home = reviewed();
    for command in ["report", "export"] {
        home.ok(&format!("{command} t.csv -o r.xlsx"), "");
        let mut book = calamine::open_workbook_auto(home.path("r.xlsx")).unwrap();
        let mut cells = Vec::new();
        for (name, sheet) in book.worksheets() {
            assert!(book.worksheet_formula(&name).unwrap().is_empty());
            cells.extend(sheet.used_cells().map(|(.., cell)| cell.clone()));
        }
        assert!(
            cells.contains(&Data::Float(91000.25)) && cells.contains(&Data::String(FORMULA.into()))
        );
        assert!(
            cells
                .iter()
                .any(|cell| matches!(cell, Data::DateTime(day) if day.as_f64() == 46042.0))
        );
    }
}

#[test]
fn a_report_leaves_the_store_as_it_was() {
    let home = Home::new();
    home.ok("review t.csv --store s.db", "e\nd\n");
    let before = std::fs::read(home.path("s.db")).unwrap();
    let figures = json(&home.ok("report t.csv --store s.db --json --ignore quantity", ""));
    assert_eq!(
        [
            &figures["rows"],
            &figures["escalated"],
            &figures["dismissed"]
        ],
        [600, 1, 1]
    );
    assert!(figures["sample"].is_null());
    assert_eq!(std::fs::read(home.path("s.db")).unwrap(), before);
}
