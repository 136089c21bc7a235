import { LineCounter } from 'yaml';
import { formatPath, type Path, PolicyError, type Problem } from './problems.ts';
import { ValueError } from './values.ts';
import { show, suggestName } from './wording.ts';

/** Where a value, its key and its parts stand in the text. */
export interface Place {
  readonly offset: number;
  keyOffset?: number;
  readonly children: Map<string | number, Place>;
}

const MAX_ERRORS = 500;

type Finding = Pick<Problem, 'message' | 'suggestion'> & { readonly path: Path };

/** Collects a file's errors and warnings with their positions, so that all are reported together. */
export class Findings {
  readonly lines = new LineCounter();
  root: Place = { offset: 0, children: new Map() };
  readonly #file: string;
  readonly #errors: Problem[] = [];
  readonly #warnings: Problem[] = [];
  readonly #dropped = new Set<string>();

  constructor(file: string) {
    this.#file = file;
  }

  errorAt(offset: number, finding: Finding): void {
    if (this.#errors.length === MAX_ERRORS) {
      const message = `Checking stopped after ${MAX_ERRORS} errors.`;
      const last = this.#problem(offset, { path: [], message, suggestion: 'Mend those above, and check again.' });
      throw new PolicyError([...inFileOrder(this.#errors), last]);
    }
    this.#errors.push(this.#problem(offset, finding));
  }

  /** Points at the value, or at the nearest thing above it that exists. */
  error(path: Path, message: string, suggestion: string): void {
    this.errorAt(this.#offsetOf(path, 'value'), { path, message, suggestion });
  }

  keyError(path: Path, message: string, suggestion: string): void {
    this.errorAt(this.#offsetOf(path, 'key'), { path, message, suggestion });
  }

  unknownName(path: Path, { kind, name, known }: { kind: string; name: string; known: Iterable<string> }): void {
    const offset = this.#offsetOf(path, path.at(-1) === name ? 'key' : 'value');
    this.errorAt(offset, { path, message: `Unknown ${kind} ${show(name)}.`, suggestion: suggestName(name, known) });
  }

  warn(path: Path, message: string, suggestion: string): void {
    this.#warnings.push(this.#problem(this.#offsetOf(path, 'value'), { path, message, suggestion }));
  }

  /** Reads a value, turning a {@link ValueError} into an error at `path`. */
  attempt<T>(path: Path, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
      this.error(path, error.problem, error.suggestion);
      return undefined;
    }
  }

  /** Notes that the user wrote something here, or meant to, and has already been told what is wrong with it. */
  drop(path: Path): void {
    this.#dropped.add(formatPath(path));
  }

  /** Checks for a missing value ask this first, so that one mistake gives one error. */
  isDropped(path: Path): boolean {
    return path.some((_, index) => this.#dropped.has(formatPath(path.slice(0, index + 1))));
  }

  /** A mapping's keys in file order, dropped ones included. An object would put `1` before `a`. */
  namesAt(path: Path): string[] {
    const place = path.reduce<Place | undefined>((parent, step) => parent?.children.get(step), this.root);
    return [...(place?.children.keys() ?? [])].map(String);
  }

  entriesAt<T>(path: Path, record: Readonly<Record<string, T>> = {}): [string, T][] {
    const present = this.namesAt(path).filter((name) => Object.hasOwn(record, name));
    return present.map((name) => [name, record[name] as T]);
  }

  get warnings(): Problem[] {
    return inFileOrder(this.#warnings);
  }

  toError(): PolicyError {
    return new PolicyError(inFileOrder(this.#errors));
  }

  throwIfAny(): void {
    if (this.#errors.length > 0) throw this.toError();
  }

  #offsetOf(path: Path, part: 'key' | 'value'): number {
    let place = this.root;
    for (const step of path) {
      const child = place.children.get(step);
      if (!child) return typeof step === 'number' ? place.offset : (place.keyOffset ?? place.offset);
      place = child;
    }
    return part === 'key' ? (place.keyOffset ?? place.offset) : place.offset;
  }

  #problem(offset: number, { path, message, suggestion }: Finding): Problem {
    const { line, col } = this.lines.linePos(offset);
    return {
      file: this.#file,
      line: Math.max(line, 1),
      column: Math.max(col, 1),
      path: formatPath(path),
      message,
      suggestion,
    };
  }
}

function inFileOrder(problems: readonly Problem[]): Problem[] {
  return problems.toSorted((a, b) => a.line - b.line || a.column - b.column);
}
