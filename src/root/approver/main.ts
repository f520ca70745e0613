import { exitCleanlyAfterHangUp } from '../../core/host/signals.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { approveAsRoot } from './approver.ts';
import { serveLooksFor } from './previews.ts';
import { setPolicy } from './set-policy.ts';

// The entry point of what runs only after a person's password: `approve USER [--watch] [ID]` or `set-policy USER HASH`.

await exitAfter(() => {
  const [role, user = '', ...rest] = process.argv.slice(2);
  const person = process.env.SUDO_USER || 'root';
  // Left alone, USR1 would open a debugger as root.
  process.on('SIGUSR1', () => {});
  exitCleanlyAfterHangUp();
  if (role === 'approve') return approveAsRoot(user, rest, person);
  if (role === 'look') return serveLooksFor(user);
  if (role === 'set-policy') return setPolicy(user, rest[0], person);
  throw new Error(NOT_BY_HAND);
});
