import { isUtf8 } from 'node:buffer';
import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs';
import { type Caller, mayWrite } from '../host/caller.ts';
import { reasonToDistrust, tracePath } from '../host/trace.ts';
import { LIMITS, MIB } from '../limits.ts';
import { errnoOf, messageOf, orUndefined } from '../problem.ts';
import { escapeForTerminal } from '../text.ts';

function decode(bytes: Buffer): string {
  // TOML holds no NUL, so one among the first two bytes marks UTF-16 even without a byte-order mark.
  const [first, second] = bytes;
  const encoding =
    first === 0xff || second === 0
      ? 'utf-16le'
      : first === 0xfe || first === 0
        ? 'utf-16be'
        : 'utf-8';
  if (encoding === 'utf-8' && !isUtf8(bytes)) {
    const lines = bytes.toString('latin1').split('\n');
    const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
    throw new Error(`line ${line} is not UTF-8. Save the file as UTF-8`);
  }
  const text = orUndefined(() => new TextDecoder(encoding, { fatal: true }).decode(bytes));
  if (text === undefined || text.includes('\0')) {
    throw new Error('it is neither UTF-8 nor UTF-16. Save the file as UTF-8');
  }
  return text.replace(/^\ufeff+/, '').replace(/\r\n?/g, '\n');
}

function readChecked(path: string, strangers: Caller): Buffer {
  // Without O_NONBLOCK a named pipe would hang the start.
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const entry = fstatSync(descriptor);
    if (!entry.isFile()) throw new Error('it is not a regular file');
    if (entry.size > LIMITS.policyFileBytes)
      throw new Error(`it is larger than ${LIMITS.policyFileBytes / MIB} MiB`);
    if (process.platform !== 'win32') {
      const whyUnsafe = mayWrite(strangers, path, entry)
        ? `${strangers.who} can write to it`
        : reasonToDistrust(tracePath(path, strangers));
      if (whyUnsafe) throw new Error(`${whyUnsafe}. Fix that with chown and chmod go-w`);
    }
    return readFileSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** The file's text. Throws when it cannot be read whole, or when `strangers` could have written it. */
export function readPolicyText(path: string, strangers: Caller): string {
  try {
    return decode(readChecked(path, strangers));
  } catch (error) {
    const cause =
      errnoOf(error) === 'ENOENT'
        ? 'there is no such file. `sudo39 init` writes one'
        : messageOf(error);
    throw new Error(escapeForTerminal(`${path}: ${cause}.`));
  }
}
