import type { ComponentChildren, VNode } from 'preact';
import type { Tone } from './badge.tsx';

const NEARLY_FULL = 0.8;

interface GaugeProps {
  readonly label: string;
  /** 1 is full. */
  readonly share: number;
  /** Such as `12 of 60`. */
  readonly text: string;
  readonly hint?: ComponentChildren;
  /** By default it warns as the gauge fills. */
  readonly tone?: Tone | undefined;
}

function toneOf(share: number): Tone {
  if (share >= 1) return 'bad';
  return share >= NEARLY_FULL ? 'warn' : 'accent';
}

export function Gauge({ label, share, text, hint, tone = toneOf(share) }: GaugeProps): VNode {
  const filled = Math.min(1, Math.max(0, share || 0));
  return (
    <div class={`gauge ${tone}`}>
      <div class="gauge-text">
        <span>{label}</span>
        <span class="muted">{text}</span>
      </div>
      <meter aria-label={label} aria-valuetext={text} value={filled} style={{ '--filled': `${filled * 100}%` }} />
      {hint && <p class="muted">{hint}</p>}
    </div>
  );
}
