import { isAscii, isUtf8 } from 'node:buffer';
import { type Caller, readFirstBytes } from '../host/caller.ts';
import { paths } from '../host/paths.ts';
import { entryOf } from '../host/trace.ts';
import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Plan } from '../policy/verdict.ts';
import type { PreparedEdit, Version } from './edit.ts';
import { byteOrderMarkOf, decodeToUtf8, encodeWithMark, withCrlf } from './encoding.ts';
import { digestOf, earlierVersion } from './history.ts';
import type { EditFault } from './problems.ts';

// Reads a file once and works out what an edit would make of it, without changing anything. The
// verdict, the diff that a person sees, and the write itself all go by the result.

/** The files that cron reads. */
const CRONTAB = /^(\/private)?\/(etc\/(crontab$|cron\.d\/)|var\/spool\/cron\/)/;
const NEWLINE = 0x0a;

/** The old text and the new, which a request carries one after the other in its `stdin`. */
export function textsOf({ edit, stdin = Buffer.alloc(0) }: Request): [Buffer, Buffer] {
  return [stdin.subarray(0, edit?.oldBytes ?? 0), stdin.subarray(edit?.oldBytes ?? 0)];
}

/** Gives a text CRLF line ends if the file has only those. Agents write \n, whatever it has. */
function withLineEndsOf(content: Buffer, text: Buffer): Buffer {
  const isCrlf = content.includes('\r\n') && !/(?<!\r)\n/.test(content.toString('latin1'));
  return isCrlf ? withCrlf(text) : text;
}

/** Replaces a text that must occur exactly once. */
function replaceOnce(content: Buffer, oldText: Buffer, newText: Buffer): Buffer | EditFault {
  const old = withLineEndsOf(content, oldText);
  const replacement = withLineEndsOf(content, newText);
  const at = content.indexOf(old);
  if (at < 0) return 'old_absent';
  if (content.includes(old, at + 1)) return 'old_twice';
  return Buffer.concat([content.subarray(0, at), replacement, content.subarray(at + old.length)]);
}

/** Applies a write or a replacement so that the file keeps its encoding and its line ends. */
function applyInSameEncoding(before: Buffer, request: Request): Buffer | EditFault {
  const [oldText, newText] = textsOf(request);
  const mark = byteOrderMarkOf(before);
  const decoded = decodeToUtf8(before);

  // A NUL shows a binary file, or UTF-16 with no byte-order mark. A file that could not be decoded
  // is in some legacy code page, and only ASCII is the same in all of those.
  const isSafe = decoded ? !decoded.includes(0) : !mark && !before.includes(0) && isAscii(newText);
  if (!isSafe) return 'other_encoding';

  const content = decoded ?? before;
  const after =
    request.edit?.action === 'write'
      ? withLineEndsOf(content, decodeToUtf8(newText) ?? newText)
      : replaceOnce(content, oldText, newText);
  return typeof after === 'string' ? after : encodeWithMark(after, mark);
}

/** The version that the edit leads to. Undefined if that depends on something unreadable here. */
function versionAfter(
  real: string,
  request: Request,
  before: Version | undefined,
): Version | EditFault | undefined {
  const action = request.edit?.action;
  const [oldText, newText] = textsOf(request);
  // On Windows a file keeps its encoding even when it is written whole.
  const keepsEncoding = process.platform === 'win32' && before !== 'absent';

  if (action === 'write' && !keepsEncoding) return newText;
  if (before === undefined) return undefined;
  if (action === 'undo') return earlierVersion(real, before);
  if (before === 'absent') return 'old_absent';
  if (keepsEncoding || byteOrderMarkOf(before)?.startsWith('utf16'))
    return applyInSameEncoding(before, request);
  // The file is in some legacy encoding, with which only ASCII text is sure to agree.
  if (!isUtf8(before) && !isAscii(newText)) return 'other_encoding';
  return replaceOnce(before, oldText, newText);
}

/**
 * The directories that a new file needs, the outermost first. Undefined if a file is in the way.
 */
function missingDirectories(real: string, caller: Caller): string[] | undefined {
  const missing: string[] = [];
  let path = real;
  while (path !== paths.syntax.dirname(path)) {
    path = paths.syntax.dirname(path);
    const entry = entryOf(paths.tracePath(path, caller));
    if (entry) return entry.isDirectory() ? missing : undefined;
    missing.unshift(path);
  }
  return undefined;
}

/** Why the new version should not be written. */
function faultOfResult(
  real: string,
  { edit }: Request,
  before?: Version,
  after?: Version,
): EditFault | undefined {
  if (after === undefined) return undefined;
  if (before !== undefined && digestOf(before) === digestOf(after)) return 'unchanged';
  if (after.length > LIMITS.stdinBytes) return 'not_editable';

  const lacksNewline = Buffer.isBuffer(after) && after.length > 0 && after.at(-1) !== NEWLINE;
  const cronWouldIgnoreIt = CRONTAB.test(real) && edit?.action !== 'undo' && lacksNewline;
  return cronWouldIgnoreIt ? 'no_final_newline' : undefined;
}

export function prepareEdit(
  { real }: Pick<Plan, 'real'>,
  request: Request,
  caller: Caller,
): PreparedEdit {
  const trace = paths.tracePath(real, caller);
  const entry = entryOf(trace);
  const isAbsent = !entry && trace.end.is !== 'hidden';
  const missing = isAbsent ? missingDirectories(real, caller) : [];
  const state = [entry?.ino, entry?.size, entry?.ctimeMs, ...(missing ?? [])].join();

  if (entry && (!entry.isFile() || entry.size > LIMITS.stdinBytes))
    return { fault: 'not_editable', isVisible: true, state };
  if (!missing) return { fault: 'no_directory', isVisible: true, state };

  // This stays undefined if the file, or a directory above it, is closed to this process.
  let before: Version | undefined;
  if (entry) before = readFirstBytes(real, LIMITS.stdinBytes);
  else if (isAbsent) before = 'absent';

  const isVisible = isAbsent || (before !== undefined && caller.read(real, 1) !== undefined);
  const snapshot: PreparedEdit = { before, isVisible, state, missing, links: entry?.nlink };

  const after = versionAfter(real, request, before);
  const isFault = typeof after === 'string' && after !== 'absent';
  if (isFault) return { ...snapshot, fault: after };
  return { ...snapshot, after, fault: faultOfResult(real, request, before, after) };
}
