import { gateLayout } from '../../core/gate/layout.ts';
import { counted } from '../../effects/words.ts';
import { requireRecorded } from '../../ui/audit-obstacle.ts';
import { forgetAll } from '../../undo/forget.ts';
import { undoChanges } from '../../undo/undo.ts';
import { createGateLog } from '../gate-log.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { recordForGate } from './recorder.ts';

// The entry point of what saves and restores. The gate starts `record USER` and `undo USER ...` for a request that a person
// has approved, and an administrator starts `forget USER`.

const print = (text: string) =>
  new Promise<boolean>((resolve) => process.stdout.write(`${text}\n`, () => resolve(true)));

await exitAfter(async () => {
  const [role, user = '', ...rest] = process.argv.slice(2);
  const layout = gateLayout(user);
  // Left alone, USR1 would open a debugger as root.
  process.on('SIGUSR1', () => {});
  if (role === 'record') return recordForGate(layout);
  if (role === 'undo') {
    const report = await undoChanges(layout, rest);
    return (await print(JSON.stringify(report))) && report.status === 'undone';
  }
  if (role !== 'forget') throw new Error(NOT_BY_HAND);
  const person = process.env.SUDO_USER || 'root';
  requireRecorded(
    createGateLog(
      layout.logs,
      user,
    )({ event: 'warning', action: 'forget_changes', answered_by: person }),
  );
  return print(
    `Deleted the saved copies of ${counted(forgetAll(layout.changes), 'change')}, and the copy of /etc.`,
  );
});
