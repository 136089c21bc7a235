// What Linux knows of a running process.
import { readdirSync, readFileSync } from 'node:fs';

/** Of all its threads. The scheduler counts nanoseconds, where /proc/PID/stat counts in steps of 10 ms. */
export function cpuMicros(pids: readonly number[]): number {
  let nanoseconds = 0;
  for (const pid of pids) {
    for (const thread of readdirSync(`/proc/${pid}/task`)) {
      nanoseconds += Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'), 10);
    }
  }
  return nanoseconds / 1000;
}

/** The most that has been resident since the process started. */
export function peakResidentMB(pid: number): number {
  return (Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) * 1024) / 1e6;
}
