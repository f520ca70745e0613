import { isDeepStrictEqual } from 'node:util';

// A client's settings as plain data, whatever their file's format, and the edits that `sudo39 init`
// makes to them. json.ts and toml.ts each implement `Format`.

/** Settings, as nested objects. */
export type Tree = Record<string, unknown>;
/** Sets the value at a path of keys. The value `undefined` removes the setting. */
export type Edit = [path: string[], value: unknown];

/** What strict JSON lacks, and only some clients can read. */
export type JsonExtra = 'a byte-order mark' | 'a comment' | 'a trailing comma';

/** How to read and change the text of a settings file. */
export interface Format {
  extrasIn?(text: string): JsonExtra[];
  /** Throws a clause that completes "FILE was left alone, since ...". */
  parse(text: string): Tree;
  /** Returns the text with this edit made and all else untouched. The caller checks the result. */
  edit(text: string, edit: Edit): string;
  /**
   * The lines that tell a person how to make these settings by hand. `existing` is the path of a
   * table that the file will have by then.
   */
  byHand(file: string, settings: Tree, existing?: string[]): string[];
}

export const isTree = (value: unknown): value is Tree =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);

export function valueAt(tree: unknown, path: string[]): unknown {
  return path.reduce((value, key) => (isTree(value) ? value[key] : undefined), tree);
}

/** The list at this path, or undefined if nothing is there. Throws if something else is. */
export function listAt(tree: Tree, path: string[]): unknown[] | undefined {
  const value = valueAt(tree, path);
  if (value === undefined || Array.isArray(value)) return value;
  throw new Error(`its ${path.join('.')} is not a list`);
}

/** Whether the settings are already as the edit would make them. */
export const isApplied = (tree: Tree, [path, value]: Edit) =>
  isDeepStrictEqual(valueAt(tree, path), value);

/**
 * A copy of the settings with the edit made. Tables on the way are added where they are missing.
 */
export function withEdit(tree: Tree, [path, value]: Edit): Tree {
  const [key = '', ...restOfPath] = path;
  const { [key]: inner = {}, ...others } = tree;
  if (restOfPath.length === 0) return value === undefined ? others : { ...tree, [key]: value };
  if (!isTree(inner))
    throw new Error(`its ${key} should hold further settings, but is a single value or a list`);
  return { ...tree, [key]: withEdit(inner, [restOfPath, value]) };
}

/** Ends the text's last line, unless it is ended already or the text is empty. */
export const withFinalNewline = (text: string) => text.replace(/[^\n]$/, '$&\n');
