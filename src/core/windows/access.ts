// Closes a directory to all but administrators, for the history of edits on Windows.

/**
 * Arguments for icacls: drop the inherited rights, and give full control (F) of the directory and
 * all in it (OI, CI) to Administrators and SYSTEM. Those go by number, since their names are
 * translated.
 */
const PRIVATE = ['/inheritance:r', '/grant:r', '*S-1-5-32-544:(OI)(CI)F', '*S-1-5-18:(OI)(CI)F'];

/** `toolOutput` is passed in, since the file that holds it imports this folder. */
export function keepToAdministrators(
  directory: string,
  toolOutput: (tool: string, args: string[]) => unknown,
): void {
  if (toolOutput('icacls', [directory, ...PRIVATE]) === undefined)
    throw new Error(`icacls could not keep ${directory} to administrators`);
}
