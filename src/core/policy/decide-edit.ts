import { type Stats, statSync } from 'node:fs';
import { HISTORY, type NewFile } from '../edit/edit.ts';
import { prepareEdit } from '../edit/prepare.ts';
import { editRefusal, editStatusOf } from '../edit/problems.ts';
import { STAGING_PREFIX } from '../edit/put.ts';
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

// The verdict on an edit, for `decide`. Only the file that the path really leads to is ever
// written, so that is the file which a rule must cover.

/** Turns a path into the one that it really leads to. */
type Resolve = (path: string) => string;

export function decideEdit(policy: Policy, request: Request, caller: Caller): Verdict {
  const path = request.args[0] as string;
  const edit = request.edit as Edit;
  const resolve = (named: string) => paths.tracePath(named, caller).real;
  const real = resolve(path);

  const neverEditable = denyWhateverTheRules(path, real, policy, resolve);
  if (neverEditable) return neverEditable;

  const { covering, related } = editRulesFor(path, real, policy, resolve);
  const denial = related.find(({ effect }) => effect === 'deny');
  if (denial) return deniedByRule(denial, path);

  const rule = chooseRule(covering, policy);
  if (!rule) {
    const link = related.length > 0 ? `, to which a link leads ${mention(path)}` : '';
    const message = `No rule admits editing ${mention(real)}${link}.`;
    return deny(problemWith('not_allowed', message, { is: 'no_edit_rule' }), { path });
  }

  const exposed = exposedDirectoryProblem(real, caller);
  if (exposed) return deny(exposed, { path });

  const validators = validatorsOf(related, caller);
  if (!Array.isArray(validators)) return validators;

  const newFile = newFileFor(real, edit);
  if ('code' in newFile) return deny(newFile, { status: 'invalid', path });

  // Of a file that the agent cannot read, it learns nothing until the edit is permitted.
  const { fault, isVisible } = prepareEdit({ real }, request, caller);
  if (fault && isVisible) {
    const status = editStatusOf(fault) === 'denied' ? 'denied' : 'invalid';
    return deny(editRefusal(fault), { status, path });
  }

  const mustAsk =
    givesFileAway(edit, newFile, caller) || rule.effect === 'ask' || related.some(isPlainAskRule);
  const timeoutSecs = timeLimitOf(rule, policy);
  return {
    decision: mustAsk ? 'ask' : 'allow',
    plan: {
      path,
      real,
      args: [path],
      user: 'root',
      cwd: paths.defaultDirectory(),
      env: {},
      timeoutSecs,
      ceilingSecs: timeoutSecs,
      isCeilingFromRule: rule.timeoutSecs !== undefined,
      rule: rule.label,
      ruleReason: rule.reason,
      validators,
      newFile,
    },
  };
}

/** The denial for a file that no rule can make editable. */
function denyWhateverTheRules(
  path: string,
  real: string,
  policy: Policy,
  resolve: Resolve,
): Deny | undefined {
  if (isPartOfSudo39(real, policy, resolve)) {
    const message = `${mention(real)} is one of sudo39's own files.`;
    return deny(problemWith('denied_by_rule', message, { is: 'own_file' }), { path });
  }

  // A link that goes into a missing directory and back out with `..` leads nowhere. `real` is then
  // only its spelling tidied up, and may still hold links.
  if (resolve(real) !== real) return deny(editRefusal('is_link'), { path });

  if (/^\/(proc|sys)\//.test(real)) {
    const message = 'It is a setting of the kernel, not a file.';
    const problem = problemWith('not_editable', message, { is: 'kernel_file', real });
    return deny(problem, { status: 'invalid', path });
  }
  return undefined;
}

/** Whether the file helps to enforce or record the policy. Those are never the agent's to edit. */
function isPartOfSudo39(real: string, { file }: Policy, resolve: Resolve): boolean {
  const directories = process.platform === 'win32' ? [HISTORY, ownFile('.')] : OWN_DIRECTORIES;
  const files = [APPROVE_COMMAND, process.execPath, ...(file ? [file.path] : [])];
  return (
    directories.some((directory) => isInside(resolve(directory), real)) ||
    real.startsWith(resolve(DROP_IN_PREFIX)) ||
    real.includes(`/${STAGING_PREFIX}`) ||
    files.some((path) => resolve(path) === real || isSameFile(path, real))
  );
}

function isSameFile(one: string, other: string): boolean {
  const first = orUndefined(() => statSync(one, { bigint: true }));
  const second = orUndefined(() => statSync(other, { bigint: true }));
  return first !== undefined && first.dev === second?.dev && first.ino === second.ino;
}

/**
 * The rules that bear on a file. Only the `covering` ones, which name the real file, can allow its
 * edit. The `related` ones can deny, ask and validate: they also include the rules for the path as
 * it was given, and those for a hard link to the file.
 */
function editRulesFor(path: string, real: string, policy: Policy, resolve: Resolve) {
  const rules = (policy.file?.editRules ?? []).toSorted(byText);
  const covering = rules.filter(({ files }) =>
    files.some((form) => coversFile(form, real, resolve)),
  );
  const namesItOtherwise = (form: Form) =>
    coversFile(form, paths.syntax.normalize(path)) ||
    (!form.value && isSameFile(form.before, real));
  const related = rules.filter(
    (rule) => covering.includes(rule) || rule.files.some(namesItOtherwise),
  );
  return { covering, related };
}

