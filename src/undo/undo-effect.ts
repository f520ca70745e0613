import { lstatSync, readFileSync } from 'node:fs';
import type { GateLayout } from '../core/gate/layout.ts';
import type { Caller } from '../core/host/caller.ts';
import { LIMITS } from '../core/limits.ts';
import { decodeRequest, type Request } from '../core/policy/request.ts';
import type { Plan } from '../core/policy/verdict.ts';
import { orUndefined } from '../core/problem.ts';
import type { Effect, FileChange } from '../effects/effect.ts';
import { fileEffect } from '../effects/files/file-effect.ts';
import { effectOfRequest, type PreviewContext, undoOfEditsAlone } from '../effects/make-preview.ts';
import { dangersOfSettings } from '../effects/system/sysctl.ts';
import { NETWORK_UNIT, rootShellDangers, SSH_UNIT } from '../effects/system/unit-dangers.ts';
import { counted, firstNames } from '../effects/words.ts';
import { canUndo } from './can-undo.ts';
import { bytesOf, type RawPath, textOf } from './pinned.ts';
import { restoredAccessLines } from './restored-access.ts';
import { hasChanged, isRestorableWithoutCopy, needsNewFile, type State } from './state.ts';
import { packageName, phrase, settingName } from './summary.ts';
import { dangersOfRestoring } from './undo-dangers.ts';
import { Blocked, planUndo, type UndoPlan } from './undo-plan.ts';

// Previews requests as root, for the approver and the recorder. An undo is described here, from its
// plan. Any other request is passed on to effects/.

/** The most changes, and the most things left, that the question shows without its details. */
const MOST_SHOWN = 10;
/** The most saved copies that are read in order to show a diff. */
const MOST_COPIES_READ = 10;
/**
 * The account tools' own backups, such as /etc/passwd-. They lag one change behind, so a diff of
 * one would seem to remove an account that stays.
 */
const ACCOUNTS_BACKUP = /^\/etc\/(passwd|group|g?shadow|subuid|subgid)-$/;

type RestoredFile = FileChange & { raw: RawPath };

/** Whether a path is made or written anew. Otherwise only its access or its times change. */
function isWrittenAnew(wanted: State, now: State | undefined): boolean {
  return !now || !isRestorableWithoutCopy(now, wanted) || needsNewFile(wanted, now);
}

/** The plan's files, sorted by path, in the form that effects/ describes and diffs. */
function fileChangesOf({ files, steps }: UndoPlan): RestoredFile[] {
  let reads = 0;

  function readCopy({ digest, size }: State): Buffer | undefined {
    if (size > LIMITS.stdinBytes) return undefined;
    reads++;
    if (reads > MOST_COPIES_READ) return undefined;
    return steps
      .map(({ directory }) => orUndefined(() => readFileSync(`${directory}/${digest}`)))
      .find(Boolean);
  }

  function predict(raw: RawPath, wanted: State, now: State | undefined): FileChange['after'] {
    const isWritten = isWrittenAnew(wanted, now);
    const isFileForFile = wanted.type === 'file' && now?.type === 'file';
    const hasDiff = isWritten && isFileForFile && !ACCOUNTS_BACKUP.test(raw);
    return {
      type: wanted.type === 'special' ? 'file' : wanted.type,
      isWritten,
      content: hasDiff ? readCopy(wanted) : undefined,
    };
  }

  return [...files.planned]
    .filter(([raw, wanted]) => hasChanged(files.present.get(raw), wanted))
    .sort(([one], [other]) => (one < other ? -1 : 1))
    .map(([raw, wanted]) => {
      const now = files.present.get(raw);
      const after = wanted && predict(raw, wanted, now);
      return { raw, path: textOf(raw), before: now && lstatSync(bytesOf(raw)), after };
    });
}

/** All that the undo does, as a verb, a noun and the names, in the order in which it does it. */
function actionsOf(plan: UndoPlan, files: RestoredFile[]) {
  const restored = files.filter(({ after }) => after).map(({ path }) => path);
  const deleted = files.filter(({ after }) => !after).map(({ path }) => path);
  const unitsTo = (wanted: string) =>
    plan.refreshes.filter(([verb]) => verb === wanted).map(([, unit]) => unit);
  return [
    ['stops', 'unit', plan.stops],
    ['puts back', 'path', restored],
    ['deletes', 'path', deleted],
    ['removes', 'package', plan.packages.map(packageName)],
    ['sets back', 'kernel setting', [...plan.settings.keys()].map(settingName)],
    ['starts', 'unit', plan.starts],
    ['reloads', 'unit', unitsTo('reload')],
    ['restarts', 'unit', unitsTo('restart')],
  ] as const;
}

