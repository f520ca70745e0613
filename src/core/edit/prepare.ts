import { isAscii, isUtf8 } from 'node:buffer';
import { type Caller, readStart } from '../host/caller.ts';
import { paths } from '../host/paths.ts';
import { entryOf } from '../host/trace.ts';
import { LIMITS } from '../limits.ts';
import type { Request } from '../policy/request.ts';
import type { Plan } from '../policy/verdict.ts';
import type { PreparedEdit, Version } from './edit.ts';
import { markOf, withCrlf, withMark, withoutMark } from './encoding.ts';
import { digestOf, earlierVersion } from './history.ts';
import type { EditFault } from './problems.ts';

const CRONTAB = /^(\/private)?\/(etc\/(crontab$|cron\.d\/)|var\/spool\/cron\/)/;

/** The old text and the new, as a replacement carries them. */
export function textsOf({ edit, stdin = Buffer.alloc(0) }: Request): [Buffer, Buffer] {
  return [stdin.subarray(0, edit?.oldBytes ?? 0), stdin.subarray(edit?.oldBytes ?? 0)];
}

/** Agents write line ends as \n, whatever the file has. */
function withLineEndsOf(content: Buffer, text: Buffer): Buffer {
  const isCrlf = content.includes('\r\n') && !/(?<!\r)\n/.test(content.toString('latin1'));
  return isCrlf ? withCrlf(text) : text;
}

function replaced(content: Buffer, texts: [Buffer, Buffer]): Buffer | EditFault {
  const [old, next] = [withLineEndsOf(content, texts[0]), withLineEndsOf(content, texts[1])];
  const at = content.indexOf(old);
  if (at < 0) return 'old_absent';
  if (content.includes(old, at + 1)) return 'old_twice';
  return Buffer.concat([content.subarray(0, at), next, content.subarray(at + old.length)]);
}

/** On Windows a file keeps its encoding and its line ends, even when it is written whole. */
function inSameEncoding(before: Buffer, request: Request): Buffer | EditFault {
  const [texts, mark, decoded] = [textsOf(request), markOf(before), withoutMark(before)];
  // ASCII is the same in every legacy code page.
  const isSafe = decoded ? !decoded.includes(0) : !mark && !before.includes(0) && isAscii(texts[1]);
  if (!isSafe) return 'other_encoding';
  const content = decoded ?? before;
  const after =
    request.edit?.action === 'write'
      ? withLineEndsOf(content, withoutMark(texts[1]) ?? texts[1])
      : replaced(content, texts);
  return typeof after === 'string' ? after : withMark(after, mark);
}

function afterOf(
  real: string,
  request: Request,
  before: Version | undefined,
): Version | EditFault | undefined {
  const [action, texts] = [request.edit?.action, textsOf(request)];
  const keepsEncoding = process.platform === 'win32' && before !== 'absent';
  if (action === 'write' && !keepsEncoding) return texts[1];
  if (before === undefined) return undefined;
  if (action === 'undo') return earlierVersion(real, before);
  if (before === 'absent') return 'old_absent';
  if (keepsEncoding || markOf(before)?.startsWith('utf16')) return inSameEncoding(before, request);
  return isUtf8(before) || isAscii(texts[1]) ? replaced(before, texts) : 'other_encoding';
}

/** Nothing if a file is in the way. */
function missingDirectories(real: string, caller: Caller): string[] | undefined {
  const missing: string[] = [];
  for (let path = real; path !== paths.syntax.dirname(path); missing.unshift(path)) {
    path = paths.syntax.dirname(path);
    const entry = entryOf(paths.tracePath(path, caller));
    if (entry) return entry.isDirectory() ? missing : undefined;
  }
  return undefined;
}

function faultOf(
  real: string,
  { edit }: Request,
  before?: Version,
  after?: Version,
): EditFault | undefined {
  if (after === undefined) return undefined;
  if (before !== undefined && digestOf(before) === digestOf(after)) return 'unchanged';
  if (after.length > LIMITS.stdinBytes) return 'not_editable';
  const lacksNewline = (version?: Version) =>
    Buffer.isBuffer(version) && version.length > 0 && version.at(-1) !== 10;
  const isIgnored = CRONTAB.test(real) && edit?.action !== 'undo' && lacksNewline(after);
  return isIgnored ? 'no_final_newline' : undefined;
}

export function prepareEdit(
  { real }: Pick<Plan, 'real'>,
  request: Request,
  caller: Caller,
): PreparedEdit {
  const trace = paths.tracePath(real, caller);
  const [entry, hidden] = [entryOf(trace), trace.end.is === 'hidden'];
  const missing = entry || hidden ? [] : missingDirectories(real, caller);
  const state = [entry?.ino, entry?.size, entry?.ctimeMs, ...(missing ?? [])].join();
  if (entry && (!entry.isFile() || entry.size > LIMITS.stdinBytes))
    return { fault: 'not_editable', isVisible: true, state };
  if (!missing) return { fault: 'no_directory', isVisible: true, state };
  const before = entry ? readStart(real, LIMITS.stdinBytes) : hidden ? undefined : 'absent';
  const isVisible =
    before === 'absent' || (before !== undefined && caller.read(real, 1) !== undefined);
  const after = afterOf(real, request, before);
  const seen: PreparedEdit = { before, isVisible, state, missing, links: entry?.nlink };
  if (typeof after === 'string' && after !== 'absent') return { ...seen, fault: after };
  return { ...seen, after, fault: faultOf(real, request, before, after) };
}
