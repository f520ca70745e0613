// Splits a command line by the rules that Microsoft documents for its C runtime.
exports.splitWindowsCommandLine = (line) => {
  const args = [];
  let current;
  let isQuoted = false;
  for (const [piece, slashes] of line.matchAll(/(\\*)"|./gs)) {
    if (slashes !== undefined) {
      current =
        (current ?? '') + '\\'.repeat(slashes.length >> 1) + (slashes.length % 2 ? '"' : '');
      if (slashes.length % 2 === 0) isQuoted = !isQuoted;
    } else if (isQuoted || !' \t'.includes(piece)) {
      current = (current ?? '') + piece;
    } else if (current !== undefined) {
      args.push(current);
      current = undefined;
    }
  }
  return current === undefined ? args : [...args, current];
};