/** Orders rules by their own text, so that their order in the file never breaks a tie. */
function byText(one: EditRule, other: EditRule): number {
  const textOf = (rule: EditRule) => JSON.stringify([rule.label, rule]);
  return textOf(one) > textOf(other) ? 1 : -1;
}

/**
 * Whether one of a rule's `edit` entries covers a path. Without `resolve`, as for a rule's
 * examples, paths are compared by their spelling alone.
 */
export function coversFile(
  { value, before, after }: Form,
  path: string,
  resolve: Resolve = paths.syntax.normalize,
): boolean {
  if (value?.directory === undefined)
    return paths.comparable(resolve(before)) === paths.comparable(path);

  // An empty ending is left alone, since on Windows `comparable` would turn it into a dot.
  const ending = after && paths.comparable(after);
  return isInside(resolve(value.directory), path) && paths.comparable(path).endsWith(ending);
}

const isPlainAskRule = ({ effect, isOtherwise }: EditRule) => effect === 'ask' && !isOtherwise;
const timeLimitOf = (rule: EditRule, policy: Policy) => rule.timeoutSecs ?? policy.timeoutSecs;

function settingAsRule(effect: RuleKind, label: string, timeoutSecs?: number): EditRule {
  return { effect, label, timeoutSecs, files: [] };
}

/** The rule that decides: in the first tier that has any, the one with the shortest time limit. */
function chooseRule(covering: EditRule[], policy: Policy): EditRule | undefined {
  const { file, allowUnsafe } = policy;
  const tiers = [
    covering.filter(isPlainAskRule),
    covering.filter(({ effect }) => effect === 'allow'),
    allowUnsafe ? [settingAsRule('allow', 'unsafe mode')] : [],
    covering.filter(({ isOtherwise }) => isOtherwise),
    file?.unmatched === 'ask'
      ? [settingAsRule('ask', 'unmatched = "ask"', file.unmatchedTimeoutSecs)]
      : [],
  ];
  const tier = tiers.find((rules) => rules.length > 0) ?? [];
  return tier.sort((one, other) => timeLimitOf(one, policy) - timeLimitOf(other, policy))[0];
}

/**
 * Root stages the new version beside the file, so the caller must be unable to make any name
 * there. Even a directory with the sticky bit will not do.
 */
function exposedDirectoryProblem(real: string, caller: Caller): Problem | undefined {
  const stage = paths.syntax.join(paths.syntax.dirname(real), `${STAGING_PREFIX}-`);
  const { safety } = paths.tracePath(stage, caller);
  if (safety.is !== 'exposed') return undefined;
  const message = `Root cannot write there safely: ${safety.why}.`;
  return problemWith('user_writable', message, { is: 'exposed_directory', real });
}

/**
 * The commands that must accept an edit under these rules, or a denial if one cannot be used. A
 * preset's validator is skipped where it is not installed. One from the policy file must be there.
 */
export function validatorsOf(rules: EditRule[], caller: Caller): string[][] | Deny {
  const validators = new Map<string, string[]>();
  for (const { validate = [], preset, label } of rules) {
    const [name, ...args] = validate;
    if (name === undefined) continue;

    // A preset may validate with `sh -c 'command -v PROGRAM ...'`. Without that program, the
    // script would check nothing.
    const wrapped = preset && /^command -v (\S+)/.exec(args[1] ?? '')?.[1];
    if (wrapped && !resolveProgram(wrapped, caller)) continue;

    const program = resolveProgram(name, caller);
    if (program && !program.whyUnsafe) {
      const words = [program.path, ...args];
      validators.set(JSON.stringify(words), words);
    } else if (program || preset === undefined) {
      const fault = program ? `is unsafe: ${program.whyUnsafe}` : 'is not installed';
      const message = `The validator ${mention(name)} of \`${label}\` ${fault}.`;
      const code = program ? 'user_writable' : 'not_found';
      return deny(problemWith(code, message, { is: 'no_validator' }));
    }
  }
  return [...validators.values()];
}

/** Octal permissions whose group digit, the last but one, grants writing. */
const GROUP_MAY_WRITE = /[2367].$/;

/**
 * Whether the edit names an owner that lets the caller, or a group other than root's, write the
 * file. They would need no rule, validator or record for it afterwards, so a person must agree.
 */
function givesFileAway(edit: Edit, newFile: NewFile, caller: Caller): boolean {
  if (edit.owner === undefined) return false;
  const groupMayWrite = newFile.gid !== 0 && GROUP_MAY_WRITE.test(newFile.permissions);
  return caller.owns({ uid: newFile.uid } as Stats) || groupMayWrite;
}

/** These files get mode 0440 by default, since `visudo -c` rejects any other. */
const SUDOERS = /^(\/private|\/usr\/local)?\/etc\/sudoers(\.d\/[^/]+)?$/;

/** The mode and owner for a file that is new. As with chown, naming no group leaves root's. */
function newFileFor(real: string, { permissions, owner }: Edit): NewFile | Problem {
  const [user = '', group] = owner?.split(':') ?? [];
  const uid = owner === undefined ? 0 : findAccount(user)?.uid;
  const gid = group === undefined ? 0 : findGroup(group);
  if (uid !== undefined && gid !== undefined)
    return { permissions: permissions ?? (SUDOERS.test(real) ? '0440' : '0644'), uid, gid };

  const missing = uid === undefined ? `user ${mention(user)}` : `group ${mention(`${group}`)}`;
  const message = `There is no ${missing} on this host.`;
  return problemWith('invalid_argument', message, { is: 'no_owner' });
}
