import { callWrap } from './cli/wrap/warm-client.ts';
import { SOCKET_VARIABLE } from './cli/wrap/warm-messages.ts';

// The entry point of the sudo that `wrap` puts on the PATH.

const [args, socket] = [process.argv.slice(3), process.env[SOCKET_VARIABLE]];
const serveItself = () =>
  void import('./cli/wrap/cold-start.ts').then(({ startCold }) => startCold(__dirname, args));

if (socket) callWrap(socket, args, serveItself);
else serveItself();
