import { anyoneButRoot } from '../../core/host/caller.ts';
import type { Value, Viewer } from '../../core/policy/form.ts';
import type { ValueDefinition, ValueFault } from '../../core/problem-facts.ts';
import { escapeForTerminal, mention, quoteIfNeeded } from '../../core/text.ts';
import { windows } from '../../core/windows/here.ts';

// The words for a policy's values: what each admits, and why a text is not one.

export function describeValue({ source, directory, places }: ValueDefinition): string {
  const { one_of: choices, integer, regex } = source;
  const anyPlace = places?.map(quoteIfNeeded).join(' or ');
  if (source.public_under) return `a file under ${anyPlace} that every account can read`;
  if (places) return `a file or directory at or under ${anyPlace}`;
  if (choices?.length === 0)
    return 'one of those that the policy sets under [values], and it sets none';
  if (choices) return `one of ${choices.map(quoteIfNeeded).join(', ')}`;
  if (integer) return `a whole number from ${integer[0]} to ${integer[1]}`;
  return regex === undefined
    ? `a path under ${escapeForTerminal(`${directory}`)}`
    : `text matching ${escapeForTerminal(regex)}`;
}

/** A text that the value admits, where one is evident. */
export function sampleOf(value: Value | undefined): string | undefined {
  return value?.source.one_of?.[0];
}

export function whyNotValue(value: ValueDefinition, text: string, fault: ValueFault): string {
  const { regex } = value.source;
  switch (fault.is) {
    case 'option_like':
      return `it starts with "${text[0]}", so the program would take it for an option`;
    case 'not_ascii':
      return 'it holds characters beyond ASCII, and the pattern names none';
    case 'outside':
      return `it must be ${describeValue(value)}, written in full and without ".."`;
    case 'leads_out':
      return `a link leads it out of ${escapeForTerminal(`${value.directory ?? value.places?.join(' and ')}`)}`;
    case 'unsafe':
      return fault.why;
    case 'stand_in':
      return `it is missing, and ${mention(fault.path)}, which some programs then open, is not ${describeValue(value)}`;
    default:
      return regex === undefined
        ? `it must be ${describeValue(value)}`
        : `it must match ${escapeForTerminal(regex)}`;
  }
}

/** The way out, where the fault lies with the host and not with the text. */
export function adviceOn(
  { directory }: ValueDefinition,
  fault: ValueFault,
  caller: Viewer,
): string | undefined {
  if (fault.is !== 'unsafe') return undefined;
  if (windows) return windows.howToTrust(`${directory}`);
  if (fault.isHidden)
    return 'This user cannot look in there, so its links cannot be checked. The gate looks as root: the user can install it with `sudo39 install`.';
  return caller === anyoneButRoot
    ? 'A server that runs as root trusts only what root alone can write. The user can run it as an ordinary user with the gate (`sudo39 install`), or take that right away with chmod.'
    : 'A link put there could lead anywhere. An administrator can take that right away, or add an ask rule for the path.';
}
