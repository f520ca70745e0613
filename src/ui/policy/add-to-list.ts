import { isDeepStrictEqual } from 'node:util';
import { parse } from 'smol-toml';
import type { PolicySource } from '../../core/policy-file/schema.ts';
import { orUndefined } from '../../core/problem.ts';
import { tomlString } from './rule-text.ts';

// Adds to a list in a policy's text and keeps its comments. A way of doing so counts only if it means exactly that change.

const documentOf = (text: string): PolicySource => JSON.parse(JSON.stringify(parse(text)));

function insertedAfterEach(
  text: string,
  pattern: RegExp,
  addition: (found: string) => string,
): string[] {
  return [...text.matchAll(pattern)].map(({ 0: found, index }) => {
    const end = index + found.length;
    return text.slice(0, end) + addition(found) + text.slice(end);
  });
}

function withLongerLists(text: string, key: string, items: string): string[] {
  const upToLastItem = String.raw`\b${key}["']?\s*=\s*\[(?:(?:[\s,]|#[^\n]*\n)*(?:"(?:\\.|[^"\\])*"|'[^']*'))*`;
  return insertedAfterEach(text, new RegExp(upToLastItem, 'g'), (found) =>
    found.endsWith('[') ? items : `, ${items}`,
  );
}

function theOneThatMeans(wanted: PolicySource, texts: string[], what: string): string {
  const found = texts.find((text) =>
    orUndefined(() => isDeepStrictEqual(documentOf(text), wanted)),
  );
  if (found !== undefined) return found;
  throw new Error(
    `the policy is laid out so that ${what} cannot be added. Add it with \`sudo39 policy edit\`.`,
  );
}

export function withPreset(text: string, name: string): string {
  const [before, item] = [documentOf(text), tomlString(name)];
  if (before.presets?.includes(name)) return text;
  const texts = [
    ...withLongerLists(text, 'presets', item),
    ...insertedAfterEach(text, /^\s*version\b.*/gm, () => `\npresets = [${item}]`),
  ];
  return theOneThatMeans(
    { ...before, presets: [...(before.presets ?? []), name] },
    texts,
    `the preset ${name}`,
  );
}

export function withValueItems(
  text: string,
  name: string,
  key: 'one_of' | 'paths',
  wanted: string[],
): string {
  const before = documentOf(text);
  const value = before.values?.[name];
  if (value && !value[key])
    throw new Error(
      `the policy's value ${name} has no list \`${key}\` to add to. Change it with \`sudo39 policy edit\`.`,
    );
  const added = [...new Set(wanted)].filter((item) => !value?.[key]?.includes(item));
  if (added.length === 0) return text;
  const items = added.map(tomlString).join(', ');
  const line = `${name} = { ${key} = [${items}] }`;
  const texts = [
    ...withLongerLists(text, key, items),
    // Where `init` has left a sample, that is the place.
    ...insertedAfterEach(text, new RegExp(`^# ${name} = .*`, 'gm'), () => `\n${line}`),
    ...insertedAfterEach(text, /^\s*\[\s*values\s*\].*/gm, () => `\n${line}`),
    `${text.trimEnd()}\n\n[values]\n${line}\n`,
  ];
  const values = {
    ...before.values,
    [name]: { ...value, [key]: [...(value?.[key] ?? []), ...added] },
  };
  return theOneThatMeans({ ...before, values }, texts, `the value ${name}`);
}
