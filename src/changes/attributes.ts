import { spawnSync } from 'node:child_process';
import { systemTool } from '../core/host/programs.ts';
import { MIB } from '../core/limits.ts';
import { bytesOf, type RawPath } from './pinned.ts';

// Extended attributes, which include access lists. Node has no call for them, and getfattr is seldom installed.
// Perl is on every Debian and Ubuntu, and Python on every Fedora and RHEL. An entry's attributes are sorted NAME=VALUE words in hex.
// With "read", each line of input is a path in hex, and its answer starts with the inode's number.
// With "write", the one line is what descriptor 3 is to have.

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
  } else {
    my ($pin, %wanted) = ('/proc/self/fd/3', map { pack('H*', $_) } map { split /=/, $_, 2 } split ' ', $line);
    for my $name (split /\0/, filled($list, $pin)) { exists $wanted{$name} or syscall($remove, $pin, $name) == 0 or die "$!\n" }
    for my $name (keys %wanted) { syscall($set, $pin, $name, $wanted{$name}, length $wanted{$name}, 0) == 0 or die "$!\n" }
  }
}`;

const PYTHON = `
import os, sys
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
for line in sys.stdin:
    if sys.argv[1] == 'read':
        try: print(attributes(bytes.fromhex(line.strip())))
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
  if (status !== 0) throw new Error(`${file} could not ${action} extended attributes: ${stderr?.trim()}`);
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

/** The kernel takes these away at every change of owner. */
export const hasCapabilities = (attributes = '') =>
  attributes.includes(Buffer.from('security.capability').toString('hex'));
