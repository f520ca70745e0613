import { systemTool } from '../core/host/programs.ts';
import { MIB } from '../core/limits.ts';
import { runTool } from '../core/process/run-tool.ts';
import { bytesOf, type RawPath } from './pinned.ts';

// Reads and writes extended attributes, which include access lists, and reads chattr's flags, for
// saving and restoring files. Node has no call for these, and getfattr is seldom installed. So a
// small script does it: in Perl, which every Debian and Ubuntu has, or Python, as on Fedora and
// RHEL.
//
// A file's attributes are one string: sorted words NAME=VALUE, with both parts in hex.
// Both scripts take an action as their first argument, and lines on stdin:
//   read    Each line is a path in hex. The answer is its inode's number, and then its attributes.
//   flags   Each line is a path in hex. The answer is the number that holds chattr's flags.
//   write   The one line is the attributes that the file on descriptor 3 is to have.
// They open a path with O_PATH and use its name under /proc/self/fd, the "pin". If the kernel says
// that the pin leads elsewhere, a link is on the way, and the answer is 0.

/**
 * Perl has no functions for attributes, so it is given the numbers of the system calls. `filled`
 * makes a call that fills a buffer. 010000000 is O_PATH, 04000 is O_NONBLOCK, and 0x80086601 is
 * FS_IOC_GETFLAGS.
 */
const PERL = String.raw`
my ($set, $get, $list, $remove) = map { 0 + $_ } @ARGV[1 .. 4];
sub filled { my ($call, @args) = @_; my $room = "\0" x 65536; my $length = syscall($call, @args, $room, 65536); substr($room, 0, $length < 0 ? 0 : $length) }
while (my $line = <STDIN>) {
  chomp $line;
  if ($ARGV[0] eq 'read') {
    my ($path, $file) = pack('H*', $line);
    my $pin = sysopen($file, $path, 010000000) ? '/proc/self/fd/' . fileno($file) : '';
    $pin = '' if readlink($pin) ne $path;
    my @names = $pin ? sort split /\0/, filled($list, $pin) : ();
    print join(' ', $pin ? (stat $file)[1] : 0, map { unpack('H*', $_) . '=' . unpack('H*', filled($get, $pin, $_)) } @names), "\n";
  } elsif ($ARGV[0] eq 'flags') {
    my ($flags, $path, $file, $opened) = ("\0" x 8, pack('H*', $line));
    my $pin = sysopen($file, $path, 010000000) && (-f $file || -d $file) ? '/proc/self/fd/' . fileno($file) : '';
    ioctl($opened, 0x80086601, $flags) if readlink($pin) eq $path && sysopen($opened, $pin, 04000);
    print unpack('L', $flags), "\n";
  } else {
    my ($pin, %wanted) = ('/proc/self/fd/3', map { pack('H*', $_) } map { split /=/, $_, 2 } split ' ', $line);
    for my $name (split /\0/, filled($list, $pin)) { exists $wanted{$name} or syscall($remove, $pin, $name) == 0 or die "$!\n" }
    for my $name (keys %wanted) { syscall($set, $pin, $name, $wanted{$name}, length $wanted{$name}, 0) == 0 or die "$!\n" }
  }
}`;

/** `request` is FS_IOC_GETFLAGS, whose number includes the size of a long. */
const PYTHON = `
import fcntl, os, struct, sys
def attributes(path):
    descriptor = os.open(path, os.O_PATH)
    try:
        pin = b'/proc/self/fd/%d' % descriptor
        if os.readlink(pin) != path: return 0
        try: names = sorted(map(os.fsencode, os.listxattr(pin)))
        except OSError: names = []
        words = [name.hex() + '=' + os.getxattr(pin, name).hex() for name in names]
        return ' '.join([str(os.fstat(descriptor).st_ino), *words])
    finally:
        os.close(descriptor)
def flags(path):
    descriptors = [os.open(path, os.O_PATH)]
    try:
        pin = b'/proc/self/fd/%d' % descriptors[0]
        if os.readlink(pin) != path or not (os.path.isfile(pin) or os.path.isdir(pin)): return 0
        descriptors.append(os.open(pin, os.O_NONBLOCK))
        request = 0x80006601 | struct.calcsize('l') << 16
        return struct.unpack_from('I', fcntl.ioctl(descriptors[1], request, bytes(8)))[0]
    finally:
        for descriptor in descriptors: os.close(descriptor)
for line in sys.stdin:
    if sys.argv[1] != 'write':
        try: print((attributes if sys.argv[1] == 'read' else flags)(bytes.fromhex(line.strip())))
        except OSError: print(0)
    else:
        pin, wanted = '/proc/self/fd/3', dict(map(bytes.fromhex, word.split('=')) for word in line.split())
        for name in set(map(os.fsencode, os.listxattr(pin))) - set(wanted): os.removexattr(pin, name)
        for name, value in wanted.items(): os.setxattr(pin, name, value)`;

