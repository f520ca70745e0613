import { paths } from '../core/host/paths.ts';

// What is known of how common programs use their arguments and their directory: which run scripts,
// which take names that are no files, and which run a project's files unasked. named-words.ts uses
// this to find the files that a command names. For any other program, every word may be a file.

/** A pattern that matches any one of these space-separated patterns, whole. */
const oneOf = (names: string) => new RegExp(`^(${names.trim().split(/\s+/).join('|')})$`);

const SHELLS = oneOf('sh ash bash dash zsh ksh mksh csh tcsh fish su runuser');
const INTERPRETERS = oneOf(
  'python[\\d.]* perl ruby node php psql mysql mariadb sqlite3 pwsh powershell cmd',
);
/** Programs whose operands are accounts, units, packages and the like, and not files. */
const TAKES_NAMES =
  oneOf(`useradd adduser usermod userdel deluser groupadd addgroup groupmod groupdel passwd gpasswd chage id
  systemctl service journalctl hostnamectl timedatectl loginctl apt apt-get apt-mark aptitude dnf yum ufw pkill killall
  createdb createuser dropdb dropuser a2(en|dis)(site|mod|conf)`);
/** Programs whose first operand is an owner, a mode or a subcommand, and not a file. */
const STARTS_WITH_A_NAME = oneOf('chown chgrp chmod make docker podman git npm pip3? snap cargo');
/** An option of a `TAKES_NAMES` program whose value is a path after all, as in `useradd -k`. */
const OPTION_FOR_A_FILE =
  /^(-[a-zA-Z]*[ckDRP]|--(skel|root|prefix|image|installroot|conf.*|.*file|.*dir.*))$/;

const COMPOSE_FILES = 'compose.yaml compose.yml docker-compose.yaml docker-compose.yml';
/** By program, the files that it runs from its working directory. */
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

/** The files that a program runs from its directory without being told to. */
export const projectFilesOf = (program: string) =>
  PROJECT_FILES.get(paths.programName(program)) ?? [];

/** The indexes of the arguments that stand for an account, a unit, a package or a subcommand. */
export function operandsThatAreNames(program: string, args: string[]): Set<number> {
  const operands = [...args.keys()].filter((at) => !`${args[at]}`.startsWith('-'));
  const isName = (at: number) =>
    !OPTION_FOR_A_FILE.test(args[at - 1] ?? '') && !/\.(deb|rpm)$/.test(`${args[at]}`);
  if (takesNames(program)) return new Set(operands.filter(isName));

  // After `chmod --reference` or `make -f`, the first word without a dash is a file.
  const startsWithName =
    STARTS_WITH_A_NAME.test(paths.programName(program)) &&
    !args.some((word) => /^(--ref|-f)/.test(word));
  return new Set(startsWithName ? operands.slice(0, 1) : []);
}
