import { isUtf8 } from 'node:buffer';
import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs';
import { type Caller, mayWrite } from '../host/caller.ts';
import { reasonToDistrust, tracePath } from '../host/trace.ts';
import { LIMITS, MIB } from '../limits.ts';
import { errnoOf, messageOf, orUndefined } from '../problem.ts';
import { escapeForTerminal } from '../text.ts';

// Reads a policy file's text, for the gate, the server and the command line. Except on Windows, it
// refuses a file that someone untrusted could have written.

/** TOML holds no NUL, so one among the first two bytes shows UTF-16 with no byte-order mark. */
function detectEncoding([first, second]: Buffer): string {
  if (first === 0xff || second === 0) return 'utf-16le';
  if (first === 0xfe || first === 0) return 'utf-16be';
  return 'utf-8';
}

/** The text, with no byte-order mark and with \n for each line end. */
function decode(bytes: Buffer): string {
  const encoding = detectEncoding(bytes);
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

function readChecked(path: string, untrusted: Caller): Buffer {
  // Without O_NONBLOCK a named pipe would hang the start.
  const descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const entry = fstatSync(descriptor);
    if (!entry.isFile()) throw new Error('it is not a regular file');
    if (entry.size > LIMITS.policyFileBytes)
      throw new Error(`it is larger than ${LIMITS.policyFileBytes / MIB} MiB`);
    if (process.platform !== 'win32') {
      const whyUnsafe = mayWrite(untrusted, path, entry)
        ? `${untrusted.who} can write to it`
        : reasonToDistrust(tracePath(path, untrusted));
      if (whyUnsafe) throw new Error(`${whyUnsafe}. Fix that with chown and chmod go-w`);
    }
    return readFileSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

/** Throws when the file cannot be read whole, or when `untrusted` could have written it. */
export function readPolicyText(path: string, untrusted: Caller): string {
  try {
    return decode(readChecked(path, untrusted));
  } catch (error) {
    const cause =
      errnoOf(error) === 'ENOENT'
        ? 'there is no such file. `sudo39 init` writes one'
        : messageOf(error);
    throw new Error(escapeForTerminal(`${path}: ${cause}.`));
  }
}
