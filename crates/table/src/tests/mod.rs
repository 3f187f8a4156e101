mod accounting;
mod formats;
mod reports;

use std::io::Write;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use rand::Rng as _;
use rand::seq::SliceRandom;

use super::*;
use crate::batches::Batches;
use crate::source::Source;
use mad_base::fault::contain;

fn table(text: impl AsRef<[u8]>) -> Table {
    Table::parse(text.as_ref().to_vec(), &Reading::default()).unwrap()
}

fn rows(table: &Table) -> Vec<Vec<&str>> {
    (0..table.rows())
        .map(|row| table.row(row).collect())
        .collect()
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    let reading = Reading {
        max_unpacked_mib: Some(8),
        ..Reading::default()
    };
    format!(
        "{:#}",
        Table::parse(bytes.as_ref().to_vec(), &reading)
            .err()
            .expect("it was read")
    )
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(Path::new("../../tests/fixtures").join(name)).unwrap()
}

#[test]
fn codes_and_long_ids_stay_as_written() {
    let read = table("code,id\n0870,1234567890123456789\n0871,1234567890123456788\n");
    assert_eq!(rows(&read)[0], ["0870", "1234567890123456789"]);
}

#[test]
fn columns_of_one_name_are_both_kept() {
    let read = table("a,A,a_2,a\n1,2,3,4\n5,6,7,9\n");
    assert_eq!(read.names, ["a", "A_3", "a_2", "a_4"]);
    assert!(read.notes()[0].contains("told apart"));
}

#[test]
fn a_row_with_too_many_cells_is_refused_by_its_line() {
    assert!(refusal("a,b\n1,2\n\"x\ny\",3\n4,5,6\n7,8\n").starts_with("line 5 has 3 cells"));
    assert!(refusal("a,b,c\n1,2,3,4\n5,6,7,8\n9,1,2,3\n").starts_with("line 2 has 4 cells"));
}

#[test]
fn what_surrounds_the_data_is_left_out_with_notes() {
    let read = table(
        "Spend report,,,\nAccount:,1234,,\n\nvendor,day,amount,\nAcme,2026-01-05,10,\n,,,\n# checked\nBolt,2026-01-06,20.5,\nvendor,day,amount,\nCore,2026-01-07,30,\nTotal,,60.5,\n\nPrinted on 9 January\n",
    );
    assert_eq!(read.names, ["vendor", "day", "amount"]);
    assert_eq!(read.lines, [5, 8, 10]);
    for word in [
        "above the table",
        "empty row",
        "comment",
        "repeated header",
        "unnamed column",
        "1 total",
        "1 footnote",
    ] {
        assert!(
            read.notes().iter().any(|note| note.contains(word)),
            "{word}: {:?}",
            read.notes()
        );
    }
}

#[test]
fn rows_that_only_look_like_totals_or_comments_stay() {
    assert_eq!(
        table("vendor,amount\nAcme,10\nBolt,20\nTotal Gas Ltd,75\n").rows(),
        3
    );
    assert_eq!(
        table("order,amount\n#1001,10\n#1002,20\n#1003,30\n").rows(),
        3
    );
    assert_eq!(table("a,b\n1,5\n2,6\n3,11\n").rows(), 3);
}

#[test]
fn headers_are_told_from_data() {
    for (text, has_header) in [
        ("1,2.5\n3,4.5\n5,6.5\n", false),
        ("7,red\n8,blue\n9,red\n", false),
        ("red,big\nblue,small\nred,big!\nblue,big\n", false),
        ("colour,size\nred,big\nblue,small\n", true),
        ("region,2024,2025\nnorth,5,7\nsouth,6,9\n", true),
        ("0,1,2\n0.5,1.5,9\n0.7,1.1,8\n", true),
        ("amount\n1,5\n2,25\n", true),
    ] {
        let read = table(text);
        assert_eq!(
            (read.dialect.header, read.rows()),
            (has_header, text.lines().count() - usize::from(has_header)),
            "{text}"
        );
    }
}

#[test]
fn loose_quoting_has_its_one_reading() {
    let read = table(
        "a,b\n\"Big\" Joe,1\n5\" nail,2\n \"x, y\" ,3\n\"say \\\"hi\\\", ok\",4\n\"C:\\\",5\n",
    );
    assert_eq!(
        read.column(0).collect::<Vec<_>>(),
        ["\"Big\" Joe", "5\" nail", "x, y", "say \"hi\", ok", "C:\\"]
    );
}

