import { type GateLayout, gateLayout } from '../../core/gate/layout.ts';
import { counted } from '../../effects/words.ts';
import { requireRecorded } from '../../ui/audit-obstacle.ts';
import { forgetAll } from '../../undo/forget.ts';
import { undoChanges } from '../../undo/undo.ts';
import { createGateLog } from '../gate-log.ts';
import { exitAfter, NOT_BY_HAND } from '../leave.ts';
import { recordForGate } from './recorder.ts';

// The entry point of changes.mjs, which saves and restores files as root. USER is the user whose
// gate it works for. Its roles:
//   record USER     save before one approved run, and compare afterwards (started by the gate)
//   undo USER ...   put changes back, once a person has approved that (started by the gate)
//   forget USER     delete all saved copies (started by an administrator)

/** Resolves once the line has been written, so that exiting cannot cut it short. */
function printLine(text: string): Promise<void> {
  return new Promise((resolve) => process.stdout.write(`${text}\n`, () => resolve()));
}

/** `args` come from `decideUndo` in core/gate/changes.ts. The server reads the printed report. */
async function undo(layout: GateLayout, args: string[]): Promise<boolean> {
  const report = await undoChanges(layout, args);
  await printLine(JSON.stringify(report));
  return report.status === 'undone';
}

async function forget(layout: GateLayout, user: string): Promise<boolean> {
  const person = process.env.SUDO_USER || 'root';
  const log = createGateLog(layout.logs, user);
  requireRecorded(log({ event: 'warning', action: 'forget_changes', answered_by: person }));

  const count = forgetAll(layout.changes);
  await printLine(`Deleted the saved copies of ${counted(count, 'change')}, and the copy of /etc.`);
  return true;
}

await exitAfter(async () => {
  const [role, user = '', ...args] = process.argv.slice(2);
  const layout = gateLayout(user);
  // By default USR1 would open a debugger as root.
  process.on('SIGUSR1', () => {});

  if (role === 'record') return recordForGate(layout);
  if (role === 'undo') return undo(layout, args);
  if (role === 'forget') return forget(layout, user);
  throw new Error(NOT_BY_HAND);
});
