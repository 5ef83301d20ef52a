// Loaded with --import, this sets the process's wall clock off by CLOCK_SKEW_MS.
const RealDate = Date;
const now = () => RealDate.now() + Number(process.env.CLOCK_SKEW_MS);

globalThis.Date = new Proxy(RealDate, {
  construct: (_date, args, kind) => Reflect.construct(RealDate, args.length > 0 ? args : [now()], kind),
  get: (_date, name) => (name === 'now' ? now : RealDate[name]),
});
