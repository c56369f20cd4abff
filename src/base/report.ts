/** Receives the errors that are the server's own fault. */
export type ErrorReporter = (error: unknown) => void;

const logError: ErrorReporter = (error) => {
  console.error('Grantwell:', error);
};

/** Hands the host an error. Its reporter failing must not cost the client its reply. */
export function report(error: unknown, onError: ErrorReporter = logError): void {
  const call: (error: unknown) => unknown = onError;
  new Promise((resolve) => {
    resolve(call(error));
  }).catch(logError);
}
