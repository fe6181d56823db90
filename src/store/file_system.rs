//! Warns of a store on a network file system.
//!
//! SQLite grants a write-ahead log there, but keeps the log's index in memory that processes share. Another machine
//! does not see that memory, so two machines that write to the store damage it.

use std::path::Path;

use super::database::Store;

impl Store {
    /// A warning for the user if the store can be written to, and lies on a file system that machines share.
    pub fn file_system_warning(&self) -> Option<String> {
        if self.is_read_only() {
            return None;
        }
        let file_system = network_file_system(self.path())?;
        Some(format!(
            "store {} is on a network file system ({file_system}), where it is damaged if two machines use it at once. \
             Put it on a local disk",
            self.path().display()
        ))
    }
}

#[cfg(target_os = "linux")]
fn network_file_system(path: &Path) -> Option<String> {
    // The field's type differs from one processor to the next, and its low 32 bits are the number.
    let magic_number = rustix::fs::statfs(path).ok()?.f_type as u32;
    linux::network_name(magic_number, path, || std::fs::read_to_string("/proc/self/mounts").unwrap_or_default())
}

#[cfg(target_os = "macos")]
fn network_file_system(path: &Path) -> Option<String> {
    let letters = rustix::fs::statfs(path).ok()?.f_fstypename;
    let name: String = letters.iter().take_while(|&&letter| letter != 0).map(|&letter| letter as u8 as char).collect();
    ["nfs", "smbfs", "afpfs", "webdav"].contains(&name.as_str()).then_some(name)
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn network_file_system(_: &Path) -> Option<String> {
    None
}

#[cfg(target_os = "linux")]
mod linux {
    use std::path::Path;

    /// The numbers by which `statfs` names network and cluster file systems.
    const MAGIC_NUMBERS: [(u32, &str); 14] = [
        (0x6969, "NFS"),
        (0x517b, "SMB"),
        (0xff53_4d42, "SMB"),
        (0xfe53_4d42, "SMB"),
        (0x0bd0_0bd0, "Lustre"),
        (0x4750_4653, "GPFS"),
        (0x1983_0326, "BeeGFS"),
        (0x00c3_6400, "Ceph"),
        (0xaad7_aaea, "PanFS"),
        (0x5346_414f, "AFS"),
        (0x6b41_4653, "AFS"),
        (0x0116_1970, "GFS2"),
        (0x7461_636f, "OCFS2"),
        (0x0102_1997, "9P"),
    ];

    /// All file systems that run as programs have this number, local ones too. The table of mounts tells them apart.
    const FUSE_MAGIC_NUMBER: u32 = 0x6573_5546;

    const NETWORK_FUSE_TYPES: [&str; 7] = ["sshfs", "glusterfs", "ceph-fuse", "s3fs", "gcsfuse", "rclone", "juicefs"];

    pub fn network_name(magic_number: u32, path: &Path, read_mounts: impl FnOnce() -> String) -> Option<String> {
        if magic_number != FUSE_MAGIC_NUMBER {
            return MAGIC_NUMBERS.iter().find(|(number, _)| *number == magic_number).map(|&(_, name)| name.to_owned());
        }
        let mounts = read_mounts();
        let fuse_type = mount_type(&mounts, path)?.strip_prefix("fuse.")?;
        NETWORK_FUSE_TYPES.contains(&fuse_type).then(|| fuse_type.to_owned())
    }

    /// The type of the innermost mount that holds the path. A line has the source, the mount point, and the type.
    fn mount_type<'a>(mounts: &'a str, path: &Path) -> Option<&'a str> {
        let holders = mounts.lines().filter_map(|line| {
            let mut columns = line.split(' ').skip(1);
            let mount_point = columns.next()?.replace("\\040", " ");
            let mount_type = columns.next()?;
            path.starts_with(&mount_point).then_some((mount_point.len(), mount_type))
        });
        holders.max_by_key(|&(depth, _)| depth).map(|(_, mount_type)| mount_type)
    }

    #[cfg(test)]
    mod tests {
        use super::*;

        #[test]
        fn only_a_file_system_that_machines_share_is_named() {
            let mounts = "/dev/sda1 / ext4 rw 0 0\n\
                          lab:/ /mnt/my\\040lab fuse.sshfs rw 0 0\n\
                          vault /mnt/my\\040lab/vault fuse.gocryptfs rw 0 0\n";
            let name = |number, path: &str| network_name(number, Path::new(path), || mounts.to_owned());
            assert_eq!(name(0x6969, "/home/a.db").as_deref(), Some("NFS"));
            assert_eq!(name(0xef53, "/home/a.db"), None);
            assert_eq!(name(FUSE_MAGIC_NUMBER, "/mnt/my lab/a.db").as_deref(), Some("sshfs"));
            assert_eq!(name(FUSE_MAGIC_NUMBER, "/mnt/my lab/vault/a.db"), None);
        }
    }
}
