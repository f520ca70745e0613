import { join } from 'node:path';
import { quote } from 'shlex';
import type { EditReport, PreparedEdit, Validation } from '../../../core/edit/edit.ts';
import { withCrlf } from '../../../core/edit/encoding.ts';
import { digestOf, historyKey, historyOf } from '../../../core/edit/history.ts';
import { textsOf } from '../../../core/edit/prepare.ts';
import sameAccess from '../../../core/edit/same-access.sh';
import validatorReads from '../../../core/edit/validator-reads.sh';
import { withoutComments } from '../../../core/lines.ts';
import type { Permit } from '../../../core/policy/verdict.ts';
import type { Observer, Outcome } from '../../../core/process/outcome.ts';
import script from '../../../root/edit.sh';
import { isEditFault } from '../../../ui/denial/edits.ts';

// An edit as an ordinary command, for the launchers behind which root has no Node.

const SCRIPT = withoutComments(sameAccess + validatorReads + script);

/** Only the policy's own words become shell text, never the agent's. */
function validatorWord(words: string[]): string {
  const line = words.map((word) => word.split('{draft}').map(quote).join('"$draft"')).join(' ');
  return `${words.some((word) => word.includes('{draft}')) ? 'before' : 'after'}:${line}`;
}

/** The script is constant. It checks that the file still is what was looked at. */
function scriptPermit(permit: Permit, { before, after, isVisible }: PreparedEdit): Permit {
  const { plan, request } = permit;
  const { permissions = '0644', uid = 0, gid = 0 } = plan.newFile ?? {};
  const action =
    Buffer.isBuffer(after) && request.edit?.action === 'replace'
      ? 'write'
      : `${request.edit?.action}`;
  const texts =
    action === 'replace' ? [...textsOf(request), ...textsOf(request).map(withCrlf)] : [];
  const args = [
    action,
    plan.real,
    historyKey(plan.real),
    [before, after].map((version) => (version ? digestOf(version) : 'any')).join(':'),
    permissions,
    `${uid}:${gid}`,
    texts.map(({ length }) => length).join(' '),
    isVisible ? '0' : '1',
    ...(plan.validators ?? []).map(validatorWord),
  ];
  const stdin = action === 'write' ? (after as Buffer) : Buffer.concat(texts);
  return {
    ...permit,
    plan: { ...plan, path: '/bin/sh', args: ['-c', SCRIPT, 'sudo39-edit', ...args] },
    request: { ...request, stdin: stdin.length > 0 ? stdin : undefined },
  };
}

function readReport(stdout: string, real: string): EditReport | undefined {
  const [status, first, after, beforeBytes, afterBytes, validation] =
    `${stdout.trimEnd().split('\n').at(-1)}`.split(' ');
  if (isEditFault(status)) return { status, keptAt: first && join(historyOf(real), first) };
  if (status !== 'changed') return undefined;
  const sizes = { beforeBytes: Number(beforeBytes), afterBytes: Number(afterBytes) };
  return { status, before: first, after, ...sizes, validation: validation as Validation };
}

/** Carries out a permitted edit with whatever runs commands on this route. */
export async function editByScript(
  permit: Permit,
  observer: Observer,
  launch: (permit: Permit, observer: Observer) => Promise<Outcome>,
): Promise<Outcome> {
  const prepared = permit.edit as PreparedEdit;
  if (prepared.fault) return { status: 'exited', edit: { status: prepared.fault } };
  let stdout = '';
  const outcome = await launch(scriptPermit(permit, prepared), {
    onStart: observer.onStart,
    onOutput(stream, chunk) {
      if (stream === 'stderr') return observer.onOutput(stream, chunk);
      stdout = (stdout + chunk).slice(-1000);
      return undefined;
    },
  });
  return { ...outcome, edit: readReport(stdout, permit.plan.real) };
}
