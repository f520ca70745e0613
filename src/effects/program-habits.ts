import { paths } from '../core/host/paths.ts';

// What some programs make of their words and their directory. For any other, every word may be a file.

const oneOf = (names: string) => new RegExp(`^(${names.trim().split(/\s+/).join('|')})$`);

const SHELLS = oneOf('sh ash bash dash zsh ksh mksh csh tcsh fish su runuser');
const INTERPRETERS = oneOf(
  'python[\\d.]* perl ruby node php psql mysql mariadb sqlite3 pwsh powershell cmd',
);
const TAKES_NAMES =
  oneOf(`useradd adduser usermod userdel deluser groupadd addgroup groupmod groupdel passwd gpasswd chage id
  systemctl service journalctl hostnamectl timedatectl loginctl apt apt-get apt-mark aptitude dnf yum ufw pkill killall
  createdb createuser dropdb dropuser a2(en|dis)(site|mod|conf)`);
const STARTS_WITH_A_NAME = oneOf('chown chgrp chmod make docker podman git npm pip3? snap cargo');
const OPTION_FOR_A_FILE =
  /^(-[a-zA-Z]*[ckDRP]|--(skel|root|prefix|image|installroot|conf.*|.*file|.*dir.*))$/;

const COMPOSE_FILES = 'compose.yaml compose.yml docker-compose.yaml docker-compose.yml';
const PROJECT_FILES = new Map(
  Object.entries({
    'make gmake checkinstall': 'GNUmakefile makefile Makefile',
    ninja: 'build.ninja',
    cmake: 'CMakeLists.txt cmake_install.cmake',
    meson: 'meson.build',
    'npm npx yarn pnpm': 'package.json .npmrc',
    'pip pip3': 'setup.py pyproject.toml',
    cargo: 'Cargo.toml build.rs',
    just: 'justfile Justfile',
    rake: 'Rakefile',
    bundle: 'Gemfile',
    'ansible ansible-playbook': 'ansible.cfg',
    'compose docker-compose podman-compose': COMPOSE_FILES,
  }).flatMap(([programs, files]) =>
    programs.split(' ').map((program) => [program, files.split(' ')] as const),
  ),
);

export const isShell = (program: string) => SHELLS.test(paths.programName(program));
export const readsScript = (program: string) =>
  isShell(program) || INTERPRETERS.test(paths.programName(program));
export const takesNames = (program: string) => TAKES_NAMES.test(paths.programName(program));

/** The files that it runs from its directory without being told to. */
export const projectFilesOf = (program: string) =>
  PROJECT_FILES.get(paths.programName(program)) ?? [];

/** The places of the arguments that stand for an account, a unit, a package or a verb. */
export function operandsThatAreNames(program: string, args: string[]): Set<number> {
  const operands = [...args.keys()].filter((at) => !`${args[at]}`.startsWith('-'));
  const isName = (at: number) =>
    !OPTION_FOR_A_FILE.test(args[at - 1] ?? '') && !/\.(deb|rpm)$/.test(`${args[at]}`);
  if (takesNames(program)) return new Set(operands.filter(isName));
  const hasFirst =
    STARTS_WITH_A_NAME.test(paths.programName(program)) &&
    !args.some((word) => /^(--ref|-f)/.test(word));
  return new Set(hasFirst ? operands.slice(0, 1) : []);
}
