//! `--server` over a bad network, which a proxy on this machine stands for.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use rustix::process::{Pid, Signal, kill_process};

use super::*;

/// What the proxy does with a request.
enum Fault {
    None,
    /// It passes on so many bytes of the reply's body, and closes the connection.
    BreakAfter(u64),
    /// It passes on so many bytes of the reply's body, and keeps the connection open.
    StallAfter(u64),
    NeverAnswer,
    DropRange,
    /// It answers by itself, with this status and these headers.
    Answer(&'static str),
}

/// A request that reached the proxy.
struct SeenRequest {
    /// The line and the headers.
    head: String,
    time: Instant,
}

/// A server behind a proxy, which takes one request on each connection.
struct Network {
    folder: TempDir,
    server: Server,
    proxy_address: String,
    seen: Arc<Mutex<Vec<SeenRequest>>>,
}

const DOWNLOAD: &str = "GET /v1/jobs/1/result?";

impl Network {
    /// `fault_of` is given the head of a request, and how many have had the same first line before.
    fn new(fault_of: fn(&str, usize) -> Fault) -> Self {
        let (folder, server) = empty_server(&[]);
        fs::write(folder.path().join("tiny.vcf"), TINY).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy_address = listener.local_addr().unwrap().to_string();
        let network = Self { folder, server, proxy_address, seen: Arc::default() };
        let server_address = network.server.address.clone();
        let seen = network.seen.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().map(Result::unwrap) {
                let server_address = server_address.clone();
                let seen = seen.clone();
                let choose_fault = move |head: &str| {
                    let mut seen = seen.lock().unwrap();
                    let repeats = seen.iter().filter(|other| other.head.lines().next() == head.lines().next()).count();
                    seen.push(SeenRequest { head: head.to_owned(), time: Instant::now() });
                    fault_of(head, repeats)
                };
                std::thread::spawn(move || relay(client, &server_address, choose_fault));
            }
        });
        network
    }

    fn command_for(&self, server: &str, flags: &[&str]) -> Command {
        let mut command = haploom(self.folder.path(), &["phase", "tiny.vcf", "-o", "out.vcf", "--server", server]);
        for (name, _) in std::env::vars().filter(|(name, _)| name.to_ascii_lowercase().ends_with("_proxy")) {
            command.env_remove(name);
        }
        command.args(flags);
        command
    }

    fn command(&self, flags: &[&str]) -> Command {
        self.command_for(&format!("http://{}", self.proxy_address), flags)
    }

    fn assert_result_is_whole(&self) {
        let expected = self.server.ask("GET /v1/jobs/1/result?format=vcf").text(200);
        assert_eq!(fs::read_to_string(self.folder.path().join("out.vcf")).unwrap(), expected);
    }

    /// When the requests came that start with these words.
    fn times_of(&self, start: &str) -> Vec<Instant> {
        let seen = self.seen.lock().unwrap();
        seen.iter().filter(|request| request.head.starts_with(start)).map(|request| request.time).collect()
    }
}

fn read_head(stream: &mut impl BufRead) -> io::Result<String> {
    let mut head = String::new();
    while !head.ends_with("\r\n\r\n") {
        if stream.read_line(&mut head)? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
    }
    Ok(head)
}

fn relay(mut client: TcpStream, server_address: &str, mut choose_fault: impl FnMut(&str) -> Fault) -> io::Result<()> {
    let mut from_client = BufReader::new(client.try_clone()?);
    let mut head = read_head(&mut from_client)?;
    if head.starts_with("CONNECT") {
        choose_fault(&head);
        client.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
        head = read_head(&mut from_client)?.replace("lab.invalid", server_address);
    }
    let fault = choose_fault(&head);
    match fault {
        Fault::NeverAnswer => return io::copy(&mut from_client, &mut io::sink()).map(drop),
        Fault::Answer(answer) => {
            write!(client, "HTTP/1.1 {answer}\r\ncontent-length: 0\r\nconnection: close\r\n\r\n")?;
            return io::copy(&mut from_client, &mut io::sink()).map(drop);
        }
        Fault::DropRange => head = head.replace("\nrange:", "\nx-range:"),
        _ => {}
    }
    let mut server = TcpStream::connect(server_address)?;
    write!(server, "{}\r\nconnection: close\r\n\r\n", head.trim_end())?;
    let mut from_server = BufReader::new(server.try_clone()?);
    let forwarding = std::thread::spawn(move || io::copy(&mut from_client, &mut server));
    client.write_all(read_head(&mut from_server)?.as_bytes())?;
    let body_bytes = if let Fault::BreakAfter(bytes) | Fault::StallAfter(bytes) = fault { bytes } else { u64::MAX };
    io::copy(&mut from_server.take(body_bytes), &mut client)?;
    if !matches!(fault, Fault::StallAfter(_)) {
        client.shutdown(Shutdown::Write)?;
    }
    forwarding.join().unwrap().map(drop)
}

