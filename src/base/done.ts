const DONE_SECONDS = 30;

/** Waits for a callback that answers through `done`. One that never does gets an error that names the mistake. */
export function awaitDone<Result>(
  name: string,
  isAnswered: () => boolean,
  call: (resolve: (result: Result) => void, reject: (error: unknown) => void) => void,
): Promise<Result> {
  let timer: NodeJS.Timeout | undefined;
  return new Promise<Result>((resolve, reject) => {
    timer = setTimeout(() => {
      // A callback may answer the request itself, and then owes nothing.
      if (isAnswered()) return;
      const advice = 'Call done(), or use the form without it and return the result.';
      reject(new Error(`Grantwell: the ${name} callback did not call done() within ${DONE_SECONDS} s. ${advice}`));
    }, DONE_SECONDS * 1000).unref();
    call(resolve, reject);
  }).finally(() => {
    clearTimeout(timer);
  });
}
