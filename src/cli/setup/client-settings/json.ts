import type { ParseError } from 'jsonc-parser';
import {
  type Edit,
  type Format,
  isTree,
  type JsonExtra,
  type Tree,
  withFinalNewline,
} from './tree.ts';

// Reads and edits a client's settings in JSON, with or without comments and trailing commas. An
// edit keeps the user's comments and layout. settings-file.ts checks each result.

type Library = Pick<
  typeof import('jsonc-parser'),
  'applyEdits' | 'findNodeAtLocation' | 'modify' | 'parse' | 'parseTree' | 'stripComments'
>;
/** Keys and list indexes. To the library, the index -1 means the end of a list. */
type JsonPath = (string | number)[];

const STRING_LITERAL = /"(\\.|[^"\\])*"/g;

function parseLeniently({ parse }: Library, text: string, errors: ParseError[] = []) {
  return parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
}

/** Replaces each comment with spaces, so that all else keeps its offset. */
const blankComments = ({ stripComments }: Library, text: string) => stripComments(text, ' ');

const withoutCharacter = (text: string, at: number) => text.slice(0, at) + text.slice(at + 1);

/** Removes a property or an item, with one comma. The library would take nearby comments too. */
function remove(library: Library, text: string, path: JsonPath): string {
  const root = library.parseTree(text);
  const valueNode = root && library.findNodeAtLocation(root, path);
  const node = valueNode?.parent?.type === 'property' ? valueNode.parent : valueNode;
  if (!node) return text;

  let before = text.slice(0, node.offset);
  const after = text.slice(node.offset + node.length);
  // If it had a line to itself, the line goes too.
  const endsItsLine = /^[ \t]*,?[ \t]*\n/.test(after);
  if (endsItsLine) before = before.replace(/\n[ \t]*$/, '');

  // The comma after it goes or, if it was the last in its list, the comma before it.
  const codeAfter = blankComments(library, after);
  if (/^\s*,/.test(codeAfter)) return before + withoutCharacter(after, codeAfter.indexOf(','));
  const codeBefore = blankComments(library, before);
  if (/,\s*$/.test(codeBefore))
    return withoutCharacter(before, codeBefore.lastIndexOf(',')) + after;
  return before + after;
}

/** Sets one value, indented like the file's first indented key. `undefined` removes it. */
function setValue(library: Library, text: string, path: JsonPath, value: unknown): string {
  if (value === undefined) return remove(library, text, path);
  const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
  const formattingOptions = { insertSpaces: !indent.includes('\t'), tabSize: indent.length };
  return library.applyEdits(text, library.modify(text, path, value, { formattingOptions }));
}

/**
 * Turns the list `old` into `items` by removing and appending single items, since comments may lie
 * between them. If that cannot give the right order, the whole list is replaced.
 */
function setList(
  library: Library,
  text: string,
  path: JsonPath,
  old: unknown[],
  items: unknown[],
): string {
  let result = text;
  // From the end, so that a removal does not shift the indexes that are still to come.
  for (let index = old.length - 1; index >= 0; index--) {
    if (!items.includes(old[index])) result = remove(library, result, [...path, index]);
  }

  const kept = old.filter((item) => items.includes(item));
  const isInOrder = kept.every((item, index) => item === items[index]);
  if (!isInOrder) return setValue(library, text, path, items);

  for (const item of items.slice(kept.length))
    result = setValue(library, result, [...path, -1], item);
  return result;
}

function applyEdit(library: Library, original: string, [path, value]: Edit): string {
  // A file that is empty, or has only comments, first gets an empty object on a new line.
  const hasNoValue = parseLeniently(library, original) === undefined;
  const text = hasNoValue ? `${withFinalNewline(original)}{}\n` : original;

  const old: unknown = path.reduce((inner, key) => inner?.[key], parseLeniently(library, text));
  if (Array.isArray(old) && Array.isArray(value)) return setList(library, text, path, old, value);
  return setValue(library, text, path, value);
}

function findExtras(library: Library, text: string): JsonExtra[] {
  const code = blankComments(library, text);
  const withEmptyStrings = code.replace(STRING_LITERAL, '""');
  const extras: JsonExtra[] = [];
  if (text.startsWith('\uFEFF')) extras.push('a byte-order mark');
  if (code !== text) extras.push('a comment');
  if (/,\s*[\]}]/.test(withEmptyStrings)) extras.push('a trailing comma');
  return extras;
}

function parseSettings(library: Library, text: string): Tree {
  const errors: ParseError[] = [];
  const tree: unknown = parseLeniently(library, text, errors);
  if (errors[0]) {
    const line = text.slice(0, errors[0].offset).split('\n').length;
    throw new Error(`line ${line} is not valid JSON`);
  }
  if (tree !== undefined && !isTree(tree)) throw new Error('it is not a JSON object');
  // The clone is made of ordinary objects, which can be compared strictly with our own.
  return structuredClone(tree ?? {});
}

export async function jsonFormat(): Promise<Format> {
  const { applyEdits, findNodeAtLocation, modify, parse, parseTree, stripComments } = await import(
    'jsonc-parser'
  );
  const library = { applyEdits, findNodeAtLocation, modify, parse, parseTree, stripComments };
  return {
    extrasIn: (text) => findExtras(library, text),
    parse: (text) => parseSettings(library, text),
    edit: (text, edit) => applyEdit(library, text, edit),
    byHand: (file, settings) => [`Merge this into ${file}:`, '', JSON.stringify(settings, null, 2)],
  };
}
