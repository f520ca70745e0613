import { homedir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { LIMITS } from '../../core/limits.ts';
import { orUndefined } from '../../core/problem.ts';
import { mention } from '../../core/text.ts';
import { didYouMean } from '../../ui/policy/words.ts';

// Parses the values of sudo39's environment variables as people type them, for settings.ts. Each
// `read` function throws an error that gives the cause and the fix.

/** Strips spaces and quotes, straight or curly, from both ends. */
export function unquote(text: string): string {
  return text
    .trim()
    .replace(/^["'“”‘’]+|["'“”‘’]+$/g, '')
    .trim();
}

export function booleanOf(text: string): boolean | undefined {
  if (/^(1|true|yes|on)$/i.test(text.trim())) return true;
  return /^(0|false|no|off)$/i.test(text.trim()) ? false : undefined;
}

export function readSwitch(text: string): boolean {
  const value = booleanOf(text);
  if (value === undefined) throw new Error(`${mention(text)} is neither on nor off. Use 1 or 0.`);
  return value;
}

/** A reader for times such as `60`, `60s` or `60 seconds`. */
export function readSeconds(least: number): (text: string) => number {
  return (text) => {
    const seconds = Number(/^\+?(\d+) ?(s|secs?|seconds?)?$/i.exec(text)?.[1]);
    if (seconds >= least && seconds <= LIMITS.seconds) return seconds;
    throw new Error(
      `${mention(text)} is not a whole number of seconds from ${least} to ${LIMITS.seconds}, such as 60.`,
    );
  };
}

export function readBytes(text: string): number {
  const bytes = Number(/^\+?(\d+)$/.exec(text)?.[1]);
  if (bytes > 0) return bytes;
  throw new Error(`${mention(text)} is not a whole number of bytes above 0, such as 4096.`);
}

export function readPath(text: string): string {
  const path = /^~[/\\]/.test(text) ? join(homedir(), text.slice(2)) : text;
  if (isAbsolute(path)) return path;
  throw new Error(
    `${mention(text)} is not an absolute path. Clients start the server in any directory, so give it in full.`,
  );
}

export function readChoice<Choice extends string>(
  choices: readonly Choice[],
): (text: string) => Choice {
  return (text) => {
    const choice = choices.find((candidate) => candidate === text.toLowerCase());
    if (choice) return choice;
    throw new Error(
      `${mention(text)} is not one of ${choices.join(', ')}.${didYouMean(text, choices)}`,
    );
  };
}

/** Reads a JSON array, or items between commas or line breaks, perhaps in brackets. */
export function readList(text: string): string[] {
  const parsed: unknown = orUndefined(() => JSON.parse(text));
  const items = Array.isArray(parsed)
    ? parsed.map(String)
    : text.replace(/^\[(.*)\]$/s, '$1').split(/[,\r\n]/);
  return items.map(unquote).filter((item) => item !== '');
}
