// Administrators and SYSTEM, by number since their names are translated.
const PRIVATE = ['/inheritance:r', '/grant:r', '*S-1-5-32-544:(OI)(CI)F', '*S-1-5-18:(OI)(CI)F'];

export function keepToAdministrators(
  directory: string,
  toolOutput: (tool: string, args: string[]) => unknown,
): void {
  if (toolOutput('icacls', [directory, ...PRIVATE]) === undefined)
    throw new Error(`icacls could not keep ${directory} to administrators`);
}
