//! Writing a node's `files`, once, before anything runs.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use hoptap_record::RunFolder;

use crate::error::{RunError, Writing};

/// A file with an absolute path is kept in the run folder, for the node's init to mount. Returns where each of those
/// is kept, with its path.
pub(super) fn write(
    folder: &RunFolder,
    node: &str,
    files: Vec<(PathBuf, String)>,
) -> Result<Vec<(PathBuf, PathBuf)>, RunError> {
    let mut to_mount = Vec::new();
    for (path, text) in files {
        let file = match path.strip_prefix("/") {
            Ok(relative) => folder.etc().join("files").join(node).join(relative),
            Err(_) => folder.node(node).join(&path),
        };
        file.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| fs::write(&file, &text)).writing(&file)?;
        if text.starts_with("#!") {
            fs::set_permissions(&file, fs::Permissions::from_mode(0o755)).writing(&file)?;
        }
        to_mount.extend(path.is_absolute().then_some((file, path)));
    }
    Ok(to_mount)
}
