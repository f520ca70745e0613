import { availableParallelism, hostname } from 'node:os';
import { type Caller, currentCaller } from './caller.ts';
import { paths } from './paths.ts';
import { programFiles, windowsDirectory } from '../windows/paths.ts';

export type Environment = Record<string, string>;

const INHERITED = ['APPDATA', 'LOCALAPPDATA', 'TMP', 'ProgramData', 'ALLUSERSPROFILE', 'PUBLIC', 'COMPUTERNAME'].concat(
  ['IDENTIFIER', 'LEVEL', 'REVISION'].map((name) => `PROCESSOR_${name}`),
);

/** Many Windows programs cannot find their own files without these. Most are worked out, since clients drop them. */
function windowsVariables(): Environment {
  const drive = windowsDirectory.slice(0, 2);
  const x86 = `${programFiles} (x86)`;
  return {
    ProgramData: `${drive}\\ProgramData`,
    ALLUSERSPROFILE: `${drive}\\ProgramData`,
    PUBLIC: `${drive}\\Users\\Public`,
    COMPUTERNAME: hostname().toUpperCase().slice(0, 15),
    ...Object.fromEntries(INHERITED.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : []))),
    OS: 'Windows_NT',
    PROCESSOR_ARCHITECTURE: process.arch === 'arm64' ? 'ARM64' : 'AMD64',
    NUMBER_OF_PROCESSORS: `${availableParallelism()}`,
    SystemDrive: drive,
    windir: windowsDirectory,
    ProgramW6432: programFiles,
    'ProgramFiles(x86)': x86,
    CommonProgramFiles: `${programFiles}\\Common Files`,
    CommonProgramW6432: `${programFiles}\\Common Files`,
    'CommonProgramFiles(x86)': `${x86}\\Common Files`,
    DriverData: `${windowsDirectory}\\System32\\Drivers\\DriverData`,
    // Without the user's own modules, which PowerShell would load by a command's name.
    PSModulePath: `${programFiles}\\WindowsPowerShell\\Modules;${windowsDirectory}\\System32\\WindowsPowerShell\\v1.0\\Modules`,
    SystemRoot: windowsDirectory,
    ProgramFiles: programFiles,
    ComSpec: paths.syntax.join(paths.defaultDirectory(), 'cmd.exe'),
    PATHEXT: '.COM;.EXE;.BAT;.CMD',
    NoDefaultCurrentDirectoryInExePath: '1',
  };
}

/** All that a child inherits. The locale fixes the launchers' language and keeps UTF-8. */
export function baseEnvironment(caller: Caller): Environment {
  const safeDirectories = paths.systemDirectories().filter((directory) => {
    const { entry, whyUnsafe } = paths.traceFile(directory, caller);
    return entry !== undefined && whyUnsafe === undefined;
  });
  const PATH = safeDirectories.join(paths.syntax.delimiter);
  if (process.platform === 'win32') return { ...windowsVariables(), PATH };
  return { PATH, LANG: process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8' };
}

let ownEnvironment: Environment | undefined;

export function childEnvironment(): Environment {
  ownEnvironment ??= baseEnvironment(currentCaller());
  return ownEnvironment;
}

export function assignments(environment: Environment): string[] {
  return Object.entries(environment).map(([name, value]) => `${name}=${value}`);
}
