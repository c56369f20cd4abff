// The published types bring in those of Express and Koa, which every user would then have to install.
declare module 'passport-http-bearer' {
  const Strategy: unknown;
  export default Strategy;
}
