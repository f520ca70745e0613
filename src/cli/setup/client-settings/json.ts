import type { ParseError } from 'jsonc-parser';
import { type Format, isTree } from './tree.ts';

/** JSON, with or without comments and trailing commas. */
export async function jsonFormat(): Promise<Format> {
  const { applyEdits, findNodeAtLocation, modify, parse, parseTree, stripComments } = await import(
    'jsonc-parser'
  );
  const read = (text: string, errors: ParseError[] = []) =>
    parse(text, errors, { allowTrailingComma: true, allowEmptyContent: true });
  // The library's own removal takes the comments round about with it.
  const remove = (text: string, path: (string | number)[]) => {
    const root = parseTree(text);
    const found = root && findNodeAtLocation(root, path);
    const node = found?.parent?.type === 'property' ? found.parent : found;
    if (!node) return text;
    const [before, after] = [text.slice(0, node.offset), text.slice(node.offset + node.length)];
    const bare = (part: string) => stripComments(part, ' ');
    const without = (part: string, comma: number) => part.slice(0, comma) + part.slice(comma + 1);
    const start = /^[ \t]*,?[ \t]*\n/.test(after) ? before.replace(/\n[ \t]*$/, '') : before;
    if (/^\s*,/.test(bare(after))) return start + without(after, bare(after).indexOf(','));
    return (
      (/,\s*$/.test(bare(start)) ? without(start, bare(start).lastIndexOf(',')) : start) + after
    );
  };
  const change = (text: string, path: (string | number)[], value: unknown) => {
    if (value === undefined) return remove(text, path);
    const indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
    const formattingOptions = { insertSpaces: !indent.includes('\t'), tabSize: indent.length };
    return applyEdits(text, modify(text, path, value, { formattingOptions }));
  };
  return {
    extrasIn(text) {
      const bare = stripComments(text, ' ');
      return [
        ...(text.startsWith('\uFEFF') ? (['a byte-order mark'] as const) : []),
        ...(bare === text ? [] : (['a comment'] as const)),
        ...(/,\s*[\]}]/.test(bare.replace(/"(\\.|[^"\\])*"/g, '""'))
          ? (['a trailing comma'] as const)
          : []),
      ];
    },
    parse(text) {
      const errors: ParseError[] = [];
      const tree: unknown = read(text, errors);
      if (errors[0])
        throw new Error(
          `line ${text.slice(0, errors[0].offset).split('\n').length} is not valid JSON`,
        );
      if (tree !== undefined && !isTree(tree)) throw new Error('it is not a JSON object');
      return structuredClone(tree ?? {});
    },
    edit(text, [path, value]) {
      const whole = read(text) === undefined ? `${text.replace(/[^\n]$/, '$&\n')}{}\n` : text;
      const old: unknown = path.reduce((inner, key) => inner?.[key], read(whole));
      if (!Array.isArray(old) || !Array.isArray(value)) return change(whole, path, value);
      // Item by item, since comments may lie between them.
      const dropped = [...old.keys()].filter((index) => !value.includes(old[index])).reverse();
      const shorter = dropped.reduce(
        (next, index) => change(next, [...path, index], undefined),
        whole,
      );
      const kept = old.filter((item) => value.includes(item));
      if (kept.some((item, index) => item !== value[index])) return change(whole, path, value);
      return value
        .slice(kept.length)
        .reduce((next, item) => change(next, [...path, -1], item), shorter);
    },
    byHand: (file, settings) => [`Merge this into ${file}:`, '', JSON.stringify(settings, null, 2)],
  };
}
