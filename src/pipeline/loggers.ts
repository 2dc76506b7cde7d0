// Where a standalone run reports its progress.

/** `console` is one too. */
export interface Logger {
  /** Gets each message, without a newline at its end. */
  info(message: string): void;
}

/** Writes each message to standard error. */
export const stderrLogger: Logger = { info: (message) => void process.stderr.write(`${message}\n`) };

/** Drops all messages. */
export const blackHoleLogger: Logger = { info: () => {} };
