//! PostgreSQL, on a server that each test starts on loopback.

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use super::*;

const PASSWORD: &str = "Zq7secret";

/// A server with TLS, whose user `ann` has a password.
struct Server {
    folder: tempfile::TempDir,
    programs: PathBuf,
    port: u16,
}

impl Server {
    fn start() -> Option<Self> {
        let versions = match std::fs::read_dir("/usr/lib/postgresql") {
            Ok(versions) => versions,
            Err(error) => return skip_without("postgresql", error),
        };
        let server = Self {
            folder: tempfile::tempdir().unwrap(),
            programs: versions
                .map(|version| version.unwrap().path().join("bin"))
                .filter(|folder| folder.join("initdb").exists())
                .max()
                .unwrap(),
            port: TcpListener::bind("127.0.0.1:0")
                .unwrap()
                .local_addr()
                .unwrap()
                .port(),
        };
        std::fs::set_permissions(server.folder.path(), PermissionsExt::from_mode(0o777)).unwrap();
        let started = server.shell(&format!(
            "echo {PASSWORD} > password && initdb -D data -U ann --pwfile password -A scram-sha-256 --auth-local trust -E UTF8 --no-sync &&
            openssl req -new -x509 -days 2 -nodes -subj /CN=localhost -out data/server.crt -keyout data/server.key && chmod 600 data/server.key &&
            openssl req -new -x509 -days 2 -nodes -subj /CN=other -out other.crt -keyout other.key && cp data/server.crt root.crt &&
            openssl req -new -nodes -subj /CN=localhost -out old.csr -keyout old.key && chmod 600 old.key &&
            openssl x509 -req -in old.csr -days 2 -CA other.crt -CAkey other.key -CAcreateserial -out old.crt &&
            echo ssl=on >> data/postgresql.conf && pg_ctl -D data -l log -w start -o \"-p {} -h 127.0.0.1 -k $PWD -c fsync=off -c TimeZone=Asia/Tokyo\"",
            server.port
        ), "");
        assert_eq!(started.status, Some(0), "{}", started.err);
        Some(server)
    }

    /// The server refuses to run as root.
    fn shell(&self, script: &str, input: &str) -> Run {
        // SAFETY: the call has no arguments and cannot fail.
        let is_root = unsafe { libc::geteuid() } == 0;
        let mut command = Command::new(if is_root { "runuser" } else { "env" });
        if is_root {
            command.args(["-u", "postgres", "--"]);
        }
        command.args([
            "sh",
            "-c",
            &format!("PATH={}:$PATH; {script}", self.programs.display()),
        ]);
        finish(
            command
                .current_dir(self.folder.path())
                .stdin(Stdio::piped())
                .stdout(Stdio::piped())
                .stderr(Stdio::piped()),
            input,
        )
    }

    fn sql(&self, statements: &str) {
        let run = self.shell(
            &format!(
                "psql -v ON_ERROR_STOP=1 -h $PWD -p {} -U ann postgres",
                self.port
            ),
            statements,
        );
        assert_eq!(run.status, Some(0), "{}", run.err);
    }

    fn url(&self) -> String {
        format!("postgres://ann:{PASSWORD}@127.0.0.1:{}/postgres", self.port)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.shell("pg_ctl -D data -m immediate stop", "");
    }
}

fn holds_password(path: &std::path::Path) -> bool {
    match std::fs::read_dir(path) {
        Ok(entries) => entries.flatten().any(|entry| holds_password(&entry.path())),
        Err(_) => String::from_utf8_lossy(&std::fs::read(path).unwrap()).contains(PASSWORD),
    }
}

#[test]
fn a_table_scores_as_its_file_does_and_no_password_is_kept() {
    let Some(server) = Server::start() else {
        return;
    };
    let (home, url) = (Home::new(), server.url());
    server.sql(&format!(
        "CREATE TABLE \"Pay;ments\" (expense_id text, paid_on date, department text, vendor varchar, category text, method text, quantity int, vat numeric, amount numeric);
        COPY \"Pay;ments\" FROM STDIN CSV HEADER;\n{}\\.\n",
        home.read("t.csv")
    ));
    assert_eq!(
        scores(&home.ok(&format!("score {url} --table public.pay;ments"), "")),
        scores(&home.ok("score t.csv", ""))
    );
    let mut said = String::new();
    for command in [
        "review",
        "report -o r.html",
        "report --json",
        "fit -o m",
        "inspect",
        "export",
        "trace --row 9999",
        "",
    ] {
        let run = home.run(&format!("{command} {url} --table Pay;ments"), "e\n");
        said += &(run.out + &run.err);
    }
    assert!(
        said.contains("exported 1 row") && !said.contains(PASSWORD),
        "{said}"
    );
    assert!(!holds_password(&home.path("")));
}