/** The numbers of setxattr, getxattr, listxattr and removexattr. */
const CALLS: Record<string, string | undefined> = { x64: '188 191 194 197', arm64: '5 8 11 14' };

/** The command that runs one of the scripts, if the host has Perl or Python. */
function scriptCommand(action: string): string[] | undefined {
  const perl = systemTool('perl');
  const calls = CALLS[process.arch];
  if (perl && calls) return [perl, '-e', PERL, action, ...calls.split(' ')];
  const python = systemTool('python3');
  return python === undefined ? undefined : [python, '-I', '-S', '-c', PYTHON, action];
}

/** Whether attributes can be read and written on this host. */
export const seesAttributes = () => scriptCommand('read') !== undefined;

/** Returns a line of answer for each line given, or none at all without Perl and Python. */
function runScript(action: string, lines: string[], ...descriptors: number[]): string[] {
  const [file, ...args] = scriptCommand(action) ?? [];
  if (file === undefined || lines.length === 0) return [];

  const { status, stdout, stderr } = runTool([file, ...args], {
    input: `${lines.join('\n')}\n`,
    stdio: ['pipe', 'pipe', 'pipe', ...descriptors],
    maxOutputBytes: 256 * MIB,
  });
  if (status === 0) return stdout.toString().split('\n');
  const verb = action === 'write' ? 'write' : 'read';
  throw new Error(`${file} could not ${verb} extended attributes: ${stderr?.toString().trim()}`);
}

/** Stands for the attributes of a path that no longer led to the expected inode. */
export const SWAPPED = 'swapped';

/** The attributes of each file or directory, or `SWAPPED`. `inode` is as DEVICE:INODE. */
export function readAttributes(found: [RawPath, { inode: string }][]): string[] {
  const paths = found.map(([path]) => bytesOf(path).toString('hex'));
  const answers = runScript('read', paths);
  return found.map(([, { inode }], at) => {
    const [number, ...words] = answers[at]?.split(' ') ?? [];
    const isSwapped = number !== undefined && !inode.endsWith(`:${Number(number)}`);
    return isSwapped ? SWAPPED : words.join(' ');
  });
}

/** Gives an open file exactly these attributes, and removes its others. */
export function writeAttributes(descriptor: number, attributes: string): void {
  runScript('write', [attributes], descriptor);
}

const IMMUTABLE = 0x10;
const APPEND_ONLY = 0x20;

/**
 * For each path, the chattr flag that keeps even root from replacing it or what it holds, if any.
 */
export function readLocks(paths: RawPath[]): ('immutable' | 'append-only' | undefined)[] {
  const lines = paths.map((path) => bytesOf(path).toString('hex'));
  return runScript('flags', lines).map((answer) => {
    if (Number(answer) & IMMUTABLE) return 'immutable';
    return Number(answer) & APPEND_ONLY ? 'append-only' : undefined;
  });
}

/** One attribute's value, from the string of all of a file's attributes. */
export function attributeOf(attributes: string | undefined, name: string): Buffer | undefined {
  const start = `${Buffer.from(name).toString('hex')}=`;
  const word = attributes?.split(' ').find((each) => each.startsWith(start));
  return word === undefined ? undefined : Buffer.from(word.slice(start.length), 'hex');
}

/** The attribute that holds a program's capabilities. The kernel removes it at every chown. */
export const CAPABILITIES = 'security.capability';
export const hasCapabilities = (attributes?: string) =>
  attributeOf(attributes, CAPABILITIES) !== undefined;
