//! Formats other than delimited text, and the ways that cells and letters are written.

use super::*;
use mad_engine::features::Role;
use mad_engine::testing::frame;

pub const WEB_LOG: &str = r#"192.0.2.1 - ann [08/Mar/2026:14:05:00 +0000] "GET /a b HTTP/1.1" 200 512 "-" "curl \"8\""
192.0.2.2 - - [08/Mar/2026:14:06:00 +0000] "\x16\x03" 400 - "-" "-"
192.0.2.2 - - [08/Mar/2026:14:07:00 +0000] "POST / HTTP/2.0" 302 9 "http://example.org/" "x"
"#;
pub const ZEEK: &str = "#separator \\x09\n#unset_field\t-\n#fields\tts\tid.resp_p\tbytes\n#types\ttime\tport\tcount\n1772978700.25\t443\t-\n1772978709.5\t53\t70\n#close\t2026\n";
pub const HTML: &str = "<html><style>td{}</style><table><tr><td>Logo<table><tr><th>Team<th>Who<th>Pay<tr><td rowspan=2>A&amp;B<td>Ann<br>Lee<td>1.5<tr><td><b>Bo</b><td>2<tr><td colspan=2>C<td>7</table></table>";
pub const BY_COLUMN: &str = r#"{"who":{"0":"a","1":"b","2":"c"},"n":{"0":1.5,"1":null,"2":3}}"#;
pub const SPLIT: &str =
    r#"{"columns":["who","n"],"index":[0,1,2],"data":[["a",1.5],["b",null],["c",3]]}"#;

#[test]
fn logs_are_read_field_by_field() {
    let web = table(WEB_LOG);
    assert_eq!(
        rows(&web)[0].join("|"),
        r#"192.0.2.1|-|ann|08/Mar/2026:14:05:00 +0000|GET|/a b|HTTP/1.1|200|512|-|curl \"8\""#
    );
    assert_eq!(rows(&web)[1][4..9], ["", "\\x16\\x03", "", "400", "0"]);
    assert!(refusal(format!("{WEB_LOG}panic\n")).contains("line 4 is not a request"));
    let zeek = frame(ZEEK);
    assert_eq!(rows(&table(ZEEK))[0], ["1772978700.25", "443", ""]);
    assert_eq!(
        [zeek.columns[0].role, zeek.columns[1].role],
        [Role::Date, Role::Category]
    );
}

#[test]
fn tables_are_read_out_of_markup() {
    assert_eq!(
        rows(&table(HTML)),
        [
            ["A&B", "Ann Lee", "1.5"],
            ["A&B", "Bo", "2"],
            ["C", "", "7"]
        ]
    );
    let row = |cells: &str| format!("<Row>{cells}</Row>");
    let xml = format!(
        "<?xml version=\"1.0\"?><Workbook><Worksheet ss:Name=\"Pay\"><Table>{}{}{}</Table></Worksheet></Workbook>",
        row("<Cell><Data>a</Data></Cell><Cell><Data>b</Data></Cell>"),
        row("<Cell><Data>1</Data></Cell><Cell><Data>2</Data></Cell>"),
        row("<Cell ss:Index=\"2\"><Data>4</Data></Cell>")
    );
    assert_eq!(rows(&table(xml)), [["1", "2"], ["", "4"]]);
    assert!(refusal("<html><p>Sign in</p></html>").contains("no table in it"));
}

#[test]
fn every_orientation_of_json_is_the_same_table() {
    for text in [
        BY_COLUMN,
        SPLIT,
        r#"{"0":{"who":"a","n":1.5},"1":{"who":"b","n":null},"2":{"who":"c","n":3}}"#,
        r#"{"who":["a","b","c"],"n":[1.5,null,3]}"#,
        r#"[["a",1.5],["b",null],["c",3]]"#,
        r#"{"schema":{"fields":[{"name":"who"}]},"data":[{"who":"a","n":1.5},{"who":"b"},{"who":"c","n":3}]}"#,
    ] {
        assert_eq!(
            rows(&table(text)),
            [["a", "1.5"], ["b", ""], ["c", "3"]],
            "{text}"
        );
    }
    assert!(
        table("{\"a\":\"cut \\ud83d\"}\n{\"a\":\"x\"}")
            .cell(0, 0)
            .starts_with("cut \u{fffd}")
    );
}