#[test]
fn types_come_out_right_and_nothing_is_written_or_cut_short() {
    let Some(server) = Server::start() else {
        return;
    };
    let (home, url) = (Home::new(), server.url());
    let query = |command: &str, query: &str| {
        home.run_with(&format!("{command} {url} --query"), &[query], "")
    };
    let typed = query("export --all", "SELECT n, 12345678901234567890.50 AS exact, timestamptz '2026-03-08 15:05+01' AS at, md5('a')::uuid AS id,
        '{\"a\": 1}'::jsonb AS doc, ARRAY[1, NULL] AS list, NULL::int AS nothing, true AS yes, interval '26 hours' AS took FROM generate_series(1.5, 30) n; ");
    let row = &records(&typed.out)[0];
    assert_eq!(
        ["exact", "at", "id", "doc", "list", "nothing", "yes", "took"]
            .map(|name| row[name].as_str()),
        [
            "12345678901234567890.50",
            "2026-03-08 14:05:00Z",
            "0cc175b9-c0f1-b6a8-31c3-99e269772661",
            "{\"a\": 1}",
            "[1,null]",
            "",
            "true",
            "93600"
        ]
    );
    server.sql("CREATE SEQUENCE counter");
    for (sql, cause) in [
        ("SELECT nextval('counter')", "read-only"),
        ("SELECT 1; DROP SEQUENCE counter", "multiple commands"),
        (
            "SELECT n, CASE WHEN n = 9000 THEN pg_terminate_backend(pg_backend_pid()) AND pg_sleep(5) IS NULL END FROM generate_series(1, 20000) n",
            "the connection was cut",
        ),
    ] {
        let run = query("score", sql);
        assert!(
            run.status == Some(1) && run.out.is_empty() && run.err.contains(cause),
            "{sql}: {}",
            run.err
        );
    }
    drop(server);
    assert!(
        query("score", "SELECT 1")
            .err
            .contains("Connection refused")
    );
}

#[test]
fn passwords_and_tls_follow_libpq() {
    let Some(server) = Server::start() else {
        return;
    };
    let home = Home::new();
    server.sql("CREATE VIEW own AS SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
    let inspect = |host: &str, parameters: &str, password: &str| {
        let mut command = home.command(&format!(
            "inspect postgres://ann@{host}:{}/postgres?{parameters}",
            server.port
        ));
        let run = finish(command.env("PGPASSWORD", password), "");
        run.out + &run.err
    };
    let [root, other] = ["root.crt", "other.crt"]
        .map(|name| format!("sslrootcert={}", server.folder.path().join(name).display()));
    for (host, parameters, outcome) in [
        ("127.0.0.1", String::new(), "true"),
        ("127.0.0.1", "sslmode=disable".into(), "false"),
        ("127.0.0.1", "sslmode=require".into(), "true"),
        (
            "127.0.0.1",
            "sslmode=verify-ca".into(),
            "needs a root certificate",
        ),
        ("127.0.0.1", format!("sslmode=verify-ca&{root}"), "true"),
        (
            "127.0.0.1",
            format!("sslmode=require&{other}"),
            "invalid peer certificate",
        ),
        (
            "127.0.0.1",
            format!("sslmode=verify-full&{root}"),
            "invalid peer certificate",
        ),
        ("localhost", format!("sslmode=verify-full&{root}"), "true"),
    ] {
        let said = inspect(host, &parameters, PASSWORD);
        assert!(said.contains(outcome), "{parameters}: {said}");
    }
    assert!(inspect("127.0.0.1", "", "wrong").contains("authentication failed"));
    home.write(
        ".pgpass",
        [
            b"other:*:*:*:caf\xe9\n127.0.0.1:*:postgres:ann:",
            PASSWORD.as_bytes(),
        ]
        .concat(),
    );
    for (mode, outcome) in [(0o644, "chmod 600"), (0o600, "1 row")] {
        std::fs::set_permissions(home.path(".pgpass"), PermissionsExt::from_mode(mode)).unwrap();
        assert!(inspect("127.0.0.1", "", "").contains(outcome));
    }
}

const USES_TLS: &str = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()";

#[test]
fn a_certificate_of_version_1_is_checked_as_any_other() {
    let Some(server) = Server::start() else {
        return;
    };
    let home = Home::new();
    let [root, wrong] = ["other.crt", "root.crt"]
        .map(|name| format!("sslrootcert={}", server.folder.path().join(name).display()));
    for protocol in ["TLSv1.2", "TLSv1.3"] {
        server.sql(&format!(
            "ALTER SYSTEM SET ssl_cert_file = '../old.crt'; ALTER SYSTEM SET ssl_key_file = '../old.key';
            ALTER SYSTEM SET ssl_max_protocol_version = '{protocol}'; SELECT pg_reload_conf(), pg_sleep(0.5)"
        ));
        for (host, parameters, outcome) in [
            ("127.0.0.1", "sslmode=prefer".into(), "always true"),
            (
                "127.0.0.1",
                "sslmode=require&channel_binding=require".into(),
                "always true",
            ),
            (
                "localhost",
                format!("sslmode=verify-full&{root}"),
                "always true",
            ),
            (
                "127.0.0.1",
                format!("sslmode=verify-full&{root}"),
                "invalid peer certificate",
            ),
            (
                "127.0.0.1",
                format!("sslmode=prefer&{wrong}"),
                "invalid peer certificate",
            ),
        ] {
            let url = format!("{}?{parameters}", server.url().replace("127.0.0.1", host));
            let run = home.run_with(&format!("inspect {url} --query"), &[USES_TLS], "");
            assert!(
                (run.out + &run.err).contains(outcome),
                "{protocol} {parameters}: {}",
                run.err
            );
        }
    }
}

#[test]
fn each_variable_is_honoured_or_refused() {
    let Some(server) = Server::start() else {
        return;
    };
    let home = Home::new();
    home.write(
        ".pg_service.conf",
        format!("[books]\nhost=127.0.0.1\nport={}\nuser=ann\ndbname=postgres\npassword={PASSWORD}\nsslmode=disable\n", server.port),
    );
    let inspect = |url: &str, variable: &str, value: &str| {
        let mut command = home.command(&format!("inspect {url} --query"));
        let run = finish(command.arg(USES_TLS).env(variable, value), "");
        run.out + &run.err
    };
    assert!(inspect("postgres://", "PGSERVICE", "books").contains("always false"));
    let plain = server.url() + "?sslmode=disable";
    for (variable, value, outcome) in [
        ("PGSERVICE", "other", "there is no service other"),
        ("PGCHANNELBINDING", "require", "channel binding"),
        (
            "PGTARGETSESSIONATTRS",
            "standby",
            "the server is not standby",
        ),
        ("PGTARGETSESSIONATTRS", "read-write", "always false"),
        ("PGGSSENCMODE", "require", "cannot give what"),
    ] {
        let said = inspect(&plain, variable, value);
        assert!(said.contains(outcome), "{variable}: {said}");
    }
    server.sql("ALTER SYSTEM SET ssl = off; SELECT pg_reload_conf(), pg_sleep(0.5)");
    assert!(inspect(&server.url(), "PGREQUIRESSL", "1").contains("does not support TLS"));
}

#[test]
fn rows_keep_their_places_their_days_and_their_store() {
    let Some(server) = Server::start() else {
        return;
    };
    let (home, url) = (Home::new(), server.url());
    server.sql(
        "CREATE TABLE keyed AS SELECT n * 7 % 11 AS x, n, timestamptz '2026-03-08 00:30+09' AS at FROM generate_series(1, 40) n;
        CREATE TABLE plain AS SELECT n, x, '{}'::json AS doc FROM keyed; ALTER TABLE keyed ADD PRIMARY KEY (n);
        CREATE VIEW turned AS SELECT n, x FROM keyed ORDER BY n DESC;
        UPDATE keyed SET x = 99 WHERE n = 1; UPDATE plain SET x = 99 WHERE n = 1",
    );
    for (table, first) in [("keyed", "1"), ("plain", "1"), ("turned", "40")] {
        let rows = records(&home.ok(&format!("export --all {url} --table {table}"), ""));
        assert_eq!(rows[0]["n"], first, "{table}");
    }
    // The server is in Tokyo, where that day has begun.
    let query = "SELECT * FROM keyed WHERE at >= '2026-03-08'";
    let rows = records(
        &home
            .run_with(&format!("export --all {url} --query"), &[query], "")
            .out,
    );
    assert_eq!(
        (rows.len(), rows[0]["at"].as_str()),
        (40, "2026-03-07 15:30:00Z")
    );

    home.ok(&format!("review {url} --table keyed"), "e\n");
    let respelled = url
        .replace("postgres:", "postgresql:")
        .replace("127.0.0.1", "localhost");
    let exported = home.ok(
        &format!("export {respelled}?sslmode=require --table public.keyed"),
        "",
    );
    assert_eq!(records(&exported).len(), 1);
}
