/** Keys and list positions from the top of the file. */
export type Path = readonly (string | number)[];

export interface Problem {
  readonly file: string;
  /** Both count from 1. */
  readonly line: number;
  readonly column: number;
  /** Such as `tiers[0].limits.rpm`; empty for the file as a whole. */
  readonly path: string;
  readonly message: string;
  readonly suggestion: string;
}

export function formatPath(path: Path): string {
  const step = (part: string | number): string => {
    if (typeof part === 'number') return `[${part}]`;
    return /^[\w-]{1,128}$/.test(part) ? `.${part}` : `[${JSON.stringify(part.slice(0, 128))}]`;
  };
  return path.map(step).join('').replace(/^\./, '');
}

export function formatProblem({ file, line, column, path, message, suggestion }: Problem): string {
  return `${file}:${line}:${column}: ${path && `${path}: `}${message} ${suggestion}`;
}

/** A policy that cannot be used. The message has one line for each problem. */
export class PolicyError extends Error {
  override readonly name = 'PolicyError';
  readonly problems: readonly Problem[];

  constructor(problems: readonly Problem[]) {
    super(problems.map(formatProblem).join('\n'));
    this.problems = problems;
  }
}

/** A problem with the file as a whole. */
export function fileError(problem: Pick<Problem, 'file' | 'message' | 'suggestion'> & Partial<Problem>): PolicyError {
  return new PolicyError([{ line: 1, column: 1, path: '', ...problem }]);
}