#[test]
fn legacy_code_pages_are_detected() {
    for (encoding, word) in [
        (encoding_rs::WINDOWS_1252, "£25 fee"),
        (encoding_rs::WINDOWS_1252, "Müller Straße"),
        (encoding_rs::WINDOWS_1251, "Привет из Москвы"),
        (encoding_rs::SHIFT_JIS, "東京の会社です"),
    ] {
        let text = format!("name,amount\n{word},1\n{word},2\n");
        assert_eq!(table(&encoding.encode(&text).0).cell(0, 0), word);
    }
}

#[test]
fn what_is_no_table_is_refused_with_its_cause() {
    let noise: Vec<u8> = (0..4000u32)
        .map(|index| mad_base::numeric::mix(index.into(), 1) as u8)
        .collect();
    for (bytes, cause) in [
        (&b""[..], "empty"),
        (b"a,b\n", "no rows"),
        (&noise, "binary"),
        (b"a,b\n1,\"open\n2,3\n", "line 2 is never closed"),
        (&gzip(b"a,b\n1,2\n3,4\n")[..20], "gzip data is damaged"),
        (b"PAR1\0\0\0\0PAR1", "Parquet data is damaged"),
        (b"PK\x03\x04junk", "not a workbook"),
        (b"[{\"a\": 1}, {\"a\": ", "JSON is malformed"),
    ] {
        assert!(
            refusal(bytes).contains(cause),
            "{cause}: {}",
            refusal(bytes)
        );
    }
    assert!(
        read_bytes(Path::new("src"))
            .unwrap_err()
            .to_string()
            .contains("is a folder")
    );
    assert!(
        table("amount,b\n1,2\n")
            .find("amuont")
            .unwrap_err()
            .to_string()
            .contains("did you mean amount?")
    );
}

#[test]
fn each_limit_refuses_by_name() {
    let many_keys: String = (0..4000).map(|key| format!("{{\"k{key}\":1}}\n")).collect();
    for (bytes, limit) in [
        ("a,".repeat(20_001).into_bytes(), "20,000 columns"),
        (
            format!("a,b\n1,{}\n", "x".repeat(5 << 20)).into_bytes(),
            "cell over the limit",
        ),
        (
            format!("[{{\"a\":{}", "[".repeat(100)).into_bytes(),
            "nests deeper",
        ),
        (gzip(&b"1,2\n".repeat(3 << 20)), "limit of 8 MiB"),
        (
            many_keys.into_bytes(),
            "4,000 of its keys occur in hardly any row",
        ),
    ] {
        assert!(
            refusal(&bytes).contains(limit),
            "{limit}: {}",
            refusal(&bytes)
        );
    }
    assert!(
        table(fixture("far-corner.xlsx")).rows() <= 3,
        "a far corner costs no memory"
    );
}

#[test]
fn a_workbook_is_read_past_its_cover_sheet() {
    let read = table(fixture("spend.xlsx"));
    assert_eq!((read.rows(), read.line(0)), (12, 4));
    assert_eq!(rows(&read)[0], ["0870", "2026-03-01", "0.3"]);
}

#[test]
fn parquet_types_become_their_usual_spelling() {
    let read = table(fixture("types.parquet"));
    assert_eq!(
        rows(&read)[0],
        [
            "9007199254740993",
            "2026-03-08 14:05:00Z",
            "2026-03-08",
            "1.5",
            "a",
            "true",
            "[1, 2]"
        ]
    );
    assert_eq!((read.cell(2, 1), read.cell(1, 3)), ("", ""));
}

#[test]
fn a_long_parquet_file_comes_in_batches_that_the_limit_on_a_whole_one_does_not_stop() {
    use polars::prelude::{Column, DataFrame, ParquetWriter};
    let count = 210_000;
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let cell = |row: usize, column: usize| mad_base::numeric::mix(row as u64, column as u64) as i32;
    let column = |index: usize| {
        Column::new(
            format!("c{index}").into(),
            (0..count).map(|row| cell(row, index)).collect::<Vec<_>>(),
        )
    };
    let mut frame = DataFrame::new(count, (0..10).map(column).collect()).unwrap();
    ParquetWriter::new(&mut file)
        .with_row_group_size(Some(70_000))
        .finish(&mut frame)
        .unwrap();
    let reading = Reading {
        max_unpacked_mib: Some(5),
        ..Reading::default()
    };
    assert!(
        format!("{:#}", Table::read(file.path(), &reading).err().unwrap())
            .contains("--max-unpacked")
    );
    let mut seen = 0;
    let request = Request {
        reading,
        ..Request::default()
    };
    let mut batches = Batches::open(Source::streamed(file.path()).unwrap(), &request).unwrap();
    while let Some(batch) = batches.next().unwrap() {
        for row in 0..batch.rows() {
            assert_eq!(
                (batch.cell(row, 7), batch.line(row)),
                (cell(seen, 7).to_string().as_str(), seen as u64 + 1)
            );
            seen += 1;
        }
    }
    assert_eq!(seen, count);
}

