import { isDeepStrictEqual } from 'node:util';
import { parse } from 'smol-toml';
import type { PolicySource } from '../../core/policy-file/schema.ts';
import { orUndefined } from '../../core/problem.ts';
import { tomlString } from './rule-text.ts';

// Adds items to a list in a policy's text, for permanent-rule.ts. Writing the TOML out afresh would
// lose its comments. So this tries the new text at each likely place, parses each attempt, and
// keeps the first that means exactly the wanted change.

/** The round trip through JSON gives plain objects, which compare equal to ones built here. */
const parseDocument = (text: string): PolicySource => JSON.parse(JSON.stringify(parse(text)));

/** The parts of a TOML list: what can stand between two items, and one quoted string. */
const BETWEEN_ITEMS = String.raw`(?:[\s,]|#[^\n]*\n)*`;
const QUOTED_STRING = String.raw`(?:"(?:\\.|[^"\\])*"|'[^']*')`;

/** One copy of the text for each match of the pattern, with the addition put after that match. */
function insertAfterEach(
  text: string,
  pattern: RegExp,
  addition: (matched: string) => string,
): string[] {
  return [...text.matchAll(pattern)].map((match) => {
    const [matched] = match;
    const end = match.index + matched.length;
    return text.slice(0, end) + addition(matched) + text.slice(end);
  });
}

/** One copy of the text for each list named `key`, with `items` added at the end of that list. */
function appendToEachList(text: string, key: string, items: string): string[] {
  const listStart = String.raw`\b${key}["']?\s*=\s*\[`;
  const upToLastItem = new RegExp(`${listStart}(?:${BETWEEN_ITEMS}${QUOTED_STRING})*`, 'g');
  return insertAfterEach(text, upToLastItem, (matched) => {
    const isEmptyList = matched.endsWith('[');
    return isEmptyList ? items : `, ${items}`;
  });
}

/** The first of the attempts that parses to `wanted`. Throws if none does. */
function pickAttempt(wanted: PolicySource, attempts: string[], what: string): string {
  const found = attempts.find((text) =>
    orUndefined(() => isDeepStrictEqual(parseDocument(text), wanted)),
  );
  if (found !== undefined) return found;
  throw new Error(
    `the policy is laid out so that ${what} cannot be added. Add it with \`sudo39 policy edit\`.`,
  );
}

/** The policy's text with this name among its `presets`. */
export function withPreset(text: string, name: string): string {
  const before = parseDocument(text);
  if (before.presets?.includes(name)) return text;

  const item = tomlString(name);
  const attempts = [
    ...appendToEachList(text, 'presets', item),
    ...insertAfterEach(text, /^\s*version\b.*/gm, () => `\npresets = [${item}]`),
  ];
  const wanted = { ...before, presets: [...(before.presets ?? []), name] };
  return pickAttempt(wanted, attempts, `the preset ${name}`);
}

/** The policy's text with these items in the list `key` of the value `name`, which may be new. */
export function withValueItems(
  text: string,
  name: string,
  key: 'one_of' | 'paths',
  wantedItems: string[],
): string {
  const before = parseDocument(text);
  const value = before.values?.[name];
  if (value && !value[key]) {
    throw new Error(
      `the policy's value ${name} has no list \`${key}\` to add to. Change it with \`sudo39 policy edit\`.`,
    );
  }
  const present = value?.[key] ?? [];
  const added = [...new Set(wantedItems)].filter((item) => !present.includes(item));
  if (added.length === 0) return text;

  const items = added.map(tomlString).join(', ');
  const definition = `${name} = { ${key} = [${items}] }`;
  const attempts = [
    ...appendToEachList(text, key, items),
    // `sudo39 init` leaves a sample of the value in a comment, and the real one belongs under it.
    ...insertAfterEach(text, new RegExp(`^# ${name} = .*`, 'gm'), () => `\n${definition}`),
    ...insertAfterEach(text, /^\s*\[\s*values\s*\].*/gm, () => `\n${definition}`),
    `${text.trimEnd()}\n\n[values]\n${definition}\n`,
  ];
  const values = { ...before.values, [name]: { ...value, [key]: [...present, ...added] } };
  return pickAttempt({ ...before, values }, attempts, `the value ${name}`);
}
