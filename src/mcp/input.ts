import * as z from 'zod';
import { orUndefined, type Problem } from '../core/problem.ts';
import { escapeForTerminal, mention } from '../core/text.ts';
import { booleanOf } from '../server/settings/readers.ts';
import { didYouMean } from '../ui/policy/words.ts';

// Reads the arguments of a tool call, and words what is wrong with them. Several clients send
// arrays, numbers and booleans as strings. The schemas here accept that, and still advertise the
// plain type.

/** A value that may have come as a string of JSON. Any other string is returned as it is. */
export function parseIfJson(value: unknown): unknown {
  if (typeof value !== 'string') return value;
  return orUndefined(() => JSON.parse(value)) ?? value;
}

/** A boolean. */
export const flag = z.preprocess(
  (value) => (typeof value === 'string' ? (booleanOf(value) ?? value) : value),
  z.boolean(),
);

export function wholeNumber(least: number) {
  const read = (value: unknown) =>
    typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  return z.preprocess(read, z.int().min(least));
}

/**
 * Turns a boolean or a whole number into text. A fraction or a huge number may have lost digits on
 * the way, so it is left to be refused.
 */
const asText = (item: unknown) =>
  Number.isSafeInteger(item) || typeof item === 'boolean' ? String(item) : item;

const isText = (item: unknown) => typeof item === 'string';

/**
 * Cuts a list after its first faulty item. zod reports a fault for each item, and a million of
 * those overflow its stack.
 */
function upToFirstFault<Item>(items: Item[], isSound: (item: Item) => boolean): Item[] {
  const at = items.findIndex((item) => !isSound(item));
  return at < 0 ? items : items.slice(0, at + 1);
}

/** A command's arguments: an array of strings. */
export const words = z.preprocess(
  (value) => {
    const list = parseIfJson(value);
    return Array.isArray(list) ? upToFirstFault(list.map(asText), isText) : list;
  },
  z.array(z.string({ error: 'must be a string' }), {
    error: 'must be an array of strings, such as ["-u"]',
  }),
);

/** A command's environment: an object of strings. */
export const variables = z.preprocess(
  (value) => {
    const given = value === '' ? {} : parseIfJson(value);
    if (typeof given !== 'object' || given === null || Array.isArray(given)) return given;
    // zod would drop this name in silence. As null, the whole object is refused.
    if (Object.hasOwn(given, '__proto__')) return null;
    // Windows ignores the case of a variable's name, and of two spellings Node keeps the capitals.
    const nameOf = (name: string) => (process.platform === 'win32' ? name.toUpperCase() : name);
    const entries = Object.entries(given).map(([name, item]) => [nameOf(name), asText(item)]);
    return Object.fromEntries(upToFirstFault(entries, ([, item]) => isText(item)));
  },
  z
    .object({}, { error: 'must be an object, such as {"DESTDIR": "/srv/stage"}' })
    .catchall(z.string({ error: 'must be a string' })),
);

/** Names that models guess for an argument, each with the real one to suggest. */
const SYNONYMS: Record<string, string> = {
  environment: 'env',
  args: 'arguments',
  argv: 'arguments',
  cmd: 'command',
  input: 'stdin',
  allow: 'enabled',
};

/** A name such as "password", "sudo_pass" or "pwd". */
const PASSWORD_KEY = /pass(word|wd|phrase)?$|^pwd$/i;

function describeUnknownKey(key: string, known: string[]): Pick<Problem, 'message' | 'hint'> {
  const message = `There is no argument ${mention(key)}, so nothing was done.`;
  if (PASSWORD_KEY.test(key)) {
    return {
      message,
      hint: 'A password must never pass through the model or this server. The host asks the user itself. Leave it out.',
    };
  }
  if (/^dry.?run$/i.test(key))
    return { message, hint: 'sudo39_check gives the verdict without running anything.' };
  const synonym = Object.hasOwn(SYNONYMS, key) ? SYNONYMS[key] : undefined;
  const advice = didYouMean(synonym ?? key, known);
  const list =
    known.length > 0 ? `The arguments are ${known.join(', ')}.` : 'This tool takes none.';
  return { message, hint: `${list}${advice}` };
}

/** Whether a value is "", [] or {}. */
export const isEmptyValue = (value: unknown) =>
  value === '' || (typeof value === 'object' && value !== null && Object.keys(value).length === 0);

/**
 * Whether a value only stands for an argument that was left out. Some clients send null for that,
 * and some models fill in every optional argument with a blank, or a number with 0. A blank that
 * the argument accepts, such as an empty `content`, is a real value.
 */
function isLeftOut(argument: z.core.$ZodType, value: unknown): boolean {
  if (value === null) return true;
  const accepts = (candidate: unknown) => z.safeParse(argument, candidate).success;
  const isZeroForNumber = (value === 0 || value === '0') && accepts(1);
  if (!isEmptyValue(value) && !isZeroForNumber) return false;
  const isOptional = accepts(undefined);
  return isOptional && !accepts(value);
}

/**
 * Checks a call's arguments against its schema. A problem quotes no value, as it may be a password.
 */
export function readInput<Shape extends z.ZodRawShape>(
  schema: z.ZodObject<Shape>,
  given: Record<string, unknown>,
): { input: z.infer<z.ZodObject<Shape>> } | { problem: Problem } {
  // One client adds wait_for_previous to every call.
  const entries = Object.entries(given).filter(([key]) => key !== 'wait_for_previous');
  const known = Object.keys(schema.shape);
  const [stray] = entries.find(([key]) => !known.includes(key)) ?? [];
  if (stray !== undefined)
    return { problem: { code: 'unknown_argument', ...describeUnknownKey(stray, known) } };

  const present = Object.fromEntries(
    entries.filter(([key, value]) => !isLeftOut(schema.shape[key] as z.core.$ZodType, value)),
  );
  const parsed = schema.safeParse(present);
  if (parsed.success) return { input: parsed.data };

  const faults = parsed.error.issues.slice(0, 3).map(({ path, message }) => {
    const wasGiven = String(path[0]) in present;
    return `${path.join('.')}: ${wasGiven ? message : 'is required'}`;
  });
  return {
    problem: {
      code: 'invalid_argument',
      message: escapeForTerminal(`${faults.join('; ')}.`),
      hint: 'Correct it and call again. Nothing was done.',
    },
  };
}