const JSON: &str = "{\"id\": 12345678901234567890, \"at\": {\"x\": 1.50}, \"s\": \"a\\u00e9\"}\n\n{\"s\": null, \"id\": 2, \"new\": [1]}\n";
const ARFF: &str = "% about\n@RELATION r\n@attribute 'a b' real\n@attribute c {x, 'y, z'}\n@data\n1.5, 'y, z' % why\n?,x\n{0 7}\n";

#[test]
fn fences_units_and_pythons_json_are_understood() {
    assert_eq!(
        rows(&table(
            "```csv\nwho,what,size\n,,kg\na,b,1\nc,d,2\ne,f,3\n```\n"
        )),
        [["a", "b", "1"], ["c", "d", "2"], ["e", "f", "3"]]
    );
    assert_eq!(
        rows(&table(
            "// from a log\n{\"a\": NaN, \"b\": \"#NaN\"}\n# more\n{\"a\": -Infinity}\n"
        )),
        [["NaN", "#NaN"], ["-Infinity", ""]]
    );
}

#[test]
fn json_and_arff_keep_values_and_lines() {
    let read = table(JSON);
    assert_eq!(read.names, ["id", "at.x", "s", "new"]);
    assert_eq!(
        (rows(&read), &read.lines),
        (
            vec![
                vec!["12345678901234567890", "1.50", "aé", ""],
                vec!["2", "", "", "[1]"]
            ],
            &vec![1, 3]
        )
    );
    assert_eq!(
        rows(&table("{\"n\": 2, \"data\": [{\"a\": 1}, {\"a\": 2}]}")),
        [["1"], ["2"]]
    );
    assert_eq!(
        rows(&table(ARFF)),
        [["1.5", "y, z"], ["?", "x"], ["7", "x"]]
    );
}

/// Reads bytes that arrive a few at a time, for a model that knows the columns.
fn trickled(bytes: &[u8], piece: usize, names: &[String]) -> anyhow::Result<Table> {
    let expected = Expected {
        names: names.to_vec(),
        ..Expected::default()
    };
    Batches::open(
        Source::trickling(bytes, piece),
        &Request {
            expected,
            ..Request::default()
        },
    )?
    .keep()
}

#[test]
fn a_stream_is_read_as_the_whole_file_is() {
    let payments: String = (1..=30)
        .map(|row| format!("Zoë {row},\"two\nlines\",{row},\n"))
        .collect();
    let report = format!("Report\n\nwho,what,amount,\n{payments},,465,\n\nPrinted on 9 January\n");
    let utf16: Vec<u8> = format!("\u{feff}{report}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let nested = "{\"a\": 1, \"parts\": [{\"a\": 5}, {\"a\": 6}]}\n{\"parts\": [{\"a\": 7}], \"a\": 2}\n{\"a\":\n3}\n";
    let inputs = [
        (report.as_bytes(), 30),
        (&gzip(report.as_bytes()), 30),
        (&utf16, 30),
        (b"who,amount\nTotal,1\nBo,2\nTotal,7\nCy,4\nTotal,9\n", 5),
        (b"who,amount\rAnn,1\rBo,2\r", 2),
        (nested.as_bytes(), 3),
        (b"{\"data\": [{\"a\": 1}, {\"a\": 2}]}\n", 2),
        (ARFF.as_bytes(), 3),
        (formats::WEB_LOG.as_bytes(), 3),
        (formats::ZEEK.as_bytes(), 2),
        (formats::SYSLOG.as_bytes(), 4),
        (formats::LOGFMT.as_bytes(), 2),
        (formats::W3C.as_bytes(), 2),
    ];
    for (index, (bytes, count)) in inputs.into_iter().enumerate() {
        let whole = table(bytes);
        assert_eq!(whole.rows(), count, "input {index}");
        for piece in [1, 7, 50] {
            let streamed = trickled(bytes, piece, &whole.names).unwrap();
            assert_eq!(
                (rows(&streamed), &streamed.lines),
                (rows(&whole), &whole.lines),
                "input {index} by {piece}"
            );
        }
    }
}

#[test]
fn a_stray_byte_stops_a_stream_rather_than_garble_it() {
    let names = ["city".to_owned(), "n".to_owned()];
    let late = [
        "city,n\nZürich,1\n".as_bytes(),
        b"Ba\xffsel,2\n",
        "Malmö,3\n".as_bytes(),
    ]
    .concat();
    let early = [b"city,n\nBa\xffsel,2\n", "Zürich,1\nMalmö,3\n".as_bytes()].concat();
    for (bytes, cause) in [
        (late, "line 3 is not valid UTF-8"),
        (early, "an earlier line is not"),
    ] {
        let message = trickled(&bytes, 1, &names).err().unwrap().to_string();
        assert!(message.contains(cause), "{message}");
    }
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, cases: 400, ..Config::default() })]

    #[test]
    fn a_random_table_in_a_random_dialect_reads_back(
        cells in prop::collection::vec((-99_999i32..99_999, "[a-zé東][a-z ,;|\t\"'\n]{0,8}[a-z]", 0u32..100_000), 4..30),
        delimiter in prop::sample::select(&b",;\t|"[..]),
        (crlf, quote_all, has_header, has_title, comma, zipped) in any::<(bool, bool, bool, bool, bool, bool)>(),
        encoding in 0..4,
    ) {
        let mark = if comma { ',' } else { '.' };
        let written: Vec<Vec<String>> = cells.iter().map(|(a, text, b)| vec![a.to_string(), text.clone(), format!("{}{mark}{:02}", b / 100, b % 100)]).collect();
        let mut writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .flexible(true)
            .terminator(if crlf { csv::Terminator::CRLF } else { csv::Terminator::Any(b'\n') })
            .quote_style(if quote_all { csv::QuoteStyle::Always } else { csv::QuoteStyle::Necessary })
            .from_writer(Vec::new());
        has_title.then(|| writer.write_record(["Monthly report"]).unwrap());
        has_header.then(|| writer.write_record(["count", "name", "price"]).unwrap());
        for row in written.iter() {
writer.write_record(row).unwrap();
}
        let text = String::from_utf8(writer.into_inner().unwrap()).unwrap();
        let bytes: Vec<u8> = match encoding {
            0 => text.into(),
            1 => format!("\u{feff}{text}").into(),
            2 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        };
        let read = table(if zipped { gzip(&bytes) } else { bytes });
        prop_assert_eq!(rows(&read), written);
    }
}