#[test]
fn parquets_rarer_types_become_their_usual_spelling() {
    let read = table(fixture("rare-types.parquet"));
    let cells: Vec<String> = read
        .names
        .iter()
        .zip(read.row(0))
        .map(|(name, cell)| format!("{name}={cell}"))
        .collect();
    assert_eq!(
        cells,
        [
            "half=1.5",
            "wide=-12345678901234567890123456789012345678901.25",
            "small=7.05",
            "clock=14:05:00",
            "taken=1024-03-08 00:00:00",
            "took=90",
            "uuid=00010203-0405-0607-0809-0a0b0c0d0e0f",
            "json={\"a\":1}",
            "pair=[1, 2]",
            "car.speed=88.5",
            "car.tags=[x, y]",
            "map=[{key: k, value: 1}]",
            "kind=red",
            "nothing=",
            "month=2026-03",
            "week=2026-03-02",
        ]
    );
    assert!(read.row(1).all(str::is_empty));
}

#[test]
fn arff_declares_what_its_columns_hold() {
    let read = frame(
        "@relation r\n@attribute line {1,2}\n@attribute made date \"dd'x'MMyyyy\"\n@data\n1,08x032026\n2,09x032026\n",
    );
    assert_eq!(read.columns[0].role, Role::Category);
    assert_eq!(read.values[1].numbers()[0], 1_772_928_000.0);
}

#[test]
fn zeros_after_gzip_data_are_padding() {
    let packed = [
        gzip(b"a,b\n1,2\n"),
        vec![0; 9],
        gzip(b"3,4\n"),
        vec![0; 20_000],
    ]
    .concat();
    assert_eq!(table(packed).rows(), 2);
}

#[test]
fn a_few_words_settle_a_code_page() {
    for (encoding, name, cell) in [
        (encoding_rs::GBK, "金额", "5"),
        (encoding_rs::BIG5, "數量", "5"),
        (encoding_rs::EUC_KR, "금액", "5"),
        (encoding_rs::EUC_JP, "売上の合計", "5"),
        (encoding_rs::WINDOWS_1252, "Café", "£5"),
        (encoding_rs::WINDOWS_1250, "Łódź Śródmieście", "5"),
    ] {
        let read = table(
            encoding
                .encode(&format!("n,{name}\n1,{cell}\n2,{cell}\n"))
                .0,
        );
        assert_eq!((read.names[1].as_str(), read.cell(0, 1)), (name, cell));
    }
}

#[test]
fn a_column_settles_its_signs_its_names_and_its_gaps() {
    let read =
        frame("net,who,day\n5.00 DR,O’Neil,Pending\n7.00,O'Neil,20260308\n9.00,Bo,20260309\n");
    assert_eq!(read.values[0].numbers(), [-5.0, 7.0, 9.0]);
    assert_eq!(read.values[1].codes(), [0, 0, 1]);
    assert_eq!((read.columns[2].role, read.missing(2)), (Role::Date, 1));
    let cells = |row: usize| {
        if row % 9 == 4 {
            "-200,-200\n".into()
        } else {
            format!("{row}.5,{row}.5\n")
        }
    };
    let read = frame(
        (0..40)
            .map(cells)
            .fold("flow,amount\n".to_owned(), |text, line| text + &line),
    );
    assert_eq!(
        [read.missing(0), read.missing(1)],
        [4, 0],
        "a refund is no gap"
    );
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, cases: 200, ..Config::default() })]

    #[test]
    fn random_cells_read_back_from_each_format(cells in prop::collection::vec(("[a-z][a-z<&\"\\\\é]{0,6}( [a-z]{2})?", 1u32..900_000), 3..12)) {
        let expected: Vec<Vec<String>> = cells.iter().map(|(text, size)| vec![text.clone(), size.to_string()]).collect();
        let html: String = cells.iter().map(|(text, size)| maud::html!(tr { td { (text) } td { (size) } }).into_string()).collect();
        let keep = Reading { keep_totals: true, header: Some(true), ..Reading::default() };
        let read = Table::parse(format!("<table><tr><th>WHO<th>N{html}").into(), &keep).unwrap();
        prop_assert_eq!(rows(&read), expected.clone());
        let read = table(serde_json::json!({"columns": ["who", "n"], "data": cells}).to_string());
        prop_assert_eq!(rows(&read), expected);
        let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"");
        let log: String = cells.iter().map(|(text, size)| format!("::1 - - [08/Mar/2026:14:05:00 +0000] \"GET / HTTP/1.1\" 200 {size} \"-\" \"{}\"\n", escaped(text))).collect();
        let read = table(log);
        for (row, (text, size)) in cells.iter().enumerate() {
            prop_assert_eq!([read.cell(row, 8), read.cell(row, 10)], [size.to_string(), escaped(text)]);
        }
    }

    #[test]
    fn a_written_duration_reads_back(millis in -4_000_000_000i64..4_000_000_000) {
        let seconds = millis as f64 / 1000.0;
        prop_assert!((cell::parse_duration(&cell::written_duration(seconds)).unwrap() - seconds).abs() < 1e-6);
    }
}

