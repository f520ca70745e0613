import { availableParallelism, hostname } from 'node:os';
import { programFiles, windowsDirectory, windowsPaths } from './paths.ts';

// The environment that a command starts with on Windows, apart from PATH. Many programs cannot find
// their own files without these variables.

/** These are taken from this process if it has them, and then override the defaults. */
const INHERITED = [
  'APPDATA',
  'LOCALAPPDATA',
  'TMP',
  'ProgramData',
  'ALLUSERSPROFILE',
  'PUBLIC',
  'COMPUTERNAME',
  'PROCESSOR_IDENTIFIER',
  'PROCESSOR_LEVEL',
  'PROCESSOR_REVISION',
];

/** Most values are worked out and not inherited, since MCP clients drop them. */
export function windowsVariables(): Record<string, string> {
  const drive = windowsDirectory.slice(0, 2);
  const x86 = `${programFiles} (x86)`;
  return {
    ProgramData: `${drive}\\ProgramData`,
    ALLUSERSPROFILE: `${drive}\\ProgramData`,
    PUBLIC: `${drive}\\Users\\Public`,
    // A NetBIOS name has 15 characters at most.
    COMPUTERNAME: hostname().toUpperCase().slice(0, 15),
    ...Object.fromEntries(
      INHERITED.flatMap((name) => (process.env[name] ? [[name, process.env[name]]] : [])),
    ),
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
    ComSpec: windowsPaths.syntax.join(windowsPaths.defaultDirectory(), 'cmd.exe'),
    PATHEXT: '.COM;.EXE;.BAT;.CMD',
    NoDefaultCurrentDirectoryInExePath: '1',
  };
}
