// Builds, fetches the peers, and runs the benchmark on the private test host. `gate`, `wrap`,
// `question`, `undo` or `steps` runs that part alone.
import { fetchPackages } from '../scripts/fetch/fetch-packages.js';
import { hostObstacle, runOnHost } from '../scripts/hosts/test-host.js';

const obstacle = hostObstacle();
if (obstacle) {
  console.error(`The benchmark needs the test host. ${obstacle}`);
  process.exit(1);
}
await import('../scripts/build/build.js');
if (process.argv[2] === 'gate') process.exit(runOnHost([process.execPath, 'bench/gate-start.js']));
const measureWrap = () => runOnHost([process.execPath, 'bench/wrap.js']);
if (process.argv[2] === 'wrap') process.exit(measureWrap());
const measureQuestion = () => runOnHost([process.execPath, 'bench/question.js']);
if (process.argv[2] === 'question') process.exit(measureQuestion());
const measureUndo = () => runOnHost([process.execPath, 'bench/undo.js']);
if (process.argv[2] === 'undo') process.exit(measureUndo());
const measureSteps = () => runOnHost([process.execPath, 'bench/steps.js']);
if (process.argv[2] === 'steps') process.exit(measureSteps());
const peers = fetchPackages('mcp-server-commands@0.5.0', 'bash-command-mcp@0.1.5');
process.exit(
  Math.max(
    runOnHost([process.execPath, 'bench/measure.js', peers]),
    measureWrap(),
    measureQuestion(),
    measureUndo(),
    measureSteps(),
  ),
);
