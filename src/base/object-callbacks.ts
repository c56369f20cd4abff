const marked = new WeakSet<object>();

/** Marks functions as taking one object. Under Koa, where one parameter is positional too, nothing else can tell. */
export function markObjectCallbacks<Callbacks extends Record<string, object>>(callbacks: Callbacks): Callbacks {
  for (const callback of Object.values(callbacks)) marked.add(callback);
  return callbacks;
}

export function isObjectCallback(callback: object): boolean {
  return marked.has(callback);
}
