// Each: its name, root's script that spoils a log's directory in a private mount namespace, and the
// cause with its fix.

export const SHARED_FAULTS = [
  [
    'a full disk',
    (logs) => `mount -t tmpfs -o size=4k tmpfs ${logs}; head -c 4096 /dev/zero >${logs}/filler`,
    /disk that holds .* is full.*make room/,
  ],
  ['no inode left', (logs) => `mount -t tmpfs -o nr_inodes=1 tmpfs ${logs}`, /is full.*make room/],
  [
    'no directory',
    (logs) => `rmdir ${logs}`,
    /directory .* does not exist.*(mkdir -p \/|(sudo39|main\.js) install)/,
  ],
  [
    'a file for a directory',
    (logs) => `rmdir ${logs}; touch ${logs}`,
    /is not a directory.*put a directory/,
  ],
  [
    'a read-only mount',
    (logs) => `mount --bind ${logs} ${logs}; mount -o remount,bind,ro ${logs}`,
    /read-only file system.*mount .* for writing/,
  ],
  [
    'a directory for a file',
    (logs) => `mkdir ${logs}/runs.jsonl`,
    /not a regular file.*in a regular file/,
  ],
  [
    'a pipe for a file',
    (logs) => `mkfifo -m 666 ${logs}/runs.jsonl`,
    /not a regular file.*in a regular file/,
  ],
];

/** These stop a user, but not root. */
export const OWN_FAULTS = [
  ['root for an owner', (logs) => `touch ${logs}/runs.jsonl`, /belongs to root.*sudo chown \d+ \//],
  [
    'mode 0200',
    (logs) => `install -o t-free -m 200 /dev/null ${logs}/runs.jsonl`,
    /mode of .*chmod u\+rw \//,
  ],
  ["root's directory", (logs) => `chown root ${logs}`, /may not make files in .*right to write/],
];
