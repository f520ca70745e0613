// What runs as root, as bundles whose inputs can be checked and counted.
import { bundle } from './bundle.js';

const inSource = (pattern) => new RegExp(`^(src/(${pattern})|package\\.json$)|(^|/)node_modules/`);
const UNIX_CORE = 'core/(?!windows/(?!here\\.ts))';

/** Each role's entry points, its file in dist/, and the files that it may take in. */
export const ROLES = {
  gate: {
    entryPoints: ['src/root/gate/main.ts'],
    file: 'gate.cjs',
    may: inSource(`${UNIX_CORE}|root/(gate/|[^/]+$)`),
    // V8 can cache only a script, not a module. start.ts runs it.
    settings: {
      format: 'cjs',
      supported: { 'dynamic-import': false },
      define: { 'import.meta.url': '__moduleUrl' },
      banner: { js: "'use strict';" },
    },
  },
  gateStart: {
    entryPoints: ['src/root/gate/start.ts'],
    file: 'gate.mjs',
    may: /^src\/root\/gate\/start\.ts$/,
    settings: { banner: {} },
  },
  approver: {
    entryPoints: ['src/root/approver/main.ts'],
    file: 'approver.mjs',
    may: inSource(`${UNIX_CORE}|effects/|undo/|ui/|root/(approver/|[^/]+$)`),
  },
  changes: {
    entryPoints: ['src/root/undo/main.ts'],
    file: 'changes.mjs',
    may: inSource(`${UNIX_CORE}|effects/|undo/|ui/(?!console/)|root/(undo/|[^/]+$)`),
  },
  windows: {
    entryPoints: ['src/root/windows/main.ts'],
    file: 'runner.mjs',
    may: inSource('core/|root/(windows/|[^/]+$)'),
  },
  // Only checked: it ships inside the command line.
  installer: {
    entryPoints: ['src/root/installer/install.ts', 'src/root/installer/running-gates.ts'],
    may: inSource(`${UNIX_CORE}|ui/policy/|root/installer/`),
  },
};

const WINDOWS_HERE = /core[\\/]windows[\\/]here\.ts$/;
const withoutWindows = {
  name: 'without-windows',
  setup: (build) =>
    build.onLoad({ filter: WINDOWS_HERE }, () => ({
      contents: 'export const windows = undefined;',
    })),
};

/** Bundles one role, and throws if that takes in a file that is not the role's. */
export async function bundleForRoot(name, options = {}) {
  const { entryPoints, file, may, settings } = ROLES[name];
  const place = file ? { outfile: `dist/${file}` } : { outdir: 'dist', write: false };
  const built = await bundle({
    entryPoints,
    ...place,
    ...settings,
    plugins: name === 'windows' ? [] : [withoutWindows],
    ...options,
  });
  const strays = Object.keys(built.metafile.inputs).filter((path) => !may.test(path));
  if (strays.length > 0)
    throw new Error(`The ${name} runs as root, and may not take in: ${strays.join(', ')}`);
  return built;
}

/**
 * The files that leave code in a role's bundle. One that the build replaces leaves none of its own.
 */
export async function filesBehind(name) {
  const { metafile } = await bundleForRoot(name, { write: false });
  const inputs = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.entries(inputs));
  const paths = inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([path]) => path);
  return [...new Set(paths)].filter((path) => name === 'windows' || !WINDOWS_HERE.test(path));
}
