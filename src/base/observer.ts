/** How telemetry sees an authority's work. With none, that work costs nothing more. */
import type { About, Endpoint } from './request.js';

export interface Observer {
  /** One of the authority's methods. `about` is filled in as it runs. */
  step<Result>(name: string, run: () => Result, about: About, endpoint: Endpoint | undefined): Result;
  storeCall<Result>(method: string, kind: string, run: () => Result): Result;
}

export interface Observed {
  observer?: Observer;
}
