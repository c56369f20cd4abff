/** Why an address gave us nothing. Its message is our own, and may be shown to whoever named the address. */
export class FetchFailure extends Error {
  override name = 'FetchFailure';

  constructor(
    message: string,
    /** Whether the same request may well succeed later. */
    readonly isPassing: boolean,
    cause?: unknown,
  ) {
    super(message, { cause });
  }
}
