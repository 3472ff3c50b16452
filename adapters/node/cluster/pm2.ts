const DEFAULT_KILL_TIMEOUT = 1600;

/** pm2 passes an application's settings to it as environment variables. */
export function pm2Warnings(longestStop: number): string[] {
  const { pm_id, kill_timeout, PM2_KILL_TIMEOUT } = process.env;
  if (pm_id === undefined) return [];
  const actual = Number(kill_timeout) || Number(PM2_KILL_TIMEOUT) || DEFAULT_KILL_TIMEOUT;
  const needed = Math.ceil(longestStop);
  if (actual >= needed) return [];
  return [
    `pm2 kills this process ${actual} ms after its signal, which cuts a drain short. Set kill_timeout to ${needed} in the ecosystem file, or pass --kill-timeout ${needed}.`,
  ];
}

/** With `wait_ready`, pm2 keeps the old worker until the new one has sent this. */
export function tellPm2Ready(): void {
  // The callback takes the error if pm2 has gone meanwhile, which would otherwise be thrown.
  if (process.connected && process.env.wait_ready === "true") process.send?.("ready", () => {});
}
