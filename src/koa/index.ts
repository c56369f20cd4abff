/// <reference types="node" preserve="true" />
import * as api from './toolkit.js';

export * from './toolkit.js';

/** Callable, with every export as a property, as oauth2orize-koa's module is. */
const toolkit: typeof api.createServer & typeof api = Object.assign(api.createServer.bind(undefined), api);

export { toolkit as default, toolkit as 'module.exports' };
