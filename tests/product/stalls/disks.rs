//! Deleting gives space back to the file system while the server runs.

use super::*;
use crate::server::client::{haploom, in_shell};

/// A genome of random bases, which does not compress to much less than a quarter of its length.
fn random_genome(bases: usize) -> String {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut fasta = ">1\n".to_owned();
    for _ in 0..bases / 100 {
        fasta.extend((0..100).map(|_| ['A', 'C', 'G', 'T'][random.random_range(0..4)]));
        fasta.push('\n');
    }
    fasta
}

#[test]
fn deleting_a_dataset_shrinks_the_store_and_its_log() {
    let (folder, server) = empty_server(&[]);
    let size = |name| fs::metadata(folder.path().join(name)).unwrap().len();
    let bytes_on_disk = || size("haploom.db") + size("haploom.db-wal");
    server.upload("genomes", "g", random_genome(6_000_000)).json(201);
    assert!(bytes_on_disk() > 1_500_000);
    server.ask("DELETE /v1/genomes/g").text(204);
    assert!(bytes_on_disk() < 1_000_000, "{}", bytes_on_disk());
}

#[test]
#[ignore = "needs unshare and mount"]
fn deleting_on_a_full_disk_makes_room_for_an_upload() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("disk")).unwrap();
    let serve = haploom(folder.path(), &["serve", "--listen", "127.0.0.1:0", "--db", "disk/haploom.db"]);
    let mounted = in_shell("set -e; mount -t tmpfs -o size=80m none disk; exec", &serve);
    let server = Server::spawn(&mut in_shell("exec unshare --map-root-user --mount", &mounted));
    let disk = format!("/proc/{}/root{}/disk", server.process.id(), folder.path().display());
    let genome = random_genome(4_000_000);
    let upload = |number: usize| server.upload("genomes", &format!("g{number}"), &genome);

    let stored = (0..).take_while(|&number| upload(number).status == 201).count();
    upload(stored).is_problem(507, "disk_full", "delete a dataset");
    server.ask("DELETE /v1/genomes/g0").text(204);
    upload(0).json(201);

    // Another program takes the last byte, and the store can still give some back.
    assert!(fs::write(format!("{disk}/filler"), vec![1; 90 << 20]).is_err());
    server.ask("DELETE /v1/genomes/g1").text(204);
    fs::write(format!("{disk}/more"), vec![1; 500_000]).unwrap();
}
