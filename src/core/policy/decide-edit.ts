import { type Stats, statSync } from 'node:fs';
import { HISTORY, type NewFile } from '../edit/edit.ts';
import { prepareEdit } from '../edit/prepare.ts';
import { editRefusal, editStatusOf } from '../edit/problems.ts';
import { STAGE } from '../edit/put.ts';
import { APPROVE_COMMAND, DROP_IN_PREFIX, OWN_DIRECTORIES } from '../gate/layout.ts';
import { findAccount, findGroup } from '../host/accounts.ts';
import type { Caller } from '../host/caller.ts';
import { isInside, paths } from '../host/paths.ts';
import { resolveProgram } from '../host/programs.ts';
import { ownFile } from '../host/self.ts';
import { orUndefined, type Problem, problemWith } from '../problem.ts';
import { mention } from '../text.ts';
import type { Form } from './form.ts';
import type { EditRule, Policy, RuleKind } from './policy.ts';
import type { Edit, Request } from './request.ts';
import { type Deny, deniedByRule, deny, type Verdict } from './verdict.ts';

// The verdict on an edit. Only the file that the path leads to is ever written, so that is what a rule must cover.

const textOf = (rule: EditRule) => JSON.stringify([rule.label, rule]);

type Resolve = (path: string) => string;

/** Without `resolve`, as for a rule's examples, paths go by their spelling alone. */
export function coversFile(
  { value, before, after }: Form,
  path: string,
  resolve: Resolve = paths.syntax.normalize,
): boolean {
  if (value?.directory === undefined)
    return paths.comparable(resolve(before)) === paths.comparable(path);
  return (
    isInside(resolve(value.directory), path) &&
    paths.comparable(path).endsWith(after && paths.comparable(after))
  );
}

function isSameFile(one: string, other: string): boolean {
  const [first, second] = [one, other].map((path) =>
    orUndefined(() => statSync(path, { bigint: true })),
  );
  return first !== undefined && first.dev === second?.dev && first.ino === second.ino;
}

/** What enforces and records the policy is never the agent's to edit, whatever the rules say. */
function isOurOwn(real: string, { file }: Policy, resolve: Resolve): boolean {
  const files = [APPROVE_COMMAND, process.execPath, ...(file ? [file.path] : [])];
  return (
    (process.platform === 'win32' ? [HISTORY, ownFile('.')] : OWN_DIRECTORIES).some((directory) =>
      isInside(resolve(directory), real),
    ) ||
    real.startsWith(resolve(DROP_IN_PREFIX)) ||
    real.includes(`/${STAGE}`) ||
    files.some((path) => resolve(path) === real || isSameFile(path, real))
  );
}

/** A preset's validator counts where it is installed. One of the file's own must be there. */
export function validatorsOf(rules: EditRule[], caller: Caller): string[][] | Deny {
  const validators = new Map<string, string[]>();
  for (const { validate: [name, ...args] = [], preset, label } of rules) {
    // A preset's script begins by looking for the program that it stands for. Without that, it would check nothing.
    const wrapped = preset && /^command -v (\S+)/.exec(args[1] ?? '')?.[1];
    if (wrapped && !resolveProgram(wrapped, caller)) continue;
    const program = name === undefined ? undefined : resolveProgram(name, caller);
    if (program && !program.whyUnsafe)
      validators.set(JSON.stringify([program.path, ...args]), [program.path, ...args]);
    else if (name !== undefined && (program || preset === undefined)) {
      const message = `The validator ${mention(name)} of \`${label}\` ${program ? `is unsafe: ${program.whyUnsafe}` : 'is not installed'}.`;
      return deny(
        problemWith(program ? 'user_writable' : 'not_found', message, { is: 'no_validator' }),
      );
    }
  }
  return [...validators.values()];
}

