import { memoize } from '../../lib/memoize.ts';
import type { Findings } from '../findings.ts';
import { compileGlob, isGlob } from '../glob.ts';
import { compileModelGlob, otherSpelling, withoutLatest } from '../model-names.ts';
import type { Path } from '../problems.ts';
import type { PolicyFile } from '../schema.ts';
import type { ModelRule, Policy, ResolvedModel } from '../types.ts';
import { show } from '../wording.ts';
import { checkPrice } from './prices.ts';

export type Models = Pick<Policy, 'models' | 'resolveModel'>;

/** The pools that models and endpoints put requests in. */
export function declaredPools(file: PolicyFile): string[] {
  const holders = [...Object.values(file.models ?? {}), ...Object.values(file.endpoints ?? {})];
  return [...new Set(holders.flatMap(({ pool }) => pool ?? []))];
}

/** No provider's model has such a name, so whatever depends on it would silently not apply. */
export function checkModelPattern(pattern: string, path: Path, findings: Findings): void {
  if (!/^[!^]|[,|?]|\$$/.test(pattern)) return;
  findings.keyError(
    path,
    `${show(pattern)} is not a model's name or glob.`,
    'Only * is special. List names one by one.',
  );
}

function checkFallbacks(file: PolicyFile, findings: Findings): void {
  const limited = Object.values(file.limits).flatMap(({ when }) => when?.pool ?? []);
  const known = new Set([...declaredPools(file), ...limited]);
  for (const [name, { pool, fallbackPool }] of Object.entries(file.models ?? {})) {
    const path = ['models', name, 'fallbackPool'];
    if (fallbackPool === undefined) continue;
    if (fallbackPool === pool) findings.error(path, 'A pool cannot be its own fallback.', 'Name another pool.');
    else if (![...known].some((pattern) => compileGlob(pattern)(fallbackPool))) {
      findings.unknownName(path, { kind: 'pool', name: fallbackPool, known });
    }
  }
}

export function compileModels(file: PolicyFile, findings: Findings): Models {
  const models: ModelRule[] = [];
  const byName = new Map<string, ResolvedModel>();
  const claim = (name: string, rule: ModelRule, path: Path): void => {
    const owner = byName.get(name);
    if (!owner) byName.set(name, { name: rule.pattern, rule });
    else
      findings.keyError(
        path,
        `${show(name)} already names the model ${show(owner.name)}.`,
        'Use each name once; letter case is ignored.',
      );
  };
  for (const [name, entry] of findings.entriesAt(['models'], file.models)) {
    const { modality, pool, fallbackPool, maxOutput, price } = entry;
    const aliases = (entry.aliases ?? []).map((alias) => alias.toLowerCase());
    const rule = {
      pattern: name.toLowerCase(),
      isGlob: isGlob(name),
      aliases,
      modality,
      pool,
      fallbackPool,
      maxOutput,
      price,
    };
    models.push(rule);
    checkModelPattern(name, ['models', name], findings);
    checkPrice(price, ['models', name], findings);
    claim(rule.pattern, rule, ['models', name]);
    if (rule.isGlob && aliases.length > 0) {
      findings.keyError(['models', name, 'aliases'], 'A glob cannot have aliases.', 'List the model by its name.');
    }
    for (const [index, alias] of aliases.entries()) {
      const path = ['models', name, 'aliases', index];
      checkModelPattern(alias, path, findings);
      if (isGlob(alias)) findings.error(path, 'An alias cannot be a glob.', 'List each name.');
      else claim(alias, rule, path);
    }
  }
  checkFallbacks(file, findings);

  // `*:*` means the names that are written with a tag. It must not take every other model too.
  const compile = (pattern: string): ((name: string) => boolean) =>
    /^\*+:/.test(pattern) ? compileGlob(pattern) : compileModelGlob(pattern);
  const globs = models.filter((rule) => rule.isGlob).map((rule) => ({ rule, matches: compile(rule.pattern) }));
  for (const { rule } of globs) byName.delete(rule.pattern);
  const resolveModel = memoize((typed): ResolvedModel => {
    const written = typed.toLowerCase();
    const listed = byName.get(written) ?? byName.get(otherSpelling(written));
    if (listed) return listed;
    const name = withoutLatest(written);
    return { name, rule: globs.find(({ matches }) => matches(name) || (name !== written && matches(written)))?.rule };
  });
  return { models, resolveModel };
}
