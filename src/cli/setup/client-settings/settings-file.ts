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
import { type Edit, type Format, isMade, type Tree, withEdit } from './tree.ts';

// Each error here is a cause that reads on from the file's name.

const BOM = '\uFEFF';

export type Formats = (file: string) => Format;

export async function loadFormats(): Promise<Formats> {
  const [json, toml] = await Promise.all([jsonFormat(), tomlFormat()]);
  return (file) => (file.endsWith('.toml') ? toml : json);
}

export const isLink = (file: string) =>
  orUndefined(() => lstatSync(file).isSymbolicLink()) === true;

/** Empty if there is no such file. */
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

/** The text with these settings, proved by reading it again to differ in nothing else. */
export function editedText(format: Format, original: string, edits: Edit[]): string {
  const isCrLf = original.includes('\r\n') && !/(?<!\r)\n/.test(original);
  let text = isCrLf ? withoutBom(original).replaceAll('\r\n', '\n') : withoutBom(original);
  let tree = format.parse(text);
  let isChanged = false;
  for (const edit of edits) {
    if (isMade(tree, edit)) continue;
    tree = withEdit(tree, edit);
    text = format.edit(text, edit);
    isChanged = true;
    if (
      !isDeepStrictEqual(
        orUndefined(() => format.parse(text)),
        tree,
      )
    )
      throw new Error(`${edit[0].join('.')} cannot be set in it without changing something else`);
  }
  if (!isChanged) return original;
  return (original.startsWith(BOM) ? BOM : '') + (isCrLf ? text.replaceAll('\n', '\r\n') : text);
}

const nearestExisting = (path: string): string =>
  existsSync(path) || path === dirname(path) ? path : nearestExisting(dirname(path));

/** Through sudo, we would leave files of root's there, which the user could not change. */
export function isAnotherUsers(path: string): boolean {
  return process.getuid?.() === 0 && statSync(nearestExisting(path)).uid !== 0;
}

export function requireWritable(file: string): void {
  if (isAnotherUsers(file) || isAnotherUsers(dirname(file)))
    throw new Error('it belongs to another user, and this is running as root');
  const real = orUndefined(() => realpathSync(file)) ?? file;
  for (const path of [real, dirname(real), dirname(file)].map(nearestExisting)) {
    const isWritable = orUndefined(
      () => accessSync(path, constants.W_OK) ?? statSync(path).mode & 0o200,
    );
    if (!isWritable) throw new Error(`${path === file ? 'it' : path} is read-only`);
  }
}

/** Never replaces an earlier backup. Settings may hold keys, so only the user can read it. */
export function backUp(file: string, text: string): string {
  const named = (count: number) => `${file}.before-sudo39${count > 1 ? `-${count}` : ''}`;
  let count = 1;
  while (existsSync(named(count)) || isLink(named(count))) count++;
  writeFileSync(named(count), text, { mode: 0o600, flag: 'wx' });
  return named(count);
}

/** A running client sees the old text or the new. A link stays a link, and the mode is kept. */
export function writeText(file: string, text: string): void {
  const real = orUndefined(() => realpathSync(file)) ?? file;
  const draft = `${real}.${process.pid}.new`;
  mkdirSync(dirname(real), { recursive: true, mode: 0o700 });
  writeFileSync(draft, text, { mode: 0o600, flag: 'wx' });
  if (existsSync(real)) chmodSync(draft, statSync(real).mode);
  renameSync(draft, real);
}
