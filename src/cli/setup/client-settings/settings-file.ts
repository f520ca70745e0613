import { isUtf8 } from 'node:buffer';
import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { errnoOf, orUndefined } from '../../../core/problem.ts';
import { jsonFormat } from './json.ts';
import { tomlFormat } from './toml.ts';
import { type Edit, type Format, isApplied, type Tree, withEdit } from './tree.ts';

// Reads, edits, backs up and writes a client's settings file, for `init` and `doctor`. Each error
// thrown here is a clause that completes "FILE was left alone, since ...".

const BOM = '\uFEFF';
const OWNER_MAY_WRITE = 0o200;

/** Gives the format of a file, by its name. */
export type Formats = (file: string) => Format;

/** Loads the parsers, which nothing else on the command line needs. */
export async function loadFormats(): Promise<Formats> {
  const [json, toml] = await Promise.all([jsonFormat(), tomlFormat()]);
  return (file) => (file.endsWith('.toml') ? toml : json);
}

export const isLink = (file: string) =>
  orUndefined(() => lstatSync(file).isSymbolicLink()) === true;

/**
 * The file's text, which is empty if there is no such file. Throws if it is not plain UTF-8 text.
 */
export function readText(file: string): string {
  let content: Buffer | undefined;
  try {
    if (statSync(file).isFile()) content = readFileSync(file);
  } catch (error) {
    if (errnoOf(error) !== 'ENOENT') throw new Error(`it cannot be read (${errnoOf(error)})`);
    if (isLink(file)) throw new Error('it is a link to a file that does not exist');
    return '';
  }
  if (!content) throw new Error('it is not an ordinary file');
  if (!isUtf8(content) || content.includes(0)) throw new Error('it is not saved as UTF-8');
  return content.toString();
}

const withoutBom = (text: string) => text.replace(/^\uFEFF/, '');
export const parseText = (format: Format, text: string): Tree => format.parse(withoutBom(text));

/**
 * The text with these edits made. After each edit the text is parsed again, to prove that nothing
 * else has changed. A byte-order mark and Windows line ends are kept.
 */
export function editedText(format: Format, original: string, edits: Edit[]): string {
  const hasOnlyCrLf = original.includes('\r\n') && !/(?<!\r)\n/.test(original);
  let text = hasOnlyCrLf ? withoutBom(original).replaceAll('\r\n', '\n') : withoutBom(original);
  let expected = format.parse(text);
  let isChanged = false;

  for (const edit of edits) {
    if (isApplied(expected, edit)) continue;
    expected = withEdit(expected, edit);
    text = format.edit(text, edit);
    isChanged = true;
    const actual = orUndefined(() => format.parse(text));
    if (!isDeepStrictEqual(actual, expected)) {
      const [path] = edit;
      throw new Error(`${path.join('.')} cannot be set in it without changing something else`);
    }
  }

  if (!isChanged) return original;
  if (hasOnlyCrLf) text = text.replaceAll('\n', '\r\n');
  return original.startsWith(BOM) ? BOM + text : text;
}

/** The path itself if it exists, or else the nearest directory above it that does. */
const nearestExisting = (path: string): string =>
  existsSync(path) || path === dirname(path) ? path : nearestExisting(dirname(path));

/**
 * Whether this process is root, and the path is another user's. Writing there, as under sudo, would
 * leave files of root's that the user could not change.
 */
export function isRootInUsersFiles(path: string): boolean {
  return process.getuid?.() === 0 && statSync(nearestExisting(path)).uid !== 0;
}

/** Throws unless the file can be replaced, and a backup be made beside it. */
export function requireWritable(file: string): void {
  if (isRootInUsersFiles(file) || isRootInUsersFiles(dirname(file)))
    throw new Error('it belongs to another user, and this is running as root');
  const real = orUndefined(() => realpathSync(file)) ?? file;
  for (const path of [real, dirname(real), dirname(file)].map(nearestExisting)) {
    const isWritable = orUndefined(() => {
      accessSync(path, constants.W_OK);
      // Root passes that test everywhere, so the mode is looked at too.
      return (statSync(path).mode & OWNER_MAY_WRITE) !== 0;
    });
    if (!isWritable) throw new Error(`${path === file ? 'it' : path} is read-only`);
  }
}

/**
 * Saves the text beside the file, never over an earlier backup, and returns the backup's path.
 * Settings may hold keys, so only the user can read it.
 */
export function backUp(file: string, text: string): string {
  const backupPath = (count: number) => `${file}.before-sudo39${count > 1 ? `-${count}` : ''}`;
  let count = 1;
  while (existsSync(backupPath(count)) || isLink(backupPath(count))) count++;
  writeFileSync(backupPath(count), text, { mode: 0o600, flag: 'wx' });
  return backupPath(count);
}

/**
 * Replaces the file in one step, so that a running client sees the old text or the new. A link
 * stays a link, and the mode is kept.
 */
export function writeText(file: string, text: string): void {
  const real = orUndefined(() => realpathSync(file)) ?? file;
  const draft = `${real}.${process.pid}.new`;
  mkdirSync(dirname(real), { recursive: true, mode: 0o700 });
  writeFileSync(draft, text, { mode: 0o600, flag: 'wx' });
  if (existsSync(real)) chmodSync(draft, statSync(real).mode);
  renameSync(draft, real);
}
