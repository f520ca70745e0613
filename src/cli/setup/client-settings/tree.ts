import { isDeepStrictEqual } from 'node:util';

// A client's settings as data, whatever their format.

export type Tree = Record<string, unknown>;
/** `undefined` removes the setting. */
export type Edit = [path: string[], value: unknown];

export type JsonExtra = 'a byte-order mark' | 'a comment' | 'a trailing comma';

export interface Format {
  extrasIn?(text: string): JsonExtra[];
  /** Throws, with a cause that reads on from the file's name. */
  parse(text: string): Tree;
  /** Touches no other text. The caller checks the result. */
  edit(text: string, edit: Edit): string;
  /** What a person does to make these settings by hand. `existing` is a table that the file has by then. */
  byHand(file: string, settings: Tree, existing?: string[]): string[];
}

export const isTree = (value: unknown): value is Tree =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);

export function valueAt(tree: unknown, path: string[]): unknown {
  return path.reduce((value, key) => (isTree(value) ? value[key] : undefined), tree);
}

export function listAt(tree: Tree, path: string[]): unknown[] | undefined {
  const value = valueAt(tree, path);
  if (value === undefined || Array.isArray(value)) return value;
  throw new Error(`its ${path.join('.')} is not a list`);
}

export const isMade = (tree: Tree, [path, value]: Edit) =>
  isDeepStrictEqual(valueAt(tree, path), value);

export function withEdit(tree: Tree, [[key = '', ...rest], value]: Edit): Tree {
  const { [key]: inner = {}, ...others } = tree;
  if (rest.length === 0) return value === undefined ? others : { ...tree, [key]: value };
  if (!isTree(inner))
    throw new Error(`its ${key} should hold further settings, but is a single value or a list`);
  return { ...tree, [key]: withEdit(inner, [rest, value]) };
}