pub const SYSLOG: &str = "Mar  4 02:04:15 cedar cron[6821]: job 5 finished
2026-03-04T02:39:30.25+01:00 birch kernel: eth0: link up
Mar  4 03:03:42 cedar last message repeated 2 times
Mar  4 03:04:00 ash postfix/smtpd[7]: lost \"it\"
";

pub const LOGFMT: &str = r#"at=2026-03-04T00:26:11Z msg="said \"no\"" took_ms=110
at=2026-03-04T01:33:51Z msg= took_ms=118 user=bo cached
"#;

pub const W3C: &str = "#Version: 1.0
#Fields: date time c-ip sc-status
2026-03-04 00:08:39 192.0.2.15 200
#Fields: date time sc-status cs-username c-ip
2026-03-04 01:34:34 404 \"Ann Lee\" -
";

#[test]
fn system_logs_have_a_time_a_host_a_program_and_a_message() {
    let read = table(SYSLOG);
    assert_eq!(read.names, ["time", "host", "program", "pid", "message"]);
    assert_eq!(
        rows(&read)[0],
        ["Mar  4 02:04:15", "cedar", "cron", "6821", "job 5 finished"]
    );
    assert_eq!(rows(&read)[1][2..], ["kernel", "", "eth0: link up"]);
    assert_eq!(
        rows(&read)[2][2..],
        ["", "", "last message repeated 2 times"]
    );
    let structured = table("<34>1 2026-03-04T02:04:15Z ash su - - - it failed\n");
    assert_eq!(
        rows(&structured)[0],
        ["34", "2026-03-04T02:04:15Z", "ash", "su", "", "it failed"]
    );
}

#[test]
fn a_field_counts_on_whichever_line_it_first_appears() {
    let read = table(LOGFMT);
    assert_eq!(read.names, ["at", "msg", "took_ms", "user", "text"]);
    assert_eq!(rows(&read)[0][1], "said \"no\"");
    assert_eq!(rows(&read)[1][1..], ["", "118", "bo", "cached"]);

    let read = table(W3C);
    assert_eq!(
        read.names,
        ["date", "time", "c-ip", "sc-status", "cs-username"]
    );
    assert_eq!(rows(&read)[1][2..], ["", "404", "Ann Lee"]);

    let common = "192.0.2.1 - - [04/Mar/2026:00:08:39 +0000] \"GET / HTTP/1.1\" 200 5";
    let read = table(format!("{common}\n").repeat(300) + common + " \"-\" \"curl\" 0.25\n");
    assert_eq!(rows(&read)[300][9..], ["-", "curl", "0.25"]);
}

#[test]
fn any_user_name_stays_in_its_column() {
    for user in [
        "Ann Lee",
        "ann [admin]",
        "- x",
        "a - b",
        "",
        "\"\"",
        "[04/Mar/2020:00:00:00 +0000] x",
    ] {
        let read = table(format!(
            "192.0.2.1 - {user} [04/Mar/2026:00:08:39 +0000] \"GET / HTTP/1.1\" 200 5\n"
        ));
        assert_eq!(
            rows(&read)[0][..4],
            ["192.0.2.1", "-", user, "04/Mar/2026:00:08:39 +0000"]
        );
    }
}

#[test]
fn a_merged_amount_counts_once_and_a_merged_code_belongs_to_each_row() {
    let order = |number: u32| {
        format!("<tr><td rowspan=2>{number}<td>bolts<td rowspan=2>{number}5<tr><td>nuts")
    };
    let read = table(format!(
        "<table><tr><td>order<td>item<td>amount{}{}</table>",
        order(71),
        order(72)
    ));
    assert_eq!(
        rows(&read)[..2],
        [["71", "bolts", "715"], ["71", "nuts", ""]]
    );
}