export function decideEdit(policy: Policy, request: Request, caller: Caller): Verdict {
  const path = request.args[0] as string;
  const resolve = (named: string) => paths.tracePath(named, caller).real;
  const real = resolve(path);
  const refuse = (...problem: Parameters<typeof problemWith>) =>
    deny(problemWith(...problem), { path });
  if (isOurOwn(real, policy, resolve))
    return refuse('denied_by_rule', `${mention(real)} is one of sudo39's own files.`, {
      is: 'own_file',
    });

  // A link that goes through a missing directory and back out of it leads nowhere, though its spelling does.
  if (resolve(real) !== real) return deny(editRefusal('is_link'), { path });
  // They pass for files, but the kernel makes them up.
  if (/^\/(proc|sys)\//.test(real)) {
    const message = 'It is a setting of the kernel, not a file.';
    return { ...refuse('not_editable', message, { is: 'kernel_file', real }), status: 'invalid' };
  }

  const rules = (policy.file?.editRules ?? []).toSorted(
    (one, other) => Number(textOf(one) > textOf(other)) - 0.5,
  );
  const covering = rules.filter(({ files }) =>
    files.some((form) => coversFile(form, real, resolve)),
  );
  // To deny, to ask and to validate, the name that was given counts too, and so does a hard link.
  const isMeant = (form: Form) =>
    coversFile(form, paths.syntax.normalize(path)) ||
    (!form.value && isSameFile(form.before, real));
  const meant = rules.filter((rule) => covering.includes(rule) || rule.files.some(isMeant));
  const denial = meant.find(({ effect }) => effect === 'deny');
  if (denial) return deniedByRule(denial, path);

  const { file, allowUnsafe } = policy;
  const setting = (effect: RuleKind, label: string, timeoutSecs?: number): EditRule => ({
    effect,
    label,
    timeoutSecs,
    files: [],
  });
  const tiers = [
    covering.filter(({ effect, isOtherwise }) => effect === 'ask' && !isOtherwise),
    covering.filter(({ effect }) => effect === 'allow'),
    allowUnsafe ? [setting('allow', 'unsafe mode')] : [],
    covering.filter(({ isOtherwise }) => isOtherwise),
    file?.unmatched === 'ask'
      ? [setting('ask', 'unmatched = "ask"', file.unmatchedTimeoutSecs)]
      : [],
  ];
  const secondsOf = ({ timeoutSecs }: EditRule) => timeoutSecs ?? policy.timeoutSecs;
  const [rule] =
    tiers
      .find((tier) => tier.length > 0)
      ?.sort((one, other) => secondsOf(one) - secondsOf(other)) ?? [];
  if (!rule) {
    const link = meant.length > 0 ? `, to which a link leads ${mention(path)}` : '';
    return refuse('not_allowed', `No rule admits editing ${mention(real)}${link}.`, {
      is: 'no_edit_rule',
    });
  }
  // Root works beside the file, so even a directory with the sticky bit will not do.
  const { safety } = paths.tracePath(
    paths.syntax.join(paths.syntax.dirname(real), `${STAGE}-`),
    caller,
  );
  if (safety.is === 'exposed')
    return refuse('user_writable', `Root cannot write there safely: ${safety.why}.`, {
      is: 'exposed_directory',
      real,
    });
  const validators = validatorsOf(meant, caller);
  if (!Array.isArray(validators)) return validators;

  const newFile = newFileFor(real, request.edit as Edit);
  if ('code' in newFile) return deny(newFile, { status: 'invalid', path });

  // Of a file that the agent cannot read, it learns nothing until the edit is permitted.
  const { fault, isVisible } = prepareEdit({ real }, request, caller);
  if (fault && isVisible)
    return deny(editRefusal(fault), {
      status: editStatusOf(fault) === 'denied' ? 'denied' : 'invalid',
      path,
    });
  // Whoever can write the file afterwards needs no rule, validator or record for it.
  const isHandedOver =
    request.edit?.owner !== undefined &&
    (caller.owns({ uid: newFile.uid } as Stats) ||
      (newFile.gid !== 0 && /[2367].$/.test(newFile.permissions)));
  const isAsked =
    isHandedOver ||
    rule.effect === 'ask' ||
    meant.some(({ effect, isOtherwise }) => effect === 'ask' && !isOtherwise);
  const time = {
    timeoutSecs: secondsOf(rule),
    ceilingSecs: secondsOf(rule),
    isCeilingFromRule: rule.timeoutSecs !== undefined,
  };
  const place = { args: [path], user: 'root', cwd: paths.defaultDirectory(), env: {} };
  return {
    decision: isAsked ? 'ask' : 'allow',
    plan: {
      path,
      real,
      ...place,
      ...time,
      rule: rule.label,
      ruleReason: rule.reason,
      validators,
      newFile,
    },
  };
}

// `visudo -c` rejects any other mode.
const SUDOERS = /^(\/private|\/usr\/local)?\/etc\/sudoers(\.d\/[^/]+)?$/;

/** What the file gets if it is new. An owner with no group leaves root's, as with chown. */
function newFileFor(real: string, { permissions, owner }: Edit): NewFile | Problem {
  const [user = '', group] = owner?.split(':') ?? [];
  const uid = owner === undefined ? 0 : findAccount(user)?.uid;
  const gid = group === undefined ? 0 : findGroup(group);
  if (uid !== undefined && gid !== undefined)
    return { permissions: permissions ?? (SUDOERS.test(real) ? '0440' : '0644'), uid, gid };
  const missing = uid === undefined ? `user ${mention(user)}` : `group ${mention(`${group}`)}`;
  return problemWith('invalid_argument', `There is no ${missing} on this host.`, {
    is: 'no_owner',
  });
}
