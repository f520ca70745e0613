import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { originOfInput } from './ancestors.ts';
import type { CallSite } from './call-site.ts';
import { inputUseOf, isPackageManager } from './input-use.ts';
import type { LentInput } from './lend-input.ts';

// Decides what a command under wrap's `sudo` gets as its stdin. Text that a person should see is
// read first, but only where no calling script could miss it. Any other input is handed over
// unread, so that the command takes as much of it as it would under the real sudo.

/** How long text may take to arrive, for a program that certainly reads it and for one that may. */
const PATIENCE_MS = { text: 10_000, maybe: 1000 };
/** A person at a terminal may type for as long as a timer can run. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One byte in place of the real input, so that the policy can judge it before any is read. */
const PLACEHOLDER_INPUT = { stdin: Buffer.alloc(1) };

/**
 * Resolves to the command's input: in `stdin` the whole text, in `loan` a descriptor for the
 * command to read, or neither. `admitsInput` says whether the policy would take the call with input
 * too, and by the same rule. `mayHoldPassword` is for `sudo -S`, whose input is never shown.
 */
export async function chooseInput(
  site: CallSite,
  { command, args }: Request,
  plan: Plan,
  admitsInput: (some: typeof PLACEHOLDER_INPUT) => Promise<'yes' | 'by another rule' | 'no'>,
  mayHoldPassword: boolean,
): Promise<{ stdin?: Buffer; loan?: LentInput }> {
  const use = inputUseOf(command, args);
  const { kind } = site.input;
  if (use === 'none' || kind === 'empty') return {};
  // Commands get no terminal, but what is typed for tee can be passed on.
  if (kind === 'terminal' && !/(^|\/)tee$/.test(command)) return {};

  const origin = originOfInput(site.pid, site.input);
  const admitted = await admitsInput(PLACEHOLDER_INPUT);

  // Where the rule admits no input, the command still runs if it only inherited that input or does
  // not need it. The input is then left unread, for the calling script.
  const isMadeForCall = origin === 'own';
  const isMeantForCommand =
    use === 'text' || isMadeForCall || (origin === 'redirected' && !plan.isFromPreset);
  const isNeedless = plan.isFromPreset && isPackageManager(command);
  if (admitted !== 'yes' && (!isMeantForCommand || isNeedless)) {
    // Input from outside may have been meant for the command, so the caller is told of its loss.
    const mayBeMissed =
      origin === 'outside' && !plan.isFromPreset && (use === 'maybe' || kind === 'data');
    if (mayBeMissed) site.warn('its rule admits no input, so the command gets none.');
    return {};
  }
  // The placeholder makes the policy refuse the call and say why, while the input stays unread.
  if (admitted === 'no') return PLACEHOLDER_INPUT;

  const shouldBeShown = use === 'text' || (use === 'maybe' && isMadeForCall);
  if (shouldBeShown && !mayHoldPassword) {
    const patienceMs = kind === 'terminal' ? LONGEST_TIMER_MS : PATIENCE_MS[use];
    const { bytes, isWhole } = await site.readText(patienceMs);
    if (isWhole) return { stdin: bytes.length > 0 ? bytes : undefined };
  }
  return { loan: await site.lendInput() };
}
