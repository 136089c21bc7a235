const COUNT = new Intl.NumberFormat('en-US', { maximumFractionDigits: 2 });
const COMPACT = new Intl.NumberFormat('en-US', { notation: 'compact', maximumFractionDigits: 1 });
const TIME = new Intl.DateTimeFormat('en-US', {
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
});

export function formatCount(count: number): string {
  return COUNT.format(count);
}

/** Such as `1.2M`. */
export function formatCompact(count: number): string {
  return COMPACT.format(count);
}

/** Shows millionths of an amount under 1, since one request can cost less than a cent. */
export function formatMoney(amount: string | number, currency: string): string {
  const value = Number(amount);
  const maximumFractionDigits = Math.abs(value) < 1 ? 6 : 2;
  return value.toLocaleString('en-US', { style: 'currency', currency, maximumFractionDigits });
}

/** In the browser's time zone. */
export function formatTime(iso: string): string {
  return TIME.format(new Date(iso));
}

/** In the two largest units, such as `3h 20m`. */
export function formatSeconds(seconds: number): string {
  const whole = Math.ceil(seconds);
  const pair = (large: string, small: number, unit: string): string => (small > 0 ? `${large} ${small}${unit}` : large);
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return pair(`${Math.floor(whole / 60)}m`, whole % 60, 's');
  if (whole < 86_400) return pair(`${Math.floor(whole / 3600)}h`, Math.floor(whole / 60) % 60, 'm');
  return pair(`${Math.floor(whole / 86_400)}d`, Math.floor(whole / 3600) % 24, 'h');
}
