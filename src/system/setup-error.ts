/** An error that the user can fix. The command line prints it, and exits with status 2. */
export class SetupError extends Error {
  override readonly name = 'SetupError';
  /** Further lines of the message. */
  readonly details: string[];

  constructor(message: string, details: string[] = [], options?: ErrorOptions) {
    super(message, options);
    this.details = details;
  }
}

const SYSTEM_CAUSES: Record<string, string> = {
  EACCES: 'permission denied',
  EADDRINUSE: 'the port is already in use',
  EADDRNOTAVAIL: 'this machine has no such address',
  EAI_AGAIN: 'no such host',
  EISDIR: 'it is a folder',
  ENOENT: 'no such file',
  ENOTFOUND: 'no such host',
};

export function errorCode(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

/** Why a call to the system failed, in plain words. */
export function causeOf(error: unknown): string {
  return SYSTEM_CAUSES[errorCode(error) ?? ''] ?? (error instanceof Error ? error.message : String(error));
}
