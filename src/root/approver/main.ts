import { exitCleanlyAfterHangUp } from '../../core/host/signals.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { approveAsRoot } from './approver.ts';
import { servePreviewsFor } from './previews.ts';
import { setPolicy } from './set-policy.ts';

// The entry point of approver.mjs, which runs as root, but only after a person's password. USER is
// the user whose gate it works on. Its roles:
//   approve USER [--watch] [ID]   show waiting requests, and take the answers
//   look USER                     be the preview worker, which `approve` starts
//   set-policy USER HASH          replace the policy with stdin, if the old one has that hash

await exitAfter(() => {
  const [role, user = '', ...rest] = process.argv.slice(2);
  const person = process.env.SUDO_USER || 'root';
  // By default USR1 would open a debugger as root.
  process.on('SIGUSR1', () => {});
  exitCleanlyAfterHangUp();

  if (role === 'approve') return approveAsRoot(user, rest, person);
  if (role === 'look') return servePreviewsFor(user);
  if (role === 'set-policy') return setPolicy(user, rest[0], person);
  throw new Error(NOT_BY_HAND);
});
