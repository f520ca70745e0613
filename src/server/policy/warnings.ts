import { paths } from '../../core/host/paths.ts';
import { type Form, formText } from '../../core/policy/form.ts';
import { mismatchOf, type Pattern } from '../../core/policy/pattern.ts';
import type { EditRule, Policy, Preset, Rule, RuleSet } from '../../core/policy/policy.ts';
import { quoteIfNeeded } from '../../core/text.ts';
import { isUnknownProgram, whyFullRoot } from '../../ui/policy/full-root.ts';
import { mangledPathWarnings } from '../../ui/policy/mangled-paths.ts';
import { powerOf } from '../../ui/policy/powers.ts';
import { sampleOf } from '../../ui/policy/values.ts';
import { mistakeWarning } from './mistakes.ts';
import { windowsWarnings } from './windows-warnings.ts';

// Warns of a policy that loads but is risky or mistaken: rules that amount to full root, and rules
// that can never apply. The server and the command line show these warnings.

const UNSAFE_WARNING = 'Unsafe mode is on, which amounts to full root: any program runs.';
const UNKNOWN = 'may amount to full root: sudo39 does not know what it can do';

/** The warning for a program that is allowed with any arguments. */
export function programWarning(program: string): string | undefined {
  const [name, power] = [quoteIfNeeded(program), powerOf(program)];
  if (power) return `${name} with any arguments amounts to full root: it ${power}.`;
  return isUnknownProgram(program) ? `${name} with any arguments ${UNKNOWN}.` : undefined;
}

function ruleWarning(rule: Rule): string | undefined {
  const { effect, label, program, pattern } = rule;
  // An `otherwise` rule always asks a person, and the question carries the warning.
  if (effect === 'deny' || rule.isOtherwise) return undefined;
  const why = whyFullRoot(rule);
  if (why)
    return `The rule \`${label}\` amounts to full root${effect === 'ask' ? ' once approved' : ''}: ${why}.`;
  const isOpen = effect === 'allow' && pattern.rest === 'any' && isUnknownProgram(program);
  return isOpen ? `The rule \`${label}\` ${UNKNOWN} with further arguments.` : undefined;
}

/** The warning for an `allow` rule whose every command a `deny` or an `ask` rule takes first. */
function shadowWarning(rule: Rule, { denyAndAskRules }: RuleSet): string | undefined {
  const { effect, label, program, pattern } = rule;
  const rivals = denyAndAskRules.get(`name ${paths.programName(program)}`);
  if (effect !== 'allow' || !rivals) return undefined;

  // Every command of the rule starts with its words up to the first choice, value or optional one.
  const firstVarying = pattern.elements.findIndex(
    (forms, index) => forms.length > 1 || forms[0]?.value || index >= pattern.least,
  );
  const fixedElements =
    firstVarying < 0 ? pattern.elements : pattern.elements.slice(0, firstVarying);
  const fixedWords = fixedElements.map(([form]) => formText(form as Form));
  const isOneCommand = firstVarying < 0 && pattern.rest === 'none' && !pattern.options;

  // A rival takes them all if it matches those words, and anything that may follow them.
  const takesAnyEnding = (other: Pattern) =>
    other.rest === 'any' && !other.options && !pattern.options;
  const covers = (other: Pattern) =>
    (isOneCommand || takesAnyEnding(other)) && !mismatchOf(other, fixedWords, undefined);
  const rival = rivals.find((other) => covers(other.pattern));
  if (!rival) return undefined;
  return `The rule \`${label}\` allows nothing, since \`${rival.label}\` goes before it. Narrow or remove one of them.`;
}

/**
 * Whether a preset's rule uses a value that the policy file sets to more than a known list. A
 * preset's rules are checked with its release, so nothing else can make one risky.
 */
function mayBeWidened({ preset, source }: Rule, { presets, values }: RuleSet): boolean {
  const isOpen = (name: string) => values.has(name) && sampleOf(values.get(name)) === undefined;
  const offered = Object.keys((presets[preset as string] as Preset).offered).filter(isOpen);
  return offered.some((name) => JSON.stringify(source).includes(`{${name}}`));
}

function distinct(warnings: (string | undefined)[]): string[] {
  return [...new Set(warnings.filter((warning) => warning !== undefined))];
}

export function fileWarnings(file: RuleSet): string[] {
  const ofRules = file.rules.flatMap((rule) => {
    if (rule.preset !== undefined) return mayBeWidened(rule, file) ? ruleWarning(rule) : undefined;
    return [mistakeWarning(rule) ?? shadowWarning(rule, file), ruleWarning(rule)];
  });
  const others = [...file.editRules.map(editWarning), ...windowsWarnings(file)];
  return distinct([...mangledPathWarnings(file.text), ...ofRules, ...others]);
}

export function policyWarnings({ allowUnsafe, allowedPrograms, file }: Policy): string[] {
  const ofSettings = distinct([
    allowUnsafe ? UNSAFE_WARNING : undefined,
    ...allowedPrograms.map(programWarning),
  ]);
  return [...ofSettings, ...(file ? fileWarnings(file) : [])];
}

// Where root reads code, or settings that name code to run. Each entry is the start of a path, so
// "cron" covers cron.d and crontab. The lists are not exhaustive.
const IN_ETC = `sudoers sudo.conf doas.conf polkit-1 pam.d security passwd shadow group gshadow ssh
  cron anacrontab systemd init.d rc.local profile bash zsh environment ld.so default sysconfig apt
  dpkg dnf yum logrotate udev modprobe.d sysctl fstab crypttab nginx apache2 httpd NetworkManager
  network netplan dhcp update-motd.d tmpfiles.d rsyslog fail2ban letsencrypt postfix docker grub.d
  kernel nsswitch.conf exports`;
const ELSEWHERE = `/root/ /var/root/ /bin/ /sbin/ /lib /usr/bin/ /usr/sbin/ /usr/lib /usr/local/bin/
  /usr/local/sbin/ /usr/local/lib /boot/ /var/spool/cron /var/lib/dpkg/ /run/systemd/
  /Library/LaunchDaemons/`;
const RUNS_AS_ROOT = [
  ...IN_ETC.split(/\s+/).map((name) => `/etc/${name}`),
  ...ELSEWHERE.split(/\s+/),
];

/** Whether a rule's file or directory lies in a place, or its directory holds that place. */
function overlaps({ value, before }: Form, place: string): boolean {
  const named = value?.directory === undefined ? before : value.directory.replace(/\/?$/, '/');
  // On a Mac, /etc and /var are links into /private.
  const covered = named.replace(/^\/private(?=\/(etc\/|var\/|$))/, '');
  return covered.startsWith(place) || (value !== undefined && place.startsWith(covered));
}

/** The warning for a rule that allows, unasked, the editing of a file that can run code as root. */
export function editWarning({ effect, label, files }: EditRule): string | undefined {
  if (effect !== 'allow') return undefined;
  const place = RUNS_AS_ROOT.find((start) => files.some((form) => overlaps(form, start)));
  if (place === undefined) return undefined;
  return `The rule \`${label}\` amounts to full root: what is written in ${place} can run code as root.`;
}
