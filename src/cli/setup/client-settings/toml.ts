import { orUndefined } from '../../../core/problem.ts';
import {
  type Edit,
  type Format,
  isTree,
  type Tree,
  valueAt,
  withEdit,
  withFinalNewline,
} from './tree.ts';

// Reads and edits a client's settings in TOML. The library can only parse or print a whole file,
// which would lose the user's comments and layout. So an edit splits the text into statements, and
// changes as few as it can. settings-file.ts checks each result.

type Library = typeof import('smol-toml');

/** Without this, the library refuses an integer that is too large for a JavaScript number. */
const WITH_LARGE_INTEGERS = { integersAsBigInt: 'asNeeded' } as const;

/** A table's header, a setting, or a line that is blank or a comment. */
interface Statement {
  /** All its lines, with the final newline. */
  text: string;
  /** The path of the table that it opens or lies in. */
  table: string[];
  /** Only for a setting: its text up to the value, such as `command = `. */
  beforeValue?: string;
  /** Only for a setting: its whole path, which begins with the table's. */
  path?: string[];
}

/**
 * The start of a setting: not a comment or a header, then a key, which may have quoted parts, then
 * the equals sign and the spaces after it.
 */
const KEY_AND_EQUALS = /^(?!\s*[#[])(?:"(?:\\.|[^"\\])*"|'[^']*'|[^="'])+=[ \t]*/;
const HEADER = /^\s*\[/;
const COMMENT = /^\s*#/;

const startsWith = (path: string[], start: string[]) =>
  start.every((key, index) => key === path[index]);
/** A path as a dotted key, with quotes where TOML needs them. */
const keyText = (path: string[]) =>
  path.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join('.');
const joinStatements = (statements: Statement[]) => statements.map(({ text }) => text).join('');

/** A value as TOML, on one line. */
function valueText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(valueText).join(', ')}]`;
  if (!isTree(value)) return JSON.stringify(value);
  const pairs = Object.entries(value).map(
    ([key, inner]) => `${keyText([key])} = ${valueText(inner)}`,
  );
  return `{ ${pairs.join(', ')} }`;
}

/** The keys of a tree with one key at each level: `{ a: { b: 0 } }` gives `['a', 'b']`. */
function onlyPath(tree: unknown): string[] {
  const [entry] = isTree(tree) ? Object.entries(tree) : [];
  if (!entry) return [];
  const [key, inner] = entry;
  return [key, ...onlyPath(inner)];
}

/**
 * Splits the text into statements. Each ends with the first line at which it parses, so the library
 * alone judges where a string or a list of several lines ends.
 */
function splitStatements({ parse }: Library, text: string): Statement[] {
  const statements: Statement[] = [];
  let table: string[] = [];
  let pending = '';
  // Each line keeps its newline.
  for (const line of text.split(/(?<=\n)/)) {
    pending += line;
    const parsed = orUndefined(() => parse(pending, WITH_LARGE_INTEGERS));
    if (!parsed) continue;

    if (HEADER.test(pending)) table = onlyPath(parsed);
    const beforeValue = KEY_AND_EQUALS.exec(pending)?.[0];
    // The key is parsed with 0 as its value, so that the keys of an inline table are not counted.
    const path = beforeValue ? [...table, ...onlyPath(parse(`${beforeValue}0`))] : undefined;
    statements.push({ text: pending, table, beforeValue, path });
    pending = '';
  }
  return statements;
}

/**
 * What follows a setting's value: its comment, if it has one, and the end of the line. A `#` begins
 * the comment only if the text before it parses, since it may be inside a string.
 */
function textAfterValue({ parse }: Library, text: string): string {
  const comment = [...text.matchAll(/[ \t]*#/g)].find(({ index }) =>
    orUndefined(() => parse(text.slice(0, index), WITH_LARGE_INTEGERS)),
  );
  return comment ? text.slice(comment.index) : '\n';
}

function replaceStatement(statements: Statement[], old: Statement, text: string): string {
  return statements.map((statement) => (statement === old ? text : statement.text)).join('');
}

/** Adds `more` to the end of the text, after one blank line. */
function appendParagraph(text: string, more: string): string {
  return text.trim() === '' ? more : `${text.trimEnd()}\n\n${more}`;
}

/**
 * Adds a setting after the last one under the same parent, or else after the parent's header. If
 * there is neither, the parent's table is added to the end of the file.
 */
function addSetting(text: string, statements: Statement[], [path, value]: Edit): string {
  const parent = path.slice(0, -1);
  const isSibling = (statement: Statement) =>
    startsWith(parent, statement.table) && startsWith(statement.path ?? [], parent);
  const isInParentTable = ({ table }: Statement) => keyText(table) === keyText(parent);
  const lineIn = (table: string[]) =>
    `${keyText(path.slice(table.length))} = ${valueText(value)}\n`;

  const previous = statements.findLast(isSibling) ?? statements.find(isInParentTable);
  if (!previous) return appendParagraph(text, `[${keyText(parent)}]\n${lineIn(parent)}`);
  return replaceStatement(statements, previous, previous.text + lineIn(previous.table));
}

function applyEdit(library: Library, original: string, edit: Edit): string {
  const [path, value] = edit;
  const text = withFinalNewline(original);
  const statements = splitStatements(library, text);

  // The setting exists, or an inline table that would hold it does. Only its value is rewritten.
  const holder = statements.find((statement) => statement.path && startsWith(path, statement.path));
  if (holder?.path) {
    const newValue = valueAt(withEdit(library.parse(text, WITH_LARGE_INTEGERS), edit), holder.path);
    const ending = textAfterValue(library, holder.text);
    // A setting that is removed leaves its comment behind.
    if (newValue === undefined) return replaceStatement(statements, holder, ending.trimStart());
    return replaceStatement(statements, holder, holder.beforeValue + valueText(newValue) + ending);
  }

  // A list of tables, such as [[rule]], is written afresh at the end. Its comment lines stay.
  if (Array.isArray(value) && value.every(isTree)) {
    const kept = statements.filter(
      (statement) => !startsWith(statement.table, path) || COMMENT.test(statement.text),
    );
    return appendParagraph(joinStatements(kept), library.stringify(withEdit({}, edit)));
  }

  return addSetting(text, statements, edit);
}

/**
 * The lines that tell a person what to add. TOML allows each header only once, so the settings that
 * belong under the header `existing` are shown apart from the new tables.
 */
function byHand(
  { stringify }: Library,
  file: string,
  settings: Tree,
  existing: string[] = [],
): string[] {
  const header = `[${keyText(existing)}]`;
  const table = existing.length > 0 ? valueAt(settings, existing) : undefined;
  const underHeader = Object.entries(isTree(table) ? table : {}).filter(
    ([, value]) => !isTree(value),
  );

  let rest = settings;
  for (const [key] of underHeader) rest = withEdit(rest, [[...existing, key], undefined]);
  const newTables = stringify(rest).replace(`${header}\n`, '').trim();

  const lines: string[] = [];
  if (underHeader.length > 0) {
    const settingLines = stringify(Object.fromEntries(underHeader)).trim();
    lines.push(`Add this under ${header} in ${file}:`, '', settingLines);
  }
  if (newTables) {
    if (lines.length > 0) lines.push('');
    lines.push(`Merge this into ${file}:`, '', newTables.replaceAll('\n\n', '\n'));
  }
  return lines;
}

export async function tomlFormat(): Promise<Format> {
  const library = await import('smol-toml');
  return {
    parse(text) {
      try {
        // The clone is made of ordinary objects, which can be compared strictly with our own.
        return structuredClone(library.parse(text, WITH_LARGE_INTEGERS));
      } catch (error) {
        throw new Error(`line ${(error as import('smol-toml').TomlError).line} is not valid TOML`);
      }
    },
    edit: (text, edit) => applyEdit(library, text, edit),
    byHand: (file, settings, existing) => byHand(library, file, settings, existing),
  };
}