/// Mutates small files of every format that is parsed here. `MAD_FUZZ_CASES` makes the run longer.
#[test]
fn mutated_files_are_read_or_refused_without_a_panic() {
    let seeds = [
        JSON,
        ARFF,
        formats::WEB_LOG,
        formats::ZEEK,
        formats::SYSLOG,
        formats::LOGFMT,
        formats::W3C,
        accounting::BOXED,
        formats::HTML,
        formats::BY_COLUMN,
        formats::SPLIT,
        reports::GROUPED,
        "at,took,sum\nTue Jan  2 09:52:40 2024,1 day 02:00:00,12.50 CR\n02-JAN-24 09.52.40.0 AM,PT5H,Rs. 1/-\n3 février 2024,26:00,=\"7\"\n",
        "[{\"a\":1,\"b\":{\"c\":\"x\"}},{\"a\":2}]",
        "Title\n\nday;amount;who\n03/04/2026 14:05;1.234,56 €;\"a;\"\"b\"\n8 Mar 2026;(87,00);c\n9 Mar 26 2:05 pm;12%;d\nTotal;1;\n",
        "# note\n1 2.5 'x y'\r\n3 -inf z\r\n4 1e9 z\r\n",
        "sep=,\na,b\n\"x\\\"y\",20260308\n,20260309\n",
    ];
    let pieces = [
        "\"",
        "'",
        ",",
        ";",
        "\t",
        "\n",
        "\r",
        " ",
        "\\",
        "{",
        "}",
        "[",
        "]",
        ":",
        "#",
        "%",
        "@data",
        "é",
        "東",
        "\u{feff}",
        "\0",
        "-",
        "/",
        ".",
        "0",
        "99999999999999999999",
        "e",
        "total",
        "",
    ];
    let rng = &mut mad_base::numeric::rng(3, 0);
    for _ in 0..std::env::var("MAD_FUZZ_CASES").map_or(3000, |cases| cases.parse().unwrap()) {
        let mut bytes = seeds.choose(rng).unwrap().as_bytes().to_vec();
        for _ in 0..rng.gen_range(1..8) {
            let start = rng.gen_range(0..=bytes.len());
            let end = bytes
                .len()
                .min(start + [0, 0, 1, 3, 20, 200][rng.gen_range(0..6)]);
            bytes.splice(start..end, pieces.choose(rng).unwrap().bytes());
        }
        let read = || mad_engine::testing::try_frame(&bytes);
        let failure = contain(read)
            .err()
            .map(|error| format!("{error:#}"))
            .unwrap_or_default();
        assert!(
            !failure.contains("internal failure") && !failure.contains("parsed"),
            "{failure}: {:?}",
            String::from_utf8_lossy(&bytes)
        );
    }
}
