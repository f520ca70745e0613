import { requestDigest } from '../../core/approval/facts.ts';
import { prepareEdit } from '../../core/edit/prepare.ts';
import { sha256 } from '../../core/hash.ts';
import { currentCaller } from '../../core/host/caller.ts';
import { childEnvironment } from '../../core/host/environment.ts';
import { decide } from '../../core/policy/decide.ts';
import type { Permit } from '../../core/policy/verdict.ts';
import { permit } from '../../core/policy/verdict.ts';
import { compilePolicy } from '../../core/policy-file/compile.ts';
import type { UacSession } from '../../core/windows/uac-session.ts';
import { seenOf } from '../../core/windows/uac-session.ts';
import type { Authority } from '../runner.ts';

export function openUacSession(body: Buffer, expectedHash: string): Authority {
  if (sha256(body) !== expectedHash)
    throw new Error('the request is not the one that the prompt was for');
  const session = JSON.parse(body.toString()) as UacSession;
  if (Date.now() > session.expires) throw new Error('the prompt was answered too late');
  const caller = currentCaller();
  const { file } = session.policy;
  const policy = {
    ...session.policy,
    file: file && compilePolicy(file.path, file.text, caller, () => file.presets),
  };
  let isSpent = false;

  /** The runner looks at the file for itself, and must find what the person was shown. */
  function withEdit(permitted: Permit): Permit {
    if (!permitted.request.edit) return permitted;
    const edit = prepareEdit(permitted.plan, permitted.request, caller);
    const found = seenOf(edit);
    const { before = found.before, after = found.after, isVisible } = session.seen ?? found;
    const isSame = before === found.before && after === found.after;
    return {
      ...permitted,
      edit: { ...edit, isVisible, fault: isSame ? edit.fault : 'file_changed' },
    };
  }

  return {
    environment: childEnvironment(),
    decide: (_id, request) => ({ verdict: decide(policy, request, caller) }),
    authorize(_id, request, obstacle) {
      const verdict = obstacle ?? decide(policy, request, caller);
      if (verdict.decision === 'deny') return verdict.problem;
      if (session.only === undefined && verdict.decision === 'allow')
        return withEdit(permit(request, verdict));
      if (isSpent || requestDigest(verdict.plan, request) !== session.only) {
        return {
          code: 'not_approved',
          message: 'The prompt that started this runner was not for this request.',
          hint: 'Call again.',
        };
      }
      isSpent = true;
      return withEdit(permit(request, verdict, { approvedBy: 'prompt' }));
    },
  };
}
