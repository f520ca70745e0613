import { anyoneButRoot } from '../../core/host/caller.ts';
import type { OptionalCaller, Value } from '../../core/policy/form.ts';
import type { ValueDefinition, ValueFault } from '../../core/problem-facts.ts';
import { escapeForTerminal, mention, quoteIfNeeded } from '../../core/text.ts';
import { windows } from '../../core/windows/here.ts';

// Words for the entries of a policy's [values] section: what each admits, and why a text does not
// fit one. Denials, questions and the description of a policy all use them.

/** What the value admits, as a phrase such as "a path under /srv". */
export function describeValue({ source, directory, places }: ValueDefinition): string {
  // `places` are the paths of a `paths` or `public_under` value. `directory` is that of
  // `path_under`.
  const { one_of: choices, integer, regex } = source;
  const anyPlace = places?.map(quoteIfNeeded).join(' or ');
  if (source.public_under) return `a file under ${anyPlace} that every account can read`;
  if (places) return `a file or directory at or under ${anyPlace}`;
  if (choices?.length === 0) {
    return 'one of those that the policy sets under [values], and it sets none';
  }
  if (choices) return `one of ${choices.map(quoteIfNeeded).join(', ')}`;
  if (integer) return `a whole number from ${integer[0]} to ${integer[1]}`;
  if (regex !== undefined) return `text matching ${escapeForTerminal(regex)}`;
  return `a path under ${escapeForTerminal(`${directory}`)}`;
}

/** A text that the value admits, if it lists any: its first choice. */
export function sampleOf(value: Value | undefined): string | undefined {
  return value?.source.one_of?.[0];
}

/** Words the fault that the value found with this text, as a clause. */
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

/** How to mend a path that is refused because its directory cannot be trusted or checked. */
export function adviceOn(
  { directory }: ValueDefinition,
  fault: ValueFault,
  caller: OptionalCaller,
): string | undefined {
  if (fault.is !== 'unsafe') return undefined;
  if (windows) return windows.howToTrust(`${directory}`);
  if (fault.isHidden) {
    return 'This user cannot look in there, so its links cannot be checked. The gate looks as root: the user can install it with `sudo39 install`.';
  }
  // A server that runs as root does not know the agent's account, and so distrusts every other.
  if (caller === anyoneButRoot) {
    return 'A server that runs as root trusts only what root alone can write. The user can run it as an ordinary user with the gate (`sudo39 install`), or take that right away with chmod.';
  }
  return 'A link put there could lead anywhere. An administrator can take that right away, or add an ask rule for the path.';
}