function dangersOfUndo(plan: UndoPlan, account: string): string[] {
  const { stops, starts, settings, packages } = plan;
  const mayCutOff =
    stops.some((unit) => SSH_UNIT.test(unit) || NETWORK_UNIT.test(unit)) ||
    packages.some((name) => / openssh-server\b/.test(name));
  return [
    ...(mayCutOff ? ['it may cut off SSH or the network.'] : []),
    ...rootShellDangers(starts),
    ...dangersOfRestoring(plan.files, account),
    ...dangersOfSettings([...settings].map(([path, value]) => `${settingName(path)}=${value}`)),
  ];
}

/** The lines that the question always shows, and those that it keeps for its details. */
function linesOfUndo(plan: UndoPlan, phrases: string[]): Pick<Effect, 'shown' | 'details'> {
  const changes = plan.steps.map(({ change }) => `  ${change.runId}  ${change.command}`);
  const left = plan.left.map((what) => `Not undone: ${what}`);

  // A single phrase is the summary already.
  const shown = phrases.length > 1 ? phrases.map((text) => `It ${text}.`) : [];
  shown.push(...restoredAccessLines(plan.files));
  if (plan.keptByMounts.length > 0) {
    const names = firstNames(plan.keptByMounts.map(textOf));
    shown.push(`A container or bind mount that has ${names} will not see the change.`);
  }
  shown.push(...left.slice(0, MOST_SHOWN), 'It undoes:', ...changes.slice(0, MOST_SHOWN));
  if (changes.length > MOST_SHOWN) shown.push(`  and ${changes.length - MOST_SHOWN} more`);

  return { shown, details: [...changes.slice(MOST_SHOWN), ...left.slice(MOST_SHOWN)] };
}

const losesContent = ({ before, after }: FileChange) =>
  before?.isFile() && before.size > 0 && (!after || after.isWritten);

function effectOfUndo(plan: UndoPlan, account: string): Effect {
  const { steps, stops, starts, settings, packages } = plan;
  const files = fileChangesOf(plan);
  const actions = actionsOf(plan, files);
  const phrases = actions.flatMap(([verb, noun, names]) => phrase(verb, noun, names));
  const lost = files.filter(losesContent);

  const effect = fileEffect(files, {
    summary:
      phrases.length > 1
        ? `undoes ${counted(steps.length, 'change')}`
        : (phrases[0] ?? 'nothing that shows'),
    dangers: dangersOfUndo(plan, account),
    ...linesOfUndo(plan, phrases),
    // The facts that a yes is tied to. `fileEffect` adds those about paths.
    marks: actions
      .filter(([, noun]) => noun !== 'path')
      .flatMap(([verb, , names]) => names.map((name) => `${verb} ${name}`)),
    destroys:
      lost.length > 0 ? `the present content of ${counted(lost.length, 'file')}` : undefined,
    stays:
      packages.length > 0
        ? { undo: 'in part', what: 'removed packages are not put back' }
        : undefined,
  });

  // An undo is recorded like any other change, so that it can be undone in turn.
  const paths = files.map(({ path, raw, before, after }) => ({
    path,
    raw,
    isAccess: Boolean(before && after && !after.isWritten),
  }));
  return {
    ...effect,
    targets: { paths, units: [...stops, ...starts], settings: [...settings.keys()] },
  };
}

/** The context in which root previews a user's requests. Only Linux has a store of changes. */
export function gatePreviewContext(layout: GateLayout, caller: Caller): PreviewContext {
  return {
    account: layout.account,
    caller,
    undoOf:
      process.platform === 'linux'
        ? (effect) => canUndo(layout.changes, effect)
        : undoOfEditsAlone('on this system'),
  };
}

/** An effect, with the `obstacle` if the request is an undo that cannot be made. */
export type EffectUnderGate = Effect & { obstacle?: string };

/** What a request to the gate would do, whether it is an undo or anything else. */
export function effectUnderGate(
  layout: GateLayout,
  plan: Plan,
  request: Request,
  context: PreviewContext,
): EffectUnderGate {
  if (decodeRequest(request).kind !== 'undo') return effectOfRequest(plan, request, context);
  try {
    return effectOfUndo(planUndo(layout, plan.args), layout.account);
  } catch (error) {
    if (!(error instanceof Blocked)) throw error;
    const obstacle = error.message;
    // The kind `looks` is that of a request which changes nothing.
    return {
      kind: 'looks',
      summary: `nothing: ${obstacle}. A yes only tells the agent so.`,
      obstacle,
    };
  }
}