#[test]
fn a_stalled_download_and_an_unanswered_upload_or_job_are_sent_again() {
    let network = Network::new(|head, repeats| match repeats {
        _ if head.starts_with(DOWNLOAD) && !head.contains("\nrange:") => Fault::StallAfter(100),
        0 if head.starts_with("POST") => Fault::NeverAnswer,
        _ => Fault::None,
    });
    output(&mut network.command(&["--patience", "10"]));
    network.assert_result_is_whole();
    assert!(network.seen.lock().unwrap().iter().any(|request| request.head.contains("range: bytes=100-")));
    assert_eq!(count_rows(network.folder.path(), "jobs"), 1);
}

#[test]
fn the_first_signal_stops_a_stalled_download() {
    let network = Network::new(|head, _| if head.starts_with(DOWNLOAD) { Fault::StallAfter(100) } else { Fault::None });
    let mut running = network.command(&["--patience", "100000"]).stderr(Stdio::piped()).spawn().unwrap();
    eventually(|| !network.times_of(DOWNLOAD).is_empty());
    kill_process(Pid::from_child(&running), Signal::TERM).unwrap();
    eventually(|| running.try_wait().unwrap().is_some());
    let message = String::from_utf8(running.wait_with_output().unwrap().stderr).unwrap();
    assert!(message.contains("interrupted. Job 1 stays on the server"), "{message}");
    assert!(!network.folder.path().join("out.vcf").exists());
}

#[test]
fn progress_renews_the_patience_and_a_download_goes_on_without_ranges() {
    let network = Network::new(|head, repeats| match repeats {
        _ if !head.starts_with(DOWNLOAD) => Fault::None,
        0 | 2 | 3 => Fault::BreakAfter(100),
        1 => Fault::StallAfter(100),
        4 => Fault::Answer("502 Bad Gateway"),
        _ => Fault::DropRange,
    });
    // With the job done beforehand, the short patience need not cover any work of the server's.
    output(&mut network.command_for(&format!("http://{}", network.server.address), &[]));
    fs::remove_file(network.folder.path().join("out.vcf")).unwrap();
    output(&mut network.command(&["--patience", "4"]));
    network.assert_result_is_whole();
}

#[test]
fn a_proxys_retry_after_is_obeyed_as_far_as_the_patience_lasts() {
    let network = Network::new(|head, repeats| match repeats {
        0 if head.starts_with("GET /v1/jobs?") => Fault::Answer("429 Too Many Requests\r\nretry-after: 2"),
        0 if head.starts_with(DOWNLOAD) => {
            Fault::Answer("503 Unavailable\r\nretry-after: Fri, 31 Dec 2100 23:59:59 GMT")
        }
        _ => Fault::None,
    });
    let message = failure(&mut network.command(&[])).message;
    assert!(message.contains("it answered 503") && message.contains("Job 1 stays on the server"), "{message}");
    let times = network.times_of("GET /v1/jobs?");
    assert!(times[1] - times[0] >= Duration::from_secs(2));
    output(&mut network.command(&[]));
    network.assert_result_is_whole();
}

#[test]
fn a_proxy_serves_only_its_scheme_and_never_this_machine() {
    let network = Network::new(|_, _| Fault::None);
    let proxy = format!("http://{}", network.proxy_address);
    let mut on_loopback = network.command_for(&format!("http://{}", network.server.address), &[]);
    output(on_loopback.envs(["HTTPS_PROXY", "http_proxy", "ALL_PROXY"].map(|name| (name, &proxy))));
    assert!(network.times_of("").is_empty());

    // Only the proxy knows this host. The other variable names the server, which opens no tunnels.
    let mut far_away = network.command_for("http://lab.invalid", &[]);
    output(far_away.env("http_proxy", &proxy).env("HTTPS_PROXY", &network.server.address));
    assert!(!network.times_of("CONNECT lab.invalid:80").is_empty());
    network.assert_result_is_whole();
}
