import { spawnSync } from 'node:child_process';
import { systemTool } from '../core/host/programs.ts';
import { MIB } from '../core/limits.ts';
import { bytesOf, type RawPath } from './pinned.ts';

// Extended attributes, which include access lists. Node has no call for them, and getfattr is seldom installed.
// Perl is on every Debian and Ubuntu, and Python on every Fedora and RHEL. An entry's attributes are sorted NAME=VALUE words in hex.
// With "read", each line of input is a path in hex, and its answer starts with the inode's number.
// With "write", the one line is what descriptor 3 is to have.
// With "flags", each line is a path in hex, and its answer is the number that holds what chattr sets. 0x80086601 is FS_IOC_GETFLAGS.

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

function interpreter(action: string): string[] | undefined {
  const [perl, calls] = [systemTool('perl'), CALLS[process.arch]];
  if (perl && calls) return [perl, '-e', PERL, action, ...calls.split(' ')];
  const python = systemTool('python3');
  return python === undefined ? undefined : [python, '-I', '-S', '-c', PYTHON, action];
}

export const seesAttributes = () => interpreter('read') !== undefined;

function run(action: string, lines: string[], ...descriptors: number[]): string[] {
  const [file, ...args] = interpreter(action) ?? [];
  if (file === undefined || lines.length === 0) return [];
  const { status, stdout, stderr } = spawnSync(file, args, {
    input: `${lines.join('\n')}\n`,
    stdio: ['pipe', 'pipe', 'pipe', ...descriptors],
    encoding: 'utf8',
    env: {},
    maxBuffer: 256 * MIB,
  });
  if (status !== 0)
    throw new Error(
      `${file} could not ${action === 'write' ? 'write' : 'read'} extended attributes: ${stderr?.trim()}`,
    );
  return stdout.split('\n');
}

/** The name led to another file by then. */
export const SWAPPED = 'swapped';

/** One word list for each file or directory, or `SWAPPED`. */
export function readAttributes(found: [RawPath, { inode: string }][]): string[] {
  const paths = found.map(([path]) => bytesOf(path).toString('hex'));
  const answers = run('read', paths);
  return found.map(([, { inode }], at) => {
    const [number, ...words] = answers[at]?.split(' ') ?? [];
    return number === undefined || inode.endsWith(`:${Number(number)}`) ? words.join(' ') : SWAPPED;
  });
}

export function writeAttributes(descriptor: number, attributes: string): void {
  run('write', [attributes], descriptor);
}

const IMMUTABLE = 0x10;
const APPEND_ONLY = 0x20;

/** For each file or directory, the flag of chattr's by which not even root can replace it or remove what it holds. */
export function readLocks(paths: RawPath[]): ('immutable' | 'append-only' | undefined)[] {
  const lines = paths.map((path) => bytesOf(path).toString('hex'));
  return run('flags', lines).map((answer) => {
    if (Number(answer) & IMMUTABLE) return 'immutable';
    return Number(answer) & APPEND_ONLY ? 'append-only' : undefined;
  });
}

/** One attribute's value, from an entry's word list. */
export function attributeOf(attributes: string | undefined, name: string): Buffer | undefined {
  const start = `${Buffer.from(name).toString('hex')}=`;
  const word = attributes?.split(' ').find((each) => each.startsWith(start));
  return word === undefined ? undefined : Buffer.from(word.slice(start.length), 'hex');
}

/** The kernel takes these away at every change of owner. */
export const CAPABILITIES = 'security.capability';
export const hasCapabilities = (attributes?: string) =>
  attributeOf(attributes, CAPABILITIES) !== undefined;
