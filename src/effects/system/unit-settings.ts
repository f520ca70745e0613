import { readFileSync } from 'node:fs';
import { orUndefined } from '../../core/problem.ts';
import { listOf, type Unit } from './units.ts';

// The settings in a unit's files, and which of them can decide what the unit runs. systemd gains settings with each release,
// so the lists here name what is known to be safe, and any other setting leaves the matter open.

export interface Setting {
  name: string;
  /** As written, with specifiers such as %i still in it. */
  value: string;
}

/** The endings of the `Exec` settings that hold a command. */
export const COMMANDS = [
  'Condition',
  'StartPre',
  'Start',
  'StartPost',
  'Reload',
  'ReloadPost',
  'StopPre',
  'Stop',
  'StopPost',
];

/** Settings that name paths, each with the property under which `systemctl show` spells those paths out. */
export const PATH_PROPERTIES = new Map([
  ...COMMANDS.map((when) => [`Exec${when}`, `Exec${when}`] as const),
  ['ExecSearchPath', 'ExecSearchPath'],
  ['Environment', 'Environment'],
  ['EnvironmentFile', 'EnvironmentFiles'],
  ['PIDFile', 'PIDFile'],
  ['SourcePath', 'SourcePath'],
]);

/** Settings whose paths can be had only from the unit's files. */
const WRITTEN_PATHS = /^(Standard(Input|Output|Error)|TTYPath|LoadCredential(Encrypted)?)$/;

/** Settings that choose no program and no input for one. A `*` stands for any ending. */
const HARMLESS = `
  X-* Description Documentation Condition* Assert* Before After Wants Requires Requisite BindsTo PartOf Upholds Conflicts
  OnFailure OnSuccess OnFailureJobMode OnSuccessJobMode PropagatesReloadTo ReloadPropagatedFrom PropagatesStopTo
  StopPropagatedFrom RequiresMountsFor WantsMountsFor DefaultDependencies IgnoreOnIsolate AllowIsolate StopWhenUnneeded
  RefuseManualStart RefuseManualStop CollectMode FailureAction SuccessAction JobTimeout* JobRunningTimeoutSec StartLimit*
  Alias Also WantedBy RequiredBy UpheldBy DefaultInstance

  Type ExitType RemainAfterExit GuessMainPID BusName Restart* Timeout* RuntimeMaxSec WatchdogSec WatchdogSignal
  SuccessExitStatus PermissionsStartOnly NonBlocking NotifyAccess Sockets FileDescriptorStore* OOMPolicy ReloadSignal
  KillMode KillSignal FinalKillSignal SendSIGHUP SendSIGKILL

  User Group DynamicUser SupplementaryGroups PAMName UMask KeyringMode RemoveIPC IgnoreSIGPIPE UnsetEnvironment
  ImportCredential CapabilityBoundingSet AmbientCapabilities NoNewPrivileges SecureBits AppArmorProfile SELinuxContext
  RuntimeDirectory* StateDirectory* CacheDirectory* LogsDirectory* ConfigurationDirectory*
  ReadWritePaths ReadOnlyPaths InaccessiblePaths ReadWriteDirectories ReadOnlyDirectories InaccessibleDirectories
  ExecPaths NoExecPaths Protect* Private* Restrict* SystemCall* ProcSubset LockPersonality MountFlags
  Syslog* LogLevelMax LogExtraFields LogRateLimit* Utmp* TTYReset TTYVHangup TTYVTDisallocate

  Limit* Nice OOMScoreAdjust CPU* IO* BlockIO* Memory* Tasks* ManagedOOM* Slice Delegate DelegateSubgroup
  DeviceAllow DevicePolicy IPAccounting IPAddressAllow IPAddressDeny

  ListenStream ListenDatagram ListenSequentialPacket ListenFIFO ListenNetlink SocketUser SocketGroup SocketMode
  DirectoryMode Service Backlog BindIPv6Only FreeBind ReusePort KeepAlive NoDelay ReceiveBuffer SendBuffer
  PassCredentials PassSecurity RemoveOnStop FileDescriptorName MaxConnections* TriggerLimit* Symlinks XAttr*

  Unit OnActiveSec OnBootSec OnStartupSec OnUnitActiveSec OnUnitInactiveSec OnCalendar AccuracySec RandomizedDelaySec
  FixedRandomDelay Persistent WakeSystem RemainAfterElapse
  PathExists PathExistsGlob PathChanged PathModified DirectoryNotEmpty MakeDirectory`;
const HARMLESS_NAME = new RegExp(
  `^(${HARMLESS.trim().replaceAll('*', '.*').split(/\s+/).join('|')})$`,
);

function isHarmless({ name, value }: Setting): boolean {
  // With Accept=yes a socket starts instances of a template, which systemd does not list among the units that it triggers.
  if (name === 'Accept') return /^(no|false|off|0)$/i.test(value);
  return HARMLESS_NAME.test(name);
}

/** Whether checking its paths tells all that it can make the unit run. */
export function isUnderstood({ name, value }: Setting): boolean {
  const hasSpecifier = value.includes('%');
  return PATH_PROPERTIES.has(name) || (WRITTEN_PATHS.test(name) && !hasSpecifier);
}

/** As systemd reads a file: comments go first, and then a backslash joins a line to the next. */
function settingsIn(text: string): Setting[] {
  const lines = text.split(/\r\n|[\r\n]/).filter((line) => !/^\s*[#;]/.test(line));
  const joined = lines.join('\n').replace(/(?<!\\)((?:\\\\)*)\\\n/g, '$1 ');
  const settings: Setting[] = [];
  let isIgnoredSection = false;
  for (const line of joined.split('\n').map((one) => one.trim())) {
    const [, name, value = ''] = /^([^=]*?)\s*=\s*(.*)$/s.exec(line) ?? [];
    if (line.startsWith('[')) isIgnoredSection = line.startsWith('[X-');
    else if (name !== undefined && !isIgnoredSection) settings.push({ name, value });
  }
  return settings;
}

export const filesOf = (unit: Unit) =>
  [unit.get('FragmentPath'), ...listOf(unit, ['DropInPaths'])].filter(Boolean);

/**
 * The settings in a unit's files that are neither harmless nor spelled out by systemd. Nothing if a file cannot be read.
 * The files must not be the agent's, since one of those could be a pipe.
 */
export function otherSettings(unit: Unit): Setting[] | undefined {
  const settings = orUndefined(() =>
    filesOf(unit).flatMap((path) => settingsIn(readFileSync(path, 'utf8'))),
  );
  // A setting that this systemd passes over comes to life with a later one.
  const isSpelledOut = ({ name }: Setting) => {
    const property = PATH_PROPERTIES.get(name);
    return property ? unit.get(property) !== '' : name === 'WorkingDirectory';
  };
  return settings?.filter((setting) => !isHarmless(setting) && !isSpelledOut(setting));
}
