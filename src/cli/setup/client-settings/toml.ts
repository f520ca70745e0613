import { orUndefined } from '../../../core/problem.ts';
import { type Edit, type Format, isTree, type Tree, valueAt, withEdit } from './tree.ts';

type Library = typeof import('smol-toml');

/** A table's header, a setting, or a line with neither. */
interface Statement {
  text: string;
  /** The table that it opens or lies in. */
  table: string[];
  /** As it is written, up to the value. */
  lead?: string;
  path?: string[];
}

const startsWith = (path: string[], start: string[]) =>
  start.every((key, index) => key === path[index]);
const keyText = (path: string[]) =>
  path.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join('.');

function valueText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(valueText).join(', ')}]`;
  if (!isTree(value)) return JSON.stringify(value);
  return `{ ${Object.entries(value)
    .map(([key, inner]) => `${keyText([key])} = ${valueText(inner)}`)
    .join(', ')} }`;
}

function onlyPath(tree: unknown): string[] {
  const [entry] = isTree(tree) ? Object.entries(tree) : [];
  return entry ? [entry[0], ...onlyPath(entry[1])] : [];
}

/** A statement ends with the first line at which it parses, so the library alone judges strings and lists. */
function statementsOf({ parse }: Library, text: string): Statement[] {
  const statements: Statement[] = [];
  let [pending, table] = ['', [] as string[]];
  for (const line of text.split(/(?<=\n)/)) {
    pending += line;
    const parsed = orUndefined(() => parse(pending, { integersAsBigInt: 'asNeeded' }));
    if (!parsed) continue;
    if (/^\s*\[/.test(pending)) table = onlyPath(parsed);
    const lead = /^(?!\s*[#[])(?:"(?:\\.|[^"\\])*"|'[^']*'|[^="'])+=[ \t]*/.exec(pending)?.[0];
    statements.push({
      text: pending,
      table,
      lead,
      path: lead ? [...table, ...onlyPath(parse(`${lead}0`))] : undefined,
    });
    pending = '';
  }
  return statements;
}

/** The comment after a setting, if it has one, and the end of the line. */
function endingOf({ parse }: Library, text: string): string {
  const comment = [...text.matchAll(/[ \t]*#/g)].find(({ index }) =>
    orUndefined(() => parse(text.slice(0, index))),
  );
  return comment ? text.slice(comment.index) : '\n';
}

function edit(library: Library, text: string, [path, value]: Edit): string {
  const whole = text.replace(/[^\n]$/, '$&\n');
  const statements = statementsOf(library, whole);
  const replacing = (old: Statement, next: string) =>
    statements.map((statement) => (statement === old ? next : statement.text)).join('');
  const append = (start: string, more: string) =>
    start.trim() === '' ? more : `${start.trimEnd()}\n\n${more}`;

  // The setting itself, or an inline table that holds it.
  const holder = statements.find((statement) => statement.path && startsWith(path, statement.path));
  if (holder?.path) {
    const next = valueAt(withEdit(library.parse(whole), [path, value]), holder.path);
    const ending = endingOf(library, holder.text);
    return replacing(
      holder,
      next === undefined ? ending.trimStart() : holder.lead + valueText(next) + ending,
    );
  }
  if (Array.isArray(value) && value.every(isTree)) {
    const others = statements.filter(
      ({ table, text }) => !startsWith(table, path) || /^\s*#/.test(text),
    );
    return append(
      others.map(({ text }) => text).join(''),
      library.stringify(withEdit({}, [path, value])),
    );
  }
  const parent = path.slice(0, -1);
  const sibling =
    statements.findLast(
      (statement) =>
        startsWith(parent, statement.table) && startsWith(statement.path ?? [], parent),
    ) ?? statements.find(({ table }) => keyText(table) === keyText(parent));
  const line = (table: string[]) => `${keyText(path.slice(table.length))} = ${valueText(value)}\n`;
  return sibling
    ? replacing(sibling, sibling.text + line(sibling.table))
    : append(whole, `[${keyText(parent)}]\n${line(parent)}`);
}

/** TOML allows each header once, so what belongs under one that is there already is told apart. */
function byHand(
  { stringify }: Library,
  file: string,
  settings: Tree,
  existing: string[] = [],
): string[] {
  const table = existing.length > 0 ? valueAt(settings, existing) : undefined;
  const under = Object.entries(isTree(table) ? table : {}).filter(([, value]) => !isTree(value));
  const rest = under.reduce(
    (tree, [key]) => withEdit(tree, [[...existing, key], undefined]),
    settings,
  );
  const tables = stringify(rest)
    .replace(`[${keyText(existing)}]\n`, '')
    .trim();
  return [
    ...(under.length > 0
      ? [
          `Add this under [${keyText(existing)}] in ${file}:`,
          '',
          stringify(Object.fromEntries(under)).trim(),
        ]
      : []),
    ...(under.length > 0 && tables ? [''] : []),
    ...(tables ? [`Merge this into ${file}:`, '', tables.replaceAll('\n\n', '\n')] : []),
  ];
}

export async function tomlFormat(): Promise<Format> {
  const library = await import('smol-toml');
  return {
    parse(text) {
      try {
        return structuredClone(library.parse(text, { integersAsBigInt: 'asNeeded' }));
      } catch (error) {
        throw new Error(`line ${(error as import('smol-toml').TomlError).line} is not valid TOML`);
      }
    },
    edit: (...args) => edit(library, ...args),
    byHand: (...args) => byHand(library, ...args),
  };
}
