export interface Command {
  /** One line, for the list of commands. */
  summary: string
  /** What `--help` prints. */
  help: string
  /** Gives the exit status. */
  run(args: string[]): Promise<number>
}

export const EXIT = { ok: 0, failed: 1, misused: 2 } as const

/** The command line itself is wrong, so nothing was tried. */
export class UsageError extends Error {}
