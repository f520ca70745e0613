import type { Request } from '../../core/policy/request.ts';
import type { Plan } from '../../core/policy/verdict.ts';
import { originOfInput } from './ancestors.ts';
import type { CallSite } from './call-site.ts';
import { habitOf, isPackageManager } from './input-habits.ts';
import type { Loan } from './lend-input.ts';

// Text that a person should see is read first, but only where no calling script could miss it.
// Any other input is handed over unread, so that the command takes as much of it as it would under sudo.

/** How long text may take to arrive, for a program that certainly reads it and for one that may. */
const PATIENCE_MS = { text: 10_000, maybe: 1000 };

/** Stands for input that the policy will refuse, so that none is read. */
const SOME_INPUT = { stdin: Buffer.alloc(1) };

/** `admitsInput` says whether the same rule would take the call with some. */
export async function inputFor(
  site: CallSite,
  { command, args }: Request,
  plan: Plan,
  admitsInput: (some: typeof SOME_INPUT) => Promise<'yes' | 'by another rule' | 'no'>,
  mayHoldPassword: boolean,
): Promise<{ stdin?: Buffer; loan?: Loan }> {
  const habit = habitOf(command, args);
  if (habit === 'none' || site.input.kind === 'empty') return {};
  // Commands get no terminal, but what is typed for tee can be passed on.
  if (site.input.kind === 'terminal' && !/(^|\/)tee$/.test(command)) return {};
  const origin = originOfInput(site.pid, site.input);
  const admitted = await admitsInput(SOME_INPUT);
  const isMeant =
    habit === 'text' || origin === 'own' || (origin === 'redirected' && !plan.isFromPreset);
  if (admitted !== 'yes' && (!isMeant || (plan.isFromPreset && isPackageManager(command)))) {
    if (
      origin === 'outside' &&
      !plan.isFromPreset &&
      (habit === 'maybe' || site.input.kind === 'data')
    )
      site.warn('its rule admits no input, so the command gets none.');
    return {};
  }
  if (admitted === 'no') return SOME_INPUT;
  if (!mayHoldPassword && (habit === 'text' || (habit === 'maybe' && origin === 'own'))) {
    const { bytes, isWhole } = await site.readText(
      site.input.kind === 'terminal' ? 2 ** 31 - 1 : PATIENCE_MS[habit],
    );
    if (isWhole) return { stdin: bytes.length > 0 ? bytes : undefined };
  }
  return { loan: await site.lendInput() };
}
