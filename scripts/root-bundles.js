// What runs as root, as bundles whose inputs can be checked and counted.
import { bundle } from './bundle.js';

export const RUNNER = 'src/root/gate/main.ts';
export const INSTALLER = ['src/root/installer/install.ts', 'src/root/installer/running-gates.ts'];

const MAY_RUN_AS_ROOT = /^(src\/(core|root)\/|package\.json$)|(^|\/)node_modules\//;

/** Bundles root's code, and throws if that takes in a file of ours from outside core/ and root/. */
export async function bundleForRoot(options) {
  const built = await bundle(options);
  const strays = Object.keys(built.metafile.inputs).filter((path) => !MAY_RUN_AS_ROOT.test(path));
  if (strays.length > 0) throw new Error(`Only core/ and root/ may run as root, but not: ${strays.join(', ')}`);
  return built;
}

/** The files that leave code in the bundles of these entry points. */
export async function filesBehind(entryPoints) {
  const { metafile } = await bundleForRoot({ entryPoints, outdir: 'dist', write: false });
  const inputs = Object.values(metafile.outputs).flatMap(({ inputs }) => Object.entries(inputs));
  return [...new Set(inputs.filter(([, { bytesInOutput }]) => bytesInOutput > 0).map(([path]) => path))];
}
