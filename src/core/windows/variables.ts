import { availableParallelism, hostname } from 'node:os';
import { programFiles, windowsDirectory, windowsPaths } from './paths.ts';

const INHERITED = [
  'APPDATA',
  'LOCALAPPDATA',
  'TMP',
  'ProgramData',
  'ALLUSERSPROFILE',
  'PUBLIC',
  'COMPUTERNAME',
].concat(['IDENTIFIER', 'LEVEL', 'REVISION'].map((name) => `PROCESSOR_${name}`));

/** Many Windows programs cannot find their own files without these. Most are worked out, since clients drop them. */
export function windowsVariables(): Record<string, string> {
  const drive = windowsDirectory.slice(0, 2);
  const x86 = `${programFiles} (x86)`;
  return {
    ProgramData: `${drive}\\ProgramData`,
    ALLUSERSPROFILE: `${drive}\\ProgramData`,
    PUBLIC: `${drive}\\Users\\Public`,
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
