import * as z from 'zod';
import { orUndefined, type Problem } from '../core/problem.ts';
import { escapeForTerminal, mention } from '../core/text.ts';
import { booleanOf } from '../server/settings/readers.ts';
import { didYouMean } from '../ui/policy/words.ts';

// Several clients send arrays, numbers and booleans as strings. These accept that and still advertise a plain type.

export const flag = z.preprocess(
  (value) => (typeof value === 'string' ? (booleanOf(value) ?? value) : value),
  z.boolean(),
);

export function wholeNumber(least: number) {
  const read = (value: unknown) =>
    typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  return z.preprocess(read, z.int().min(least));
}

/** A fraction or a huge number may have lost digits on the way, so it must come as text. */
const asText = (item: unknown) =>
  Number.isSafeInteger(item) || typeof item === 'boolean' ? String(item) : item;

const isText = (item: unknown) => typeof item === 'string';

/** zod lists a fault for each item, and a million of those overflow its stack. So it gets the items up to the first fault. */
function upToFirstFault<Item>(items: Item[], isSound: (item: Item) => boolean): Item[] {
  const at = items.findIndex((item) => !isSound(item));
  return at < 0 ? items : items.slice(0, at + 1);
}

export const words = z.preprocess(
  (value) => {
    const list: unknown =
      typeof value === 'string' ? (orUndefined(() => JSON.parse(value)) ?? value) : value;
    return Array.isArray(list) ? upToFirstFault(list.map(asText), isText) : list;
  },
  z.array(z.string({ error: 'must be a string' }), {
    error: 'must be an array of strings, such as ["-u"]',
  }),
);

export const variables = z.preprocess(
  (value) => {
    const given: unknown =
      typeof value === 'string' ? (orUndefined(() => JSON.parse(value || '{}')) ?? value) : value;
    if (typeof given !== 'object' || given === null || Array.isArray(given)) return given;
    // zod would pass over this name in silence.
    if (Object.hasOwn(given, '__proto__')) return null;
    // Windows knows no case in a name, and of two spellings Node keeps the capitals.
    const nameOf = (name: string) => (process.platform === 'win32' ? name.toUpperCase() : name);
    const entries = Object.entries(given).map(([name, item]) => [nameOf(name), asText(item)]);
    return Object.fromEntries(upToFirstFault(entries, ([, item]) => isText(item)));
  },
  z
    .object({}, { error: 'must be an object, such as {"DESTDIR": "/srv/stage"}' })
    .catchall(z.string({ error: 'must be a string' })),
);

const SYNONYMS: Record<string, string> = {
  environment: 'env',
  args: 'arguments',
  argv: 'arguments',
  cmd: 'command',
  input: 'stdin',
  allow: 'enabled',
};

function unknownKey(key: string, known: string[]): Pick<Problem, 'message' | 'hint'> {
  const message = `There is no argument ${mention(key)}, so nothing was done.`;
  if (/pass(word|wd|phrase)?$|^pwd$/i.test(key)) {
    return {
      message,
      hint: 'A password must never pass through the model or this server. The host asks the user itself. Leave it out.',
    };
  }
  if (/^dry.?run$/i.test(key))
    return { message, hint: 'sudo39_check gives the verdict without running anything.' };
  const synonym = Object.hasOwn(SYNONYMS, key) ? SYNONYMS[key] : undefined;
  const advice = didYouMean(synonym ?? key, known);
  return {
    message,
    hint: `${known.length > 0 ? `The arguments are ${known.join(', ')}.` : 'This tool takes none.'}${advice}`,
  };
}

export const isEmptyValue = (value: unknown) =>
  value === '' || (typeof value === 'object' && value !== null && Object.keys(value).length === 0);

/**
 * Some clients send null for what they leave out, and some models fill in every optional argument with a blank.
 * A blank that is a value of its argument, such as an empty `content`, stays. So does a 0 where text is wanted.
 */
function isLeftOut(argument: z.core.$ZodType, value: unknown): boolean {
  if (value === null) return true;
  const accepts = (candidate: unknown) => z.safeParse(argument, candidate).success;
  const isZeroForNumber = (value === 0 || value === '0') && accepts(1);
  return (isEmptyValue(value) || isZeroForNumber) && accepts(undefined) && !accepts(value);
}

/** No value is ever echoed, since it may be a password. */
export function readInput<Shape extends z.ZodRawShape>(
  schema: z.ZodObject<Shape>,
  given: Record<string, unknown>,
): { input: z.infer<z.ZodObject<Shape>> } | { problem: Problem } {
  // One client adds wait_for_previous to every call.
  const entries = Object.entries(given).filter(([key]) => key !== 'wait_for_previous');
  const known = Object.keys(schema.shape);
  const [stray] = entries.find(([key]) => !known.includes(key)) ?? [];
  if (stray !== undefined)
    return { problem: { code: 'unknown_argument', ...unknownKey(stray, known) } };
  const present = Object.fromEntries(
    entries.filter(([key, value]) => !isLeftOut(schema.shape[key] as z.core.$ZodType, value)),
  );
  const parsed = schema.safeParse(present);
  if (parsed.success) return { input: parsed.data };
  const faults = parsed.error.issues
    .slice(0, 3)
    .map(
      ({ path, message }) =>
        `${path.join('.')}: ${String(path[0]) in present ? message : 'is required'}`,
    );
  return {
    problem: {
      code: 'invalid_argument',
      message: escapeForTerminal(`${faults.join('; ')}.`),
      hint: 'Correct it and call again. Nothing was done.',
    },
  };
}
